package bind

import (
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// Type resolves a type name.
func Type(n *pg.TypeName) (types.Type, error) {
	if err := parser.Only(n, "names", "typmods", "typemod", "array_bounds"); err != nil {
		return types.Type{}, err
	}
	name, err := builtinName(n.Names, "type", sqlstate.UndefinedObject)
	if err != nil {
		return types.Type{}, err
	}
	mods, err := each(n.Typmods, func(node *pg.Node) (int32, error) {
		word, _ := parser.Word(node)
		mod, err := strconv.ParseInt(word, 10, 32)
		if err != nil {
			return 0, sqlstate.Errorf(sqlstate.SyntaxError, "type modifiers must be integer constants")
		}
		return int32(mod), nil
	})
	if err != nil {
		return types.Type{}, err
	}
	t, err := types.Lookup(name, mods)
	if err == nil && len(n.ArrayBounds) > 0 {
		return types.ArrayOf(t) // as in PostgreSQL, declared bounds mean nothing
	}
	return t, err
}

// builtinName returns the name of a type, function or operator of pg_catalog.
func builtinName(list []*pg.Node, what string, undefined sqlstate.Code) (string, error) {
	names := parser.Names(list)
	switch {
	case len(names) == 1, len(names) == 2 && names[0] == "pg_catalog":
		return names[len(names)-1], nil
	case len(names) == 2 && names[0] == "information_schema" && what == "function":
		return names[0] + "." + names[1], nil
	case len(names) > 2:
		return "", sqlstate.Unsupported("a %s name qualified by a database", what)
	case names[0] == publicSchema || names[0] == viewSchema:
		return "", sqlstate.Errorf(undefined, "%s %s.%s does not exist", what, names[0], names[1])
	}
	return "", errNoSchema(names[0])
}

func (b *binder) typeCast(n *pg.TypeCast) (*expr.Expr, error) {
	to, err := Type(n.TypeName)
	if err != nil {
		return nil, b.at(n.TypeName.Location, err)
	}
	arg, err := b.castOperand(n.Arg, to.OID)
	if err != nil {
		return nil, err
	}
	e, ok, err := b.convert(arg, to, builtin.Explicit)
	if err == nil && !ok {
		err = b.errorf(n.Location, sqlstate.CannotCoerce, "cannot cast type %s to %s", arg.Type.OID, to.OID)
	}
	return e, err
}

// convert casts e to a type, or reports that the context allows no such cast.
func (b *binder) convert(e *expr.Expr, to types.Type, context builtin.CastContext) (_ *expr.Expr, ok bool, err error) {
	if e.Type.OID == types.Unknown && to.OID == types.Interval && to.Mod != types.NoMod && e.Kind != expr.Param {
		if e, err = b.readLater(builtin.IntervalInput(to.Mod), e); err != nil {
			return nil, false, err
		}
	} else if e.Type.OID == types.Unknown && to.OID != types.Unknown {
		if e, err = b.giveType(e, to.OID); err != nil {
			return nil, false, err
		}
	}
	explicit := context == builtin.Explicit
	if e.Type == to || e.Type.OID == to.OID && to.Mod == types.NoMod && !explicit {
		return e, true, nil
	}
	cast := &expr.Expr{Kind: expr.Cast, Type: to, Args: []*expr.Expr{e}, Explicit: explicit, Location: e.Location}
	if e.Type.OID != to.OID {
		if cast.Convert, ok = builtin.FindCast(e.Type.OID, to.OID, context); !ok || to.OID == types.Unknown {
			return nil, false, nil
		}
		if fn := builtin.StableCast(e.Type.OID, to.OID); fn != nil && to.Mod == types.NoMod {
			return castCall(fn, e), true, nil
		} else if fn != nil {
			cast.Args[0], cast.Convert = castCall(fn, e), nil
		}
	}
	return cast, true, nil
}

// castCall applies a cast that depends on the connection.
func castCall(fn *builtin.Func, e *expr.Expr) *expr.Expr {
	return &expr.Expr{Kind: expr.Call, Func: fn, Type: types.Of(fn.Result), Args: []*expr.Expr{e}, Location: e.Location}
}

// readLater keeps e as text, for fn to read when the statement runs.
func (b *binder) readLater(fn *builtin.Func, e *expr.Expr) (*expr.Expr, error) {
	text, err := b.giveType(e, types.Text)
	return castCall(fn, text), err
}

// giveType settles the type of a string, a NULL or an untyped parameter.
func (b *binder) giveType(e *expr.Expr, oid types.OID) (*expr.Expr, error) {
	if pinned, err := b.pinned(e, oid); pinned != nil || err != nil {
		return pinned, err
	}
	fn := builtin.StableCast(types.Text, oid)
	if fn != nil && fn.UsesEngine {
		return b.readLater(fn, e)
	}
	typed := *e
	typed.Type = types.Of(oid)
	if e.Kind == expr.Param {
		known := &b.stmt.Params[e.Index]
		if *known != 0 && *known != types.Unknown && *known != oid {
			err := b.errorf(e.Location, sqlstate.AmbiguousParameter, "inconsistent types deduced for parameter $%d", e.Index+1)
			err.Detail = known.String() + " versus " + oid.String()
			return nil, err
		}
		*known = oid
		return &typed, nil
	}
	if e.Value.IsNull() {
		return &typed, nil
	}
	var err error
	if typed.Value, err = types.ParseString(oid, e.Value.Text()); err != nil {
		return nil, b.at(e.Location, err)
	}
	// A cached plan serves connections in any time zone, so a local or relative
	// time that is not lifted is read again when the statement runs.
	if fn != nil && e.Kind == expr.Const && !types.ReadsAlike(oid, e.Value.Text(), typed.Value) {
		return b.readLater(fn, e)
	}
	if e.Kind == expr.Literal {
		typed.Index = b.lifter.retype(e.Index, oid)
	}
	return &typed, nil
}

// implicit casts e to a type that overload resolution or CommonType chose.
func (b *binder) implicit(e *expr.Expr, oid types.OID) (*expr.Expr, error) {
	cast, ok, err := b.convert(e, types.Of(oid), builtin.Implicit)
	if err == nil && !ok {
		err = b.errorf(e.Location, sqlstate.CannotCoerce, "could not convert type %s to %s", e.Type.OID, oid)
	}
	return cast, err
}

// settle makes e text if nothing has given it a type.
func (b *binder) settle(e *expr.Expr) (*expr.Expr, error) {
	if e.Type.OID != types.Unknown {
		return e, nil
	}
	return b.giveType(e, types.Text)
}

// settled binds an expression that has no context to take a type from.
func (b *binder) settled(node *pg.Node) (*expr.Expr, error) {
	e, err := b.expr(node)
	if err != nil {
		return nil, err
	}
	return b.settle(e)
}

// argument binds the argument of a construct, such as WHERE, that wants one type.
func (b *binder) argument(node *pg.Node, oid types.OID, construct string) (*expr.Expr, error) {
	e, err := b.expr(node)
	if err != nil {
		return nil, err
	}
	cast, ok, err := b.convert(e, types.Of(oid), builtin.Assignment)
	if err == nil && !ok {
		err = b.errorf(parser.Location(node), sqlstate.DatatypeMismatch,
			"argument of %s must be type %s, not type %s", construct, oid, e.Type.OID)
	}
	return cast, err
}

// assign casts e for storing in a column. what is "expression" or "default expression".
func (b *binder) assign(e *expr.Expr, column *catalog.Column, what string) (*expr.Expr, error) {
	cast, ok, err := b.convert(e, column.Type, builtin.Assignment)
	if err == nil && !ok {
		mismatch := b.errorf(e.Location, sqlstate.DatatypeMismatch,
			`column "%s" is of type %s but %s is of type %s`, column.Name, column.Type.OID, what, e.Type.OID)
		mismatch.Hint = "You will need to rewrite or cast the expression."
		return nil, mismatch
	}
	return cast, err
}

// unify casts the branches of a construct, in place, to their common type.
func (b *binder) unify(construct string, branches []*expr.Expr) (types.Type, error) {
	oid, err := builtin.CommonType(construct, oids(branches)...)
	if err != nil {
		return types.Type{}, b.at(branches[len(branches)-1].Location, err)
	}
	common := types.Type{OID: oid, Mod: branches[0].Type.Mod}
	for i, e := range branches {
		if e.Type != common {
			common.Mod = types.NoMod
		}
		if branches[i], err = b.implicit(e, oid); err != nil {
			return types.Type{}, err
		}
	}
	return common, nil
}

func oids(list []*expr.Expr) []types.OID {
	result := make([]types.OID, len(list))
	for i, e := range list {
		result[i] = e.Type.OID
	}
	return result
}
