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

// SetCalls holds set-returning calls by how deeply others nest within them. Those
// of one depth yield their rows side by side, for each row of the depth before.
type SetCalls [][]expr.Assignment

// setCall turns a call into a SetCall, if one may stand here.
func (b *binder) setCall(e *expr.Expr) error {
	if c := b.level.clause; !c.isResult() && c != inGroupBy && c != inFunction {
		return b.errorf(e.Location, sqlstate.FeatureNotSupported, "set-returning functions are not allowed in %s", c)
	}
	if e.Func.Define != nil && b.level.clause != inFunction {
		return b.errorf(e.Location, sqlstate.FeatureNotSupported, "could not determine row type for result of %s", e.Func.Name)
	}
	if e.Kind = expr.SetCall; len(e.Func.Columns) > 1 {
		e.Type = types.Of(types.Record)
	}
	return nil
}

func (b *binder) checkNoSets(construct string, args []*expr.Expr) error {
	for _, arg := range args {
		if found := arg.First(expr.SetCall); found != nil {
			return b.errorf(found.Location, sqlstate.FeatureNotSupported, "set-returning functions are not allowed in %s", construct)
		}
	}
	return nil
}

// extractSets moves a query's set-returning calls out of its expressions.
func (b *binder) extractSets(s *Select) {
	var keys []**expr.Expr
	for i := range s.GroupBy {
		keys = append(keys, &s.GroupBy[i].Expr)
	}
	s.KeySets, s.Sets = b.setCalls(keys), b.setCalls(s.results())
}

func (b *binder) setCalls(places []**expr.Expr) (sets SetCalls) {
	nests := func(e *expr.Expr) bool { return e.Has(expr.SetCall) }
	for slices.ContainsFunc(places, func(e **expr.Expr) bool { return nests(*e) }) {
		var calls []expr.Assignment
		replaceAll(places, func(e *expr.Expr) *expr.Expr {
			if e.Kind != expr.SetCall || slices.ContainsFunc(e.Args, nests) {
				return nil
			}
			calls = append(calls, expr.Assignment{Slot: b.newSlots(1), Expr: e})
			return calls[len(calls)-1].Column()
		})
		sets = append(sets, calls)
	}
	return sets
}

// functions binds one or more functions in FROM, which are always LATERAL.
func (b *binder) functions(n *pg.RangeFunction) (*Relation, error) {
	if err := parser.Only(n, "functions", "alias", "lateral", "ordinality", "is_rowsfrom", "coldeflist"); err != nil {
		return nil, err
	}
	calls, definitions := callsOf(n)
	if n.Coldeflist != nil && (len(calls) > 1 || n.Ordinality || definitions[0] != nil) {
		return nil, sqlstate.Errorf(sqlstate.SyntaxError, "put the column definition list inside ROWS FROM(), after its function")
	} else if n.Coldeflist != nil {
		definitions[0] = n.Coldeflist
	}
	r := &Relation{Ordinality: n.Ordinality}
	err := b.laterally(inFunction, func() (err error) {
		r.Lateral, err = each(calls, b.rowSource)
		return err
	})
	if err != nil {
		return nil, err
	}
	r.Alias, _ = b.columnName(calls[0], r.Lateral[0])
	r.Base = b.newSlots(0)
	for i, e := range r.Lateral {
		name, _ := b.columnName(calls[i], e)
		if n.Alias != nil && len(calls) == 1 {
			name = n.Alias.Aliasname
		}
		columns := columnsOfCall(e, name)
		if definitions[i] != nil || e.Kind == expr.SetCall && e.Func.Define != nil {
			if columns, err = b.defineColumns(e, definitions[i]); err != nil {
				return nil, err
			}
		}
		r.Functions = append(r.Functions, expr.Assignment{Slot: b.newSlots(len(columns)), Expr: e})
		r.Columns = append(r.Columns, columns...)
	}
	if r.Ordinality {
		b.newSlots(1)
		r.Columns = append(r.Columns, catalog.Field{Name: "ordinality", Type: types.Of(types.Int8)})
	}
	return r, b.add(r, n.Alias)
}

// callsOf lists the calls of a FROM item, with unnest(a, b) as unnest(a), unnest(b), and
// gives the column definitions of those that have some.
func callsOf(n *pg.RangeFunction) (calls []*pg.Node, definitions map[int][]*pg.Node) {
	definitions = map[int][]*pg.Node{}
	for _, item := range n.Functions {
		parts := item.GetList().Items
		if len(parts) > 1 && parts[1].GetList() != nil {
			definitions[len(calls)] = parts[1].GetList().Items
		}
		call := parts[0].GetFuncCall()
		if len(call.GetArgs()) < 2 || !slices.Equal(parser.Names(call.Funcname), []string{"unnest"}) ||
			parser.Only(call, "funcname", "args", "funcformat") != nil {
			calls = append(calls, parts[0])
			continue
		}
		for _, arg := range call.Args {
			calls = append(calls, pg.MakeFuncCallNode(call.Funcname, []*pg.Node{arg}, call.Location))
		}
	}
	return calls, definitions
}

// defineColumns makes a call that returns records give the columns of a definition list.
func (b *binder) defineColumns(e *expr.Expr, list []*pg.Node) (columns []catalog.Field, _ error) {
	if list == nil {
		return nil, b.errorf(e.Location, sqlstate.SyntaxError, `a column definition list is required for functions returning "record"`)
	}
	if e.Kind != expr.SetCall || e.Func.Define == nil {
		return nil, b.errorf(parser.Location(list[0]), sqlstate.SyntaxError, `a column definition list is only allowed for functions returning "record"`)
	}
	fn, names, columnTypes := *e.Func, []string{}, []types.Type{}
	fn.Columns = nil
	for _, node := range list {
		n := node.GetColumnDef()
		if err := parser.Only(n, "colname", "type_name", "is_local"); err != nil {
			return nil, err
		}
		t, err := Type(n.TypeName)
		if err != nil {
			return nil, b.at(n.TypeName.Location, err)
		}
		if slices.Contains(names, n.Colname) {
			return nil, sqlstate.Errorf(sqlstate.DuplicateColumn, `column name "%s" specified more than once`, n.Colname)
		}
		names, columnTypes = append(names, n.Colname), append(columnTypes, t)
		fn.Columns, columns = append(fn.Columns, builtin.Column{Name: n.Colname, OID: t.OID}), append(columns, catalog.Field{Name: n.Colname, Type: t})
	}
	fn.Rows, e.Func = fn.Define(names, columnTypes), &fn
	return columns, nil
}

// rowSource binds a call in FROM. One that returns no set gives a single row.
func (b *binder) rowSource(node *pg.Node) (*expr.Expr, error) {
	e, err := b.settled(node)
	if err != nil {
		return nil, err
	}
	if found := e.Find(func(n *expr.Expr) bool { return n != e && n.Kind == expr.SetCall }); found != nil {
		return nil, b.errorf(found.Location, sqlstate.FeatureNotSupported, "set-returning functions must appear at top level of FROM")
	}
	return e, nil
}

func columnsOfCall(e *expr.Expr, name string) (columns []catalog.Field) {
	if e.Kind != expr.SetCall || e.Func.Columns[0].Name == "" {
		return []catalog.Field{{Name: name, Type: e.Type}}
	}
	for _, c := range e.Func.Columns {
		columns = append(columns, catalog.Field{Name: c.Name, Type: types.Of(c.OID)})
	}
	return columns
}
