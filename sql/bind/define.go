package bind

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// Definition is an expression that is ready to be stored.
type Definition struct {
	SQL  string
	Expr *expr.Expr
	// Name is what a result column that computed it would be called, or "expr".
	Name string
	// Reads lists the positions of the columns that it reads.
	Reads []int
}

// Define checks an expression of the scope's source.
func (s *Scope) Define(node *pg.Node, u Usage) (d Definition, err error) {
	if node, d.Expr, err = s.b.fixTimes(node, func(node *pg.Node) (*expr.Expr, error) { return s.bind(node, u) }); err != nil {
		return d, err
	}
	if u.immutable && d.Expr.Find(isMutable) != nil {
		return d, sqlstate.Errorf(sqlstate.InvalidObjectDefinition, "functions in %s must be marked IMMUTABLE", u.name)
	}
	d.Expr.Walk(func(e *expr.Expr) {
		if position := int(e.Slot - s.row.Base); e.Kind == expr.Column && !slices.Contains(d.Reads, position) {
			d.Reads = append(d.Reads, position)
		}
	})
	if d.Name, _ = s.b.columnName(node, d.Expr); d.Name == "?column?" {
		d.Name = "expr"
	}
	// Without the table's name, the text outlasts a change of it.
	if d.SQL, err = rewriteColumns(node, func(name string) string { return name }); err != nil {
		return d, err
	}
	stored, err := s.stored(d.SQL, u)
	return d, checkFaithful(d.Expr, stored, err)
}

// isTime reports whether e reads a string in a way that depends on the time zone or the clock.
func isTime(e *expr.Expr) bool {
	return e.Kind == expr.Call && e.Func.IsCast && !e.Func.UsesEngine && e.Func.Volatility != builtin.Immutable &&
		e.Args[0].Kind == expr.Const && e.Args[0].Type.OID == types.Text
}

func isMutable(e *expr.Expr) bool {
	return e.Kind == expr.Call && e.Func.Volatility != builtin.Immutable && !isTime(e)
}

// fixTimes binds a copy of an expression in which each time is spelled so that it
// means to every connection what it means to this one.
func (b *binder) fixTimes(node *pg.Node, bind func(*pg.Node) (*expr.Expr, error)) (*pg.Node, *expr.Expr, error) {
	e, err := bind(node)
	if err != nil {
		return nil, nil, err
	}
	node = proto.CloneOf(node)
	err = walk(node, func(c *pg.A_Const) {
		time := e.Find(func(e *expr.Expr) bool { return isTime(e) && e.Args[0].Location == c.Location })
		if text := c.GetSval(); time != nil && text != nil {
			if v, err := b.src.Style.ParseText(time.Type.OID, []byte(text.Sval)); err == nil {
				text.Sval = string(types.AppendText(nil, time.Type.OID, v))
			}
		}
	})
	if err == nil {
		e, err = bind(node)
	}
	return node, e, err
}

// walk visits every node of one kind in a parse tree.
func walk[N proto.Message](root *pg.Node, visit func(N)) error {
	return protorange.Range(root.ProtoReflect(), func(path protopath.Values) error {
		if m, ok := path.Index(-1).Value.Interface().(protoreflect.Message); ok {
			if n, ok := m.Interface().(N); ok {
				visit(n)
			}
		}
		return nil
	})
}

// checkFaithful makes sure that formatting, which is another library's work, kept the meaning.
func checkFaithful(given, stored *expr.Expr, err error) error {
	if sqlstate.Is(err, sqlstate.StatementTooComplex) || sqlstate.Is(err, sqlstate.OutOfMemory) || sqlstate.Is(err, sqlstate.QueryCanceled) {
		return err
	}
	if err != nil || !expr.Equal(given, stored, nil) {
		return sqlstate.Unsupported("storing an expression of the form %s", given)
	}
	return nil
}

// RenameColumn returns the text of a stored expression with a column's new name.
func RenameColumn(text, old, name string) (string, error) {
	node, err := parser.ParseExpr(text)
	if err != nil {
		return "", err
	}
	return rewriteColumns(node, func(column string) string {
		if column == old {
			return name
		}
		return column
	})
}

// rewriteColumns gives each column of an expression a new, unqualified name, and formats it.
func rewriteColumns(node *pg.Node, rename func(string) string) (string, error) {
	err := walk(node, func(ref *pg.ColumnRef) {
		if !isStar(ref) {
			ref.Fields = []*pg.Node{pg.MakeStrNode(rename(ref.Fields[len(ref.Fields)-1].GetString_().GetSval()))}
		}
	})
	if err != nil {
		return "", err
	}
	return format(node)
}

// format spells an expression, which it may change. The library leaves out the
// brackets around a condition that is an operand, so each becomes a needless cast.
func format(node *pg.Node) (string, error) {
	guard := func(operand *pg.Node) {
		switch operand.GetNode().(type) {
		case *pg.Node_BoolExpr, *pg.Node_BooleanTest:
			operand.Node = &pg.Node_TypeCast{TypeCast: &pg.TypeCast{
				Arg: &pg.Node{Node: operand.Node}, TypeName: &pg.TypeName{Names: []*pg.Node{pg.MakeStrNode("bool")}, Typemod: -1},
			}}
		}
	}
	err := cmp.Or(
		walk(node, func(n *pg.A_Expr) { guard(n.Lexpr); guard(n.Rexpr) }),
		walk(node, func(n *pg.NullTest) { guard(n.Arg) }),
		walk(node, func(n *pg.BooleanTest) { guard(n.Arg) }),
	)
	if err != nil {
		return "", err
	}
	return parser.FormatExpr(node)
}
