package bind

import (
	"math"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// arrayOf returns the type of an array of some elements.
func (b *binder) arrayOf(element types.Type, location int32) (types.Type, error) {
	switch {
	case element.OID.Elem() != 0:
		return types.Type{}, b.at(location, sqlstate.Unsupported("an array of more than one dimension"))
	case element.OID.Array() == 0:
		return types.Type{}, b.errorf(location, sqlstate.UndefinedObject, "could not find array type for data type %s", element.OID)
	}
	return types.Type{OID: element.OID.Array(), Mod: element.Mod}, nil
}

// array binds ARRAY[...]. If a cast encloses it, each element is cast to element.
func (b *binder) array(n *pg.A_ArrayExpr, element types.OID) (_ *expr.Expr, err error) {
	e, common := &expr.Expr{Kind: expr.Array, Location: n.Location}, types.Of(element)
	if e.Args, err = each(n.Elements, b.expr); err != nil {
		return nil, err
	}
	switch {
	case element != 0:
		err = b.castElements(e.Args, common)
	case len(e.Args) == 0:
		empty := b.errorf(n.Location, sqlstate.IndeterminateDatatype, "cannot determine type of empty array")
		empty.Hint = "Explicitly cast to the desired type, for example ARRAY[]::integer[]."
		err = empty
	default:
		common, err = b.unify("ARRAY", e.Args)
	}
	if err != nil {
		return nil, err
	}
	e.Type, err = b.arrayOf(common, n.Location)
	return e, err
}

func (b *binder) castElements(list []*expr.Expr, to types.Type) error {
	for i, e := range list {
		if e.Type.OID.Elem() != 0 {
			_, err := b.arrayOf(e.Type, e.Location)
			return err
		}
		cast, ok, err := b.convert(e, to, builtin.Explicit)
		if err != nil {
			return err
		}
		if !ok {
			return b.errorf(e.Location, sqlstate.CannotCoerce, "cannot cast type %s to %s", e.Type.OID, to.OID)
		}
		list[i] = cast
	}
	return nil
}

// castOperand binds what is being cast to a type, which may settle an ARRAY's.
func (b *binder) castOperand(node *pg.Node, to types.OID) (*expr.Expr, error) {
	if n := node.GetAArrayExpr(); n != nil {
		return b.array(n, to.Elem())
	}
	return b.expr(node)
}

// overElements binds value op ANY (array), or ALL.
func (b *binder) overElements(name string, n *pg.A_Expr, value, array *expr.Expr) (*expr.Expr, error) {
	element := &expr.Expr{Kind: expr.Operand, Type: types.Of(array.Type.OID.Elem()), Location: -1}
	if array.Type.OID == types.Unknown {
		fn, err := builtin.ResolveOperator(name, value.Type.OID, types.Unknown)
		if err != nil {
			return nil, b.at(n.Location, err)
		}
		element.Type = types.Of(fn.Args[1])
		wanted, err := b.arrayOf(element.Type, n.Location)
		if err != nil {
			return nil, err
		}
		if array, err = b.giveType(array, wanted.OID); err != nil {
			return nil, err
		}
	}
	if element.Type.OID == 0 {
		return nil, b.errorf(n.Location, sqlstate.WrongObjectType, "op ANY/ALL (array) requires array on right side")
	}
	e, err := b.operator(name, n.Location, value, element)
	if err != nil {
		return nil, err
	}
	if e.Type.OID != types.Bool {
		return nil, b.errorf(n.Location, sqlstate.WrongObjectType, "op ANY/ALL (array) requires operator to yield boolean")
	}
	e.Kind, e.Inner, e.Args[1] = expr.AnyElement, e.Args[1], array
	if n.Kind == pg.A_Expr_Kind_AEXPR_OP_ALL {
		e.Kind = expr.AllElements
	}
	return e, nil
}

// subscript binds value[i] and value[i:j].
func (b *binder) subscript(n *pg.A_Indirection) (*expr.Expr, error) {
	e, err := b.expr(n.Arg)
	for i := 0; err == nil && i < len(n.Indirection); i++ {
		switch index := n.Indirection[i].GetAIndices(); {
		case index == nil:
			e, err = b.field(e, n.Indirection[i])
		case e.Type.OID == types.JSONB && !index.IsSlice:
			e, err = b.member(e, index.Uidx)
		case e.Type.OID == types.Name && !index.IsSlice:
			e, err = b.byteOfName(e, index.Uidx)
		case e.Type.OID.Elem() == 0:
			err = b.errorf(parser.Location(n.Arg), sqlstate.DatatypeMismatch,
				"cannot subscript type %s because it does not support subscripting", e.Type.OID)
		case i+1 < len(n.Indirection) && n.Indirection[i+1].GetAIndices() != nil:
			err = b.at(parser.Location(n.Arg), sqlstate.Unsupported("an array of more than one dimension"))
		default:
			e, err = b.element(e, index)
		}
	}
	return e, err
}

func (b *binder) member(object *expr.Expr, node *pg.Node) (*expr.Expr, error) {
	key, err := b.settled(node)
	if err != nil {
		return nil, err
	}
	return b.operator("->", object.Location, object, key)
}

// byteOfName binds name[i]. A name is an array of "char" from 0, padded with zeros.
func (b *binder) byteOfName(name *expr.Expr, node *pg.Node) (*expr.Expr, error) {
	fn := &builtin.Func{Name: "subscript", Args: []types.OID{types.Name, types.Int4}, Result: types.Char, Strict: true}
	fn.Binary = func(name, index types.Value) (types.Value, error) {
		text, i := name.Text(), int(index.Int())
		if i < 0 || i > types.MaxNameSize {
			return types.Null, nil
		}
		return types.NewText(text[min(i, len(text)):min(i+1, len(text))]), nil
	}
	index, err := b.bound(node, 0)
	return &expr.Expr{Kind: expr.Call, Func: fn, Type: types.Of(types.Char), Args: []*expr.Expr{name, index}, Location: name.Location}, err
}

func (b *binder) element(array *expr.Expr, n *pg.A_Indices) (*expr.Expr, error) {
	oid, bounds := array.Type.OID, []*pg.Node{n.Uidx}
	fn := &builtin.Func{Name: "subscript", Args: []types.OID{oid, types.Int4}, Result: oid.Elem(), Strict: true}
	if n.IsSlice {
		fn.Args, fn.Result, bounds = append(fn.Args, types.Int4), oid.Elem().Array(), []*pg.Node{n.Lidx, n.Uidx}
		fn.Call = func(_ *builtin.Env, args []types.Value) (types.Value, error) {
			return args[0].Slice(args[1].Int(), args[2].Int()), nil
		}
	} else {
		fn.Binary = func(array, i types.Value) (types.Value, error) { return array.Element(i.Int()), nil }
	}
	e := &expr.Expr{Kind: expr.Call, Func: fn, Type: types.Type{OID: fn.Result, Mod: array.Type.Mod}, Args: []*expr.Expr{array}, Location: array.Location}
	for i, node := range bounds {
		bound, err := b.bound(node, [...]int64{math.MinInt32, math.MaxInt32}[i])
		if err != nil {
			return nil, err
		}
		e.Args = append(e.Args, bound)
	}
	return e, nil
}

// bound binds a subscript, or returns absent if there is none.
func (b *binder) bound(node *pg.Node, absent int64) (*expr.Expr, error) {
	if node == nil {
		return expr.NewConst(types.Int4, types.NewInt(absent)), nil
	}
	e, err := b.expr(node)
	if err != nil {
		return nil, err
	}
	cast, ok, err := b.convert(e, types.Of(types.Int4), builtin.Assignment)
	if err == nil && !ok {
		err = b.errorf(parser.Location(node), sqlstate.DatatypeMismatch, "array subscript must have type integer")
	}
	return cast, err
}
