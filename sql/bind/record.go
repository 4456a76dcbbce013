package bind

import (
	"fmt"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// rowName names the function that makes a record of its arguments.
const rowName = "ROW"

func isRow(e *expr.Expr) bool { return e.Kind == expr.Call && e.Func.Name == rowName }

// rowValue binds a row constructor that is used as a value.
func (b *binder) rowValue(node *pg.Node) (*expr.Expr, error) {
	fields, err := b.fields(node)
	if err != nil {
		return nil, err
	}
	return b.record(nil, fields, parser.Location(node))
}

// record returns a record of some values. Without names they are f1, f2 and so on.
func (b *binder) record(names []string, values []*expr.Expr, location int32) (*expr.Expr, error) {
	values = slices.Clone(values)
	if err := b.settleAll(values); err != nil {
		return nil, err
	}
	fn := &builtin.Func{Name: rowName, Args: oids(values), Result: types.Record}
	for i, oid := range fn.Args {
		fn.Columns = append(fn.Columns, builtin.Column{Name: fmt.Sprint("f", i+1), OID: oid})
		if names != nil {
			fn.Columns[i].Name = names[i]
		}
	}
	fn.Call = func(_ *builtin.Env, args []types.Value) (types.Value, error) {
		return expr.Record(fn.Columns, args), nil
	}
	return b.call(fn, location, values)
}

// wholeRow binds the name of a relation as a record of its columns, or as the
// value of a function that has only one.
func (b *binder) wholeRow(qualifier []string, location int32) (*expr.Expr, error) {
	if len(qualifier) == 0 {
		return nil, b.errorf(location, sqlstate.SyntaxError, `improper use of "*"`)
	}
	r, home, err := b.qualifier(qualifier, location)
	if err != nil {
		return nil, err
	}
	var names []string
	var values []*expr.Expr
	for _, c := range columnsOf(r) {
		names, values = append(names, c.name), append(values, b.use(c, home, location))
	}
	if r.Functions != nil && len(values) == 1 {
		return values[0], nil
	}
	e, err := b.record(names, values, location)
	if err != nil || !r.optional {
		return e, err
	}
	// Where an outer join found no row, there is no record.
	present := e.Func.Call
	e.Func.Call = func(env *builtin.Env, args []types.Value) (types.Value, error) {
		if !slices.ContainsFunc(args, func(v types.Value) bool { return !v.IsNull() }) {
			return types.Null, nil
		}
		return present(env, args)
	}
	return e, nil
}

// formOf returns the fields of a record, if they are known before it is made.
func (b *binder) formOf(e *expr.Expr) []builtin.Column {
	switch {
	case e.Type.OID != types.Record:
	case e.Kind == expr.Column:
		return b.records[e.Slot]
	case e.Kind == expr.SetCall || isRow(e):
		return e.Func.Columns
	}
	return nil
}

// noteRecord remembers the form of a slot's value, if that is a record.
func (b *binder) noteRecord(slot expr.Slot, value *expr.Expr) {
	if form := b.formOf(value); form != nil {
		if b.records == nil {
			b.records = map[expr.Slot][]builtin.Column{}
		}
		b.records[slot] = form
	}
}

// field binds (record).name.
func (b *binder) field(record *expr.Expr, node *pg.Node) (*expr.Expr, error) {
	name, form := node.GetString_().GetSval(), b.formOf(record)
	i := slices.IndexFunc(form, func(c builtin.Column) bool { return c.Name == name })
	switch {
	case node.GetAStar() != nil:
		return nil, b.at(record.Location, sqlstate.Unsupported("expanding a record outside a select list"))
	case record.Type.OID != types.Record:
		return nil, b.errorf(record.Location, sqlstate.WrongObjectType,
			"column notation .%s applied to type %s, which is not a composite type", name, record.Type.OID)
	case i < 0:
		return nil, b.errorf(record.Location, sqlstate.UndefinedColumn, `could not identify column "%s" in record data type`, name)
	}
	return fieldOf(record, i, form[i]), nil
}

func fieldOf(record *expr.Expr, i int, field builtin.Column) *expr.Expr {
	fn := &builtin.Func{Name: "field " + field.Name, Args: []types.OID{types.Record}, Result: field.OID, Strict: true}
	fn.Unary = func(v types.Value) (types.Value, error) { return v.Fields()[i].Value, nil }
	return &expr.Expr{Kind: expr.Call, Func: fn, Type: types.Of(field.OID), Args: []*expr.Expr{record}, Location: record.Location}
}

func endsInStar(n *pg.A_Indirection) bool {
	return n != nil && n.Indirection[len(n.Indirection)-1].GetAStar() != nil
}

// expansion expands whichever is given of relation.* and (record).*.
func (b *binder) expansion(ref *pg.ColumnRef, n *pg.A_Indirection) (columns []namedColumn, _ error) {
	if ref != nil {
		return b.star(ref)
	}
	record, err := b.subscript(&pg.A_Indirection{Arg: n.Arg, Indirection: n.Indirection[:len(n.Indirection)-1]})
	if err != nil {
		return nil, err
	}
	for i, field := range b.formOf(record) {
		columns = append(columns, namedColumn{field.Name, fieldOf(record, i, field)})
		if err := b.repeat(record); err != nil {
			return nil, err
		}
	}
	if columns == nil {
		return nil, sqlstate.Errorf(sqlstate.WrongObjectType, "type %s is not composite", record.Type.OID)
	}
	return columns, nil
}
