package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/parser"
)

// prelude deals with what a write may borrow from queries, and returns the
// statement without it. It binds WITH, and turns one row of VALUES that returns a
// set into a SELECT.
func (b *binder) prelude(node *pg.Node) (*pg.Node, error) {
	place := withClauseOf(node)
	sets := returnsSets(node.GetInsertStmt().GetSelectStmt().GetSelectStmt())
	if place == nil || *place == nil && !sets {
		return node, nil
	}
	node = proto.CloneOf(node)
	*withClauseOf(node) = nil
	if sets {
		source := node.GetInsertStmt().SelectStmt.GetSelectStmt()
		source.TargetList, source.ValuesLists = selectOf(source.ValuesLists[0].GetList().Items).TargetList, nil
	}
	return node, b.with(*place)
}

func withClauseOf(node *pg.Node) **pg.WithClause {
	switch n := node.Node.(type) {
	case *pg.Node_InsertStmt:
		return &n.InsertStmt.WithClause
	case *pg.Node_UpdateStmt:
		return &n.UpdateStmt.WithClause
	case *pg.Node_DeleteStmt:
		return &n.DeleteStmt.WithClause
	}
	return nil
}

func returnsSets(n *pg.SelectStmt) bool {
	return len(n.GetValuesLists()) == 1 && slices.ContainsFunc(n.ValuesLists[0].GetList().Items, returnsSet)
}

// returnsSet looks for a set-returning function within calls, casts and operators.
func returnsSet(node *pg.Node) bool {
	switch n := node.GetNode().(type) {
	case *pg.Node_FuncCall:
		names := parser.Names(n.FuncCall.Funcname)
		return builtin.IsSetReturning(names[len(names)-1]) || slices.ContainsFunc(n.FuncCall.Args, returnsSet)
	case *pg.Node_TypeCast:
		return returnsSet(n.TypeCast.Arg)
	case *pg.Node_AExpr:
		return returnsSet(n.AExpr.Lexpr) || returnsSet(n.AExpr.Rexpr)
	}
	return false
}
