package bind

import (
	"slices"

	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// simplify folds the parts of a bound statement that may be evaluated, and gives
// the tables that it reads their computed indexes.
func (b *binder) simplify() error {
	w := &walker{folder: folder{
		binder: b, done: map[*expr.Expr]*expr.Expr{}, fixed: map[*expr.Expr]bool{}, aggregates: map[expr.Slot]*expr.Expr{},
	}, unread: map[expr.Slot]*expr.Assignment{}, visited: map[*Select]bool{}}
	if b.stmt.Write != nil {
		w.write(b.stmt.Write)
	} else {
		w.query(b.stmt.Select, nil)
	}
	for _, c := range b.stmt.Effects {
		w.write(c.Write)
	}
	for _, r := range w.tables {
		if err := w.computedIndexes(r); err != nil {
			return err
		}
	}
	return nil
}

// walker finds a statement's expressions for a folder.
type walker struct {
	folder
	// unread holds the aggregates that no folded expression has read yet.
	unread  map[expr.Slot]*expr.Assignment
	visited map[*Select]bool
	tables  []*Relation
}

// place folds an expression, and then the subqueries that are left in it.
func (w *walker) place(e **expr.Expr) {
	*e = w.root(*e)
	w.subqueries(*e)
}

// subqueries folds those in e, and the aggregates that it reads.
func (w *walker) subqueries(e *expr.Expr) {
	e.Walk(func(n *expr.Expr) {
		if n.Kind == expr.Column {
			if a := w.unread[n.Slot]; a != nil {
				delete(w.unread, n.Slot)
				w.place(&a.Expr)
			}
		} else if n.IsSubquery() {
			sub := w.stmt.Subqueries[n.Index]
			if n.Kind == expr.Exists {
				sub.dropResults()
			}
			w.query(sub, nil)
		}
	})
}

// dropResults spares a query the making of rows that are only asked to exist.
func (s *Select) dropResults() {
	if s.Offset == nil && len(s.Sets)+len(s.Locks) == 0 {
		s.Targets, s.OrderBy, s.Distinct, s.DistinctOn, s.Ties, s.Windows = nil, nil, false, nil, nil, nil
	}
}

func (w *walker) assignments(lists ...[]expr.Assignment) {
	for _, list := range lists {
		for i := range list {
			w.place(&list[i].Expr)
		}
	}
}

// conditions folds conjuncts. If no row can meet them, what is left is one Const.
func (w *walker) conditions(list []*expr.Expr) []*expr.Expr {
	if len(list) == 0 {
		return nil
	}
	e := w.test(w.fold(connect(expr.And, list)))
	if e.Kind == expr.Const && e.Value == types.NewBool(true) {
		return nil
	}
	w.subqueries(e)
	return expr.Conjuncts(e)
}

// query folds s. If it is read through a relation, only the targets that are needed count.
func (w *walker) query(s *Select, through *Relation) {
	if w.visited[s] {
		return
	}
	w.visited[s] = true
	for i, a := range s.Aggregates {
		w.aggregates[a.Slot], w.unread[a.Slot] = a.Expr, &s.Aggregates[i]
	}
	for i, place := range s.results() {
		if through == nil || i >= len(through.Columns) || s.NeedsTargets() || w.stmt.Used[through.Base+expr.Slot(i)] {
			w.place(place)
		}
	}
	for _, window := range s.Windows {
		for _, place := range window.keys() {
			w.place(place)
		}
		w.assignments(window.Calls)
	}
	w.assignments(slices.Concat(s.Sets, s.KeySets, SetCalls{s.GroupBy})...)
	s.Where, s.Having = w.conditions(s.Where), w.conditions(s.Having)
	s.Aggregates = slices.DeleteFunc(s.Aggregates, func(a expr.Assignment) bool { return w.unread[a.Slot] != nil })
	w.from(s.From)
}

func (w *walker) from(f *From) {
	switch {
	case f == nil:
	case f.Relation != nil:
		w.relation(f.Relation)
	default:
		f.On = w.conditions(f.On)
		w.from(f.Left)
		w.from(f.Right)
	}
}

func (w *walker) relation(r *Relation) {
	switch {
	case r.Table != nil:
		w.tables = append(w.tables, r)
	case r.Query != nil:
		w.query(r.Query, r)
	case r.CTE != nil && r.CTE.Inline():
		w.query(r.CTE.Query, r)
	case r.CTE != nil && r.CTE.Query != nil:
		w.query(r.CTE.Query, nil)
	case r.SetOp != nil:
		for _, branch := range r.SetOp.Branches {
			w.query(branch.Query, nil)
		}
	}
	w.assignments(r.Functions)
	w.rows(r.Rows)
}

// rows leaves VALUES as they are, since they are many and each is evaluated once.
func (w *walker) rows(rows [][]*expr.Expr) {
	for _, row := range rows {
		for _, e := range row {
			w.subqueries(e)
		}
	}
}

func (w *walker) write(write *Write) {
	if write.Query != nil {
		w.query(write.Query, nil)
	}
	w.rows(write.Rows)
	w.assignments(write.Returning)
	if write.Kind == Update || write.Kind == Delete {
		w.assignments(write.Let, write.Set)
		write.Where = w.conditions(write.Where)
		w.relation(write.Target)
		w.from(write.From)
	}
}
