package bind

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// SetOpKind is how a set operation combines rows, as SQL spells it.
type SetOpKind string

// The kinds of set operation.
const (
	Union     SetOpKind = "UNION"
	Intersect SetOpKind = "INTERSECT"
	Except    SetOpKind = "EXCEPT"
)

// SetOp combines the rows of two queries, or of more if it is a Union.
type SetOp struct {
	Kind     SetOpKind
	All      bool
	Branches []Branch
	// Recursive is set if the second branch reads this query's work table.
	Recursive *CTE
}

// Branch is one side of a set operation.
type Branch struct {
	Query *Select
	// Set fills the columns of the operation from the query's targets.
	Set []expr.Assignment
}

// setOperation binds UNION, INTERSECT or EXCEPT as the only relation of a query.
func (b *binder) setOperation(n *pg.SelectStmt) (*From, error) {
	op := &SetOp{Kind: SetOpKind(strings.TrimPrefix(n.Op.String(), "SETOP_")), All: n.All}
	left, right, err := b.branches(op, n)
	if err != nil {
		return nil, err
	}
	columns, sides, err := b.matchColumns(op, left, right)
	if err != nil {
		return nil, err
	}
	var r *Relation
	if op.continues(n.Larg, left, columns) {
		r = left.From.Relation
		op.Branches = r.SetOp.Branches
	} else {
		r = &Relation{Columns: columns, Alias: "*SELECT*", Base: b.newSlots(len(columns))}
		op.add(r, left, sides[0])
	}
	op.add(r, right, sides[1])
	if op.Recursive != nil {
		if err := b.checkRecursive(op.Recursive, n, columns); err != nil {
			return nil, err
		}
	}
	r.SetOp, b.level.visible = op, namespaceOf(r)
	return &From{Relation: r}, b.add(r, nil)
}

func (b *binder) branches(op *SetOp, n *pg.SelectStmt) (left, right *Select, err error) {
	if n.LockingClause != nil || n.Larg.LockingClause != nil || n.Rarg.LockingClause != nil {
		return nil, nil, sqlstate.Errorf(sqlstate.FeatureNotSupported, "FOR UPDATE is not allowed with UNION/INTERSECT/EXCEPT")
	}
	first, second := &level{parent: b.level, untyped: true}, &level{parent: b.level, untyped: true}
	if op.Kind == Except || op.Kind == Intersect && op.All {
		if second.noRecursion = string(op.Kind); op.All {
			first.noRecursion = second.noRecursion
		}
	}
	if left, err = b.query(n.Larg, first); err != nil {
		return nil, nil, err
	}
	cte := b.level.defines
	if cte != nil {
		cte.startRecursion(left)
	}
	if right, err = b.query(n.Rarg, second); cte != nil && cte.recursive {
		op.Recursive = cte
	}
	return left, right, err
}

// matchColumns returns the columns of an operation, and their values on each side.
func (b *binder) matchColumns(op *SetOp, left, right *Select) (columns []catalog.Field, sides [2][]*expr.Expr, err error) {
	if len(left.Targets) != len(right.Targets) {
		location := int32(-1)
		if len(right.Targets) > 0 {
			location = right.Targets[0].Expr.Location
		}
		return nil, sides, b.errorf(location, sqlstate.SyntaxError, "each %s query must have the same number of columns", op.Kind)
	}
	for i := range left.Columns {
		left.Columns[i].Origin = catalog.Origin{} // rows come from either side
	}
	columns = slices.Clone(left.Columns)
	for i := range columns {
		pair := []*expr.Expr{left.valueOf(i), right.valueOf(i)}
		if op.Recursive != nil {
			if pair[0], err = b.settle(pair[0]); err != nil {
				return nil, sides, err
			}
		}
		if columns[i].Type, err = b.unify(string(op.Kind), pair); err != nil {
			return nil, sides, err
		}
		if op.Kind != Union || !op.All {
			if err := b.checkEquality(pair[0]); err != nil {
				return nil, sides, err
			}
		}
		sides[0], sides[1] = append(sides[0], pair[0]), append(sides[1], pair[1])
	}
	return columns, sides, nil
}

// valueOf returns a reference to a target, or the target itself if it is a
// constant that awaits its type.
func (s *Select) valueOf(i int) *expr.Expr {
	t := s.Targets[i]
	if t.Expr.Type.OID == types.Unknown {
		return t.Expr
	}
	column := t.Column()
	column.Location = t.Expr.Location
	return column
}

// continues reports whether the operation only adds a branch to the union that
// is its left side, so that a long chain stays flat.
func (op *SetOp) continues(n *pg.SelectStmt, left *Select, columns []catalog.Field) bool {
	return op.Kind == Union && op.Recursive == nil && n.Op == pg.SetOperation_SETOP_UNION && (n.All || !op.All) &&
		n.SortClause == nil && left.Limit == nil && left.Offset == nil && slices.Equal(left.Columns, columns)
}

func (op *SetOp) add(r *Relation, query *Select, values []*expr.Expr) {
	branch := Branch{Query: query}
	for i, e := range values {
		branch.Set = append(branch.Set, expr.Assignment{Slot: r.Base + expr.Slot(i), Expr: e})
	}
	op.Branches = append(op.Branches, branch)
}
