package bind

import (
	"context"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

const (
	// MaxRelations bounds the relations that one query level joins.
	MaxRelations = 64
	maxTargets   = 1664
	maxParams    = 65535
	maxSlots     = 1 << 20
	// maxRepeated bounds the nodes that shorthands such as BETWEEN may repeat,
	// since nesting them doubles an expression at each level.
	maxRepeated = 1 << 20
)

// Source is a parsed statement and what is known about it.
type Source struct {
	SQL  string
	Node *pg.Node
	// Literals are those of the statement's shape, or none if it is not to be cached.
	Literals []parser.Literal
	// Params holds the declared types of the parameters, with 0 for one to infer.
	Params []types.OID
	// MoreParams allows parameters past the end of Params.
	MoreParams bool
	// Style is how the times in an expression that is to be stored are read.
	Style *types.Style
}

type binder struct {
	ctx  context.Context
	txn  *catalog.Txn
	src  Source
	stmt *Statement

	lifter   lifter
	level    *level
	repeated int
	// volatiles counts the volatile calls and row locks so far.
	volatiles int
	// records holds the fields of the slots that hold records of a known form.
	records map[expr.Slot][]builtin.Column
	// pins is set while stored text is bound, and views lists those being expanded.
	pins  *pins
	views []mvcc.ObjectID
	// owner is that of the innermost of views, whose privileges stand in for the current role's.
	owner acl.RoleID
}

// Bind binds a SELECT, INSERT, UPDATE, DELETE or COPY.
func Bind(ctx context.Context, txn *catalog.Txn, src Source) (*Statement, error) {
	b := &binder{ctx: ctx, txn: txn, src: src, stmt: &Statement{Params: slices.Clone(src.Params)}, level: &level{}}
	b.lifter.start(src.Literals)
	if err := b.statement(src.Node); err != nil {
		return nil, err
	}
	for i, oid := range b.stmt.Params {
		if oid == 0 || oid == types.Unknown {
			return nil, sqlstate.Errorf(sqlstate.IndeterminateDatatype, "could not determine data type of parameter $%d", i+1)
		}
	}
	if err := b.authorize(); err != nil {
		return nil, err
	}
	if err := b.simplify(); err != nil {
		return nil, err
	}
	b.stmt.Literals = b.lifter.finish()
	return b.stmt, nil
}

func (b *binder) statement(node *pg.Node) (err error) {
	if node, err = b.prelude(node); err != nil {
		return err
	}
	s := b.stmt
	switch n := node.Node.(type) {
	case *pg.Node_SelectStmt:
		s.Command = "SELECT"
		if s.Select, err = b.query(n.SelectStmt, &level{}); err == nil {
			s.Columns = s.Select.Columns
		}
	case *pg.Node_InsertStmt:
		s.Command = "INSERT"
		s.Write, err = b.insert(n.InsertStmt)
	case *pg.Node_UpdateStmt:
		s.Command = "UPDATE"
		s.Write, err = b.update(n.UpdateStmt)
	case *pg.Node_DeleteStmt:
		s.Command = "DELETE"
		s.Write, err = b.delete(n.DeleteStmt)
	case *pg.Node_CopyStmt:
		s.Command = "COPY"
		s.Write, err = b.copy(n.CopyStmt)
	default:
		err = parser.Unsupported(node)
	}
	return err
}

// errorf returns an error that points at a location in the text.
func (b *binder) errorf(location int32, code sqlstate.Code, format string, args ...any) *sqlstate.Error {
	return b.at(location, sqlstate.Errorf(code, format, args...))
}

// at gives an error a position, unless it has one.
func (b *binder) at(location int32, err error) *sqlstate.Error {
	located := *sqlstate.From(err)
	if located.Position == 0 {
		located.Position = parser.Position(b.src.SQL, location)
	}
	return &located
}

// newSlots reserves n consecutive slots and returns the first.
func (b *binder) newSlots(n int) expr.Slot {
	base := len(b.stmt.Used)
	b.stmt.Used = append(b.stmt.Used, make([]bool, n)...)
	return expr.Slot(base)
}

// repeat accounts for one more appearance of e in the tree.
func (b *binder) repeat(e *expr.Expr) error {
	e.Walk(func(*expr.Expr) { b.repeated++ })
	if b.repeated > maxRepeated {
		return sqlstate.Errorf(sqlstate.StatementTooComplex, "statement is too complex")
	}
	return nil
}

// each binds every node of a list.
func each[T any](nodes []*pg.Node, bind func(*pg.Node) (T, error)) ([]T, error) {
	bound := make([]T, len(nodes))
	for i, node := range nodes {
		var err error
		if bound[i], err = bind(node); err != nil {
			return nil, err
		}
	}
	return bound, nil
}
