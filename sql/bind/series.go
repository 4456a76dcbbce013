package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// series binds a function in FROM, which must be generate_series.
func (b *binder) series(n *pg.RangeFunction) (*Relation, error) {
	// LATERAL changes nothing before a function.
	if err := parser.Only(n, "functions", "alias", "lateral"); err != nil {
		return nil, err
	}
	call := n.Functions[0].GetList().Items[0].GetFuncCall()
	unsupported := sqlstate.Unsupported("a function other than %s in FROM", builtin.SeriesName)
	if call == nil {
		return nil, unsupported
	}
	if name, err := builtinName(call.Funcname, "function", sqlstate.UndefinedFunction); err != nil {
		return nil, b.at(call.Location, err)
	} else if name != builtin.SeriesName {
		return nil, b.at(call.Location, unsupported)
	}
	e, err := b.seriesCall(call)
	if err != nil {
		return nil, err
	}
	r := &Relation{Series: e.Args, Alias: builtin.SeriesName, Base: b.newSlots(1)}
	if len(r.Series) == 2 {
		r.Series = append(r.Series, expr.NewConst(e.Type.OID, types.NewInt(1)))
	}
	if n.Alias != nil {
		r.Alias = n.Alias.Aliasname
	}
	r.Columns = []catalog.Field{{Name: r.Alias, Type: e.Type}}
	return r, b.add(r, n.Alias)
}

func (b *binder) seriesCall(call *pg.FuncCall) (*expr.Expr, error) {
	if err := parser.Only(call, "funcname", "args", "funcformat"); err != nil {
		return nil, b.at(call.Location, err)
	}
	// The arguments see the relations before them, if only to be refused: their
	// names must not fall through to an enclosing query.
	l := b.level
	l.clause = inFunction
	for _, r := range l.relations {
		l.visible = l.visible.plus(namespaceOf(r))
	}
	args, err := each(call.Args, b.expr)
	l.visible = namespace{}
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(args, func(arg *expr.Expr) bool { return arg.Find(l.isLocal) != nil }) {
		return nil, b.at(call.Location, sqlstate.Unsupported("a LATERAL reference"))
	}
	fn, err := builtin.ResolveSeries(oids(args)...)
	if err != nil {
		return nil, b.at(call.Location, err)
	}
	return b.call(fn, call.Location, args)
}
