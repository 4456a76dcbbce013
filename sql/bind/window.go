package bind

import (
	"cmp"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// Window is a way to partition, order and frame rows, with the calls over it.
type Window struct {
	Partition []*expr.Expr
	Order     []expr.SortKey
	Frame     Frame
	Calls     []expr.Assignment
}

func (w *Window) keys() (places []**expr.Expr) {
	for i := range w.Partition {
		places = append(places, &w.Partition[i])
	}
	for i := range w.Order {
		places = append(places, &w.Order[i].Expr)
	}
	return places
}

// windows holds the windows of one level.
type windows struct {
	declared []*pg.Node
	named    map[*pg.WindowDef]*Window
	used     []*Window
}

// windowFunctions gives the signature of each function that needs OVER. Type 0 is
// that of the value, whatever it is; the last optional arguments may be left out.
var windowFunctions = map[string]struct {
	result   types.OID
	args     []types.OID
	optional int
}{
	"row_number":   {result: types.Int8},
	"rank":         {result: types.Int8},
	"dense_rank":   {result: types.Int8},
	"percent_rank": {result: types.Float8},
	"cume_dist":    {result: types.Float8},
	"ntile":        {result: types.Int4, args: []types.OID{types.Int4}},
	"lag":          {args: []types.OID{0, types.Int4, 0}, optional: 2},
	"lead":         {args: []types.OID{0, types.Int4, 0}, optional: 2},
	"first_value":  {args: []types.OID{0}},
	"last_value":   {args: []types.OID{0}},
	"nth_value":    {args: []types.OID{0, types.Int4}},
}

func isWindowFunction(name string) bool {
	_, ok := windowFunctions[name]
	return ok
}

// windowFunction resolves a call of one of windowFunctions.
func (b *binder) windowFunction(name string, n *pg.FuncCall, args []*expr.Expr) (*expr.Expr, error) {
	signature := windowFunctions[name]
	var names []string
	for _, arg := range args {
		names = append(names, arg.Type.OID.String())
	}
	undefined := b.errorf(n.Location, sqlstate.UndefinedFunction, "function %s(%s) does not exist", name, strings.Join(names, ", "))
	if len(args) > len(signature.args) || len(args) < len(signature.args)-signature.optional {
		return nil, undefined
	}
	var values []*expr.Expr
	for i, arg := range args {
		if signature.args[i] == 0 {
			values = append(values, arg)
		}
	}
	value, ok := commonType(values)
	fn := &builtin.Func{Name: name, Result: cmp.Or(signature.result, value)}
	for i, arg := range args {
		fn.Args = append(fn.Args, cmp.Or(signature.args[i], value))
		if _, castable := builtin.FindCast(arg.Type.OID, fn.Args[i], builtin.Implicit); !ok || !castable {
			return nil, undefined
		}
	}
	if n.Over == nil {
		return nil, b.errorf(n.Location, sqlstate.WrongObjectType, "window function %s requires an OVER clause", name)
	}
	return b.call(fn, n.Location, args)
}

// over turns a call into a Window, if one may stand here.
func (b *binder) over(e *expr.Expr, n *pg.FuncCall) error {
	if err := b.checkWindowCall(e, n); err != nil {
		return err
	}
	if err := b.settleAll(e.Args); err != nil {
		return err
	}
	if err := b.filter(e, n.AggFilter); err != nil {
		return err
	}
	var w *Window
	var err error
	if n.Over.Name != "" {
		w, _, err = b.namedWindow(n.Over.Name, n.Over.Location, nil)
	} else {
		w, err = b.window(n.Over)
	}
	if err != nil {
		return err
	}
	all := &b.level.windows
	e.Kind, e.Index = expr.Window, slices.IndexFunc(all.used, func(other *Window) bool { return b.sameWindow(w, other) })
	if e.Index < 0 {
		e.Index, all.used = len(all.used), append(all.used, w)
	}
	if len(all.used) > maxTargets {
		return b.errorf(n.Location, sqlstate.StatementTooComplex, "a query can have at most %d different windows", maxTargets)
	}
	return nil
}

func (b *binder) checkWindowCall(e *expr.Expr, n *pg.FuncCall) error {
	switch {
	case n.AggDistinct:
		return b.errorf(n.Location, sqlstate.FeatureNotSupported, "DISTINCT is not implemented for window functions")
	case n.AggOrder != nil:
		return b.errorf(n.Location, sqlstate.FeatureNotSupported, "aggregate ORDER BY is not implemented for window functions")
	case n.AggFilter != nil && e.Func.NewState == nil:
		return b.errorf(n.Location, sqlstate.FeatureNotSupported, "FILTER is not implemented for non-aggregate window functions")
	case e.Has(expr.SetCall):
		return b.errorf(e.First(expr.SetCall).Location, sqlstate.FeatureNotSupported,
			"window function calls cannot contain set-returning function calls")
	case e.Has(expr.Window):
		return b.errorf(e.First(expr.Window).Location, sqlstate.WindowingError, "window function calls cannot be nested")
	case !b.level.clause.isResult():
		return b.errorf(n.Location, sqlstate.WindowingError, "window functions are not allowed in %s", b.level.clause)
	}
	return nil
}

func (b *binder) sameWindow(x, y *Window) bool {
	return x == y || x.Frame == y.Frame && slices.EqualFunc(x.Partition, y.Partition, b.equal) &&
		slices.EqualFunc(x.Order, y.Order, func(x, y expr.SortKey) bool { return x.Order == y.Order && b.equal(x.Expr, y.Expr) })
}

// namedWindow finds a window of the WINDOW clause that is declared before another.
func (b *binder) namedWindow(name string, location int32, before *pg.WindowDef) (*Window, *pg.WindowDef, error) {
	all := &b.level.windows
	for _, node := range all.declared {
		n := node.GetWindowDef()
		if n == before {
			break
		}
		if n.Name != name {
			continue
		}
		if all.named == nil {
			all.named = map[*pg.WindowDef]*Window{}
		}
		var err error
		if all.named[n] == nil {
			all.named[n], err = b.window(n)
		}
		return all.named[n], n, err
	}
	return nil, nil, b.errorf(location, sqlstate.UndefinedObject, `window "%s" does not exist`, name)
}

func (b *binder) window(n *pg.WindowDef) (_ *Window, err error) {
	defer b.level.enter(inWindow)()
	w := &Window{}
	if w.Order, err = each(n.OrderClause, func(node *pg.Node) (expr.SortKey, error) { return b.sortKey(node, b.settled) }); err != nil {
		return nil, err
	}
	if w.Partition, err = each(n.PartitionClause, b.settled); err != nil {
		return nil, err
	}
	for _, e := range w.Partition {
		if err := b.checkEquality(e); err != nil {
			return nil, err
		}
	}
	if n.Refname != "" {
		if err := b.inherit(w, n); err != nil {
			return nil, err
		}
	}
	return w, b.frame(w, n)
}

// inherit gives a window the clauses of the one that it names.
func (b *binder) inherit(w *Window, n *pg.WindowDef) error {
	base, declared, err := b.namedWindow(n.Refname, n.Location, n)
	switch {
	case err != nil:
		return err
	case len(w.Partition) > 0:
		return b.errorf(n.Location, sqlstate.WindowingError, `cannot override PARTITION BY clause of window "%s"`, n.Refname)
	case len(w.Order) > 0 && len(base.Order) > 0:
		return b.errorf(n.Location, sqlstate.WindowingError, `cannot override ORDER BY clause of window "%s"`, n.Refname)
	case declared.FrameOptions&frameGiven != 0:
		return b.errorf(n.Location, sqlstate.WindowingError, `cannot copy window "%s" because it has a frame clause`, n.Refname)
	}
	w.Partition, w.Order = slices.Clone(base.Partition), slices.Concat(base.Order, w.Order)
	return nil
}

// finishWindows checks the WINDOW clause, and returns the windows that are used.
func (b *binder) finishWindows() ([]*Window, error) {
	for _, node := range b.level.windows.declared {
		n := node.GetWindowDef()
		_, first, err := b.namedWindow(n.Name, n.Location, nil)
		if err != nil {
			return nil, err
		}
		if first != n {
			return nil, b.errorf(n.Location, sqlstate.WindowingError, `window "%s" is already defined`, n.Name)
		}
	}
	return b.level.windows.used, nil
}

// extractWindows moves a query's window calls out of its expressions.
func (b *binder) extractWindows(s *Select) {
	if len(s.Windows) == 0 {
		return
	}
	replaceAll(s.results(), func(e *expr.Expr) *expr.Expr {
		if e.Kind != expr.Window {
			return nil
		}
		w, call := s.Windows[e.Index], expr.Assignment{Slot: b.newSlots(1), Expr: e}
		w.Calls = append(w.Calls, call)
		return call.Column()
	})
}
