package bind

import (
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// tableOID is the one system column that Baton has.
const tableOID = "tableoid"

// oid returns the value of a relation's tableoid, or 0 if it has no such column.
func (r *Relation) oid() mvcc.ObjectID {
	switch {
	case r.Table != nil:
		return r.Table.ID
	case r.View != nil:
		return r.View.TableID
	}
	return 0
}

// bareTableOID binds tableoid with no relation's name. It returns nil if none in sight has one.
func (b *binder) bareTableOID(location int32) (*expr.Expr, error) {
	for l := b.level; l != nil; l = l.parent {
		switch tables := slices.DeleteFunc(slices.Clone(l.visible.relations), func(r *Relation) bool { return r.oid() == 0 }); len(tables) {
		case 0:
		case 1:
			return b.tableOID(tables[0], l, location)
		default:
			return nil, b.errorf(location, sqlstate.AmbiguousColumn, `column reference "%s" is ambiguous`, tableOID)
		}
	}
	return nil, nil
}

func (b *binder) tableOID(r *Relation, home *level, location int32) (*expr.Expr, error) {
	oid := types.NewInt(int64(r.oid()))
	if !r.optional {
		return expr.NewConst(types.Oid, oid), nil
	}
	// Where an outer join found no row it is NULL, as is a column that otherwise never is.
	i := 0
	if r.Table != nil {
		if i = slices.IndexFunc(r.Table.Columns, func(c catalog.Column) bool { return c.NotNull }); i < 0 {
			return nil, b.at(location, sqlstate.Unsupported("tableoid of an outer-joined table with no NOT NULL column"))
		}
	}
	c := r.Columns[i]
	fn := &builtin.Func{Name: "tableoid of " + r.Alias, Args: []types.OID{c.Type.OID}, Result: types.Oid, Strict: true}
	fn.Unary = func(types.Value) (types.Value, error) { return oid, nil }
	witness := b.use(namedColumn{c.Name, expr.NewColumn(r.Base+expr.Slot(i), c.Type, c.Name)}, home, location)
	return &expr.Expr{Kind: expr.Call, Func: fn, Type: types.Of(types.Oid), Args: []*expr.Expr{witness}, Location: location}, nil
}
