package bind

import (
	"slices"

	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
)

// ComputedIndex is a partial or expression index, in terms of a relation's slots.
type ComputedIndex struct {
	// Key is the index's columns. One that is an expression is numbered as if it
	// were a column of the relation, by its slot among the relation's Expressions.
	Key   []catalog.KeyColumn
	Where []*expr.Expr
}

// computedIndexes binds those of a relation's table.
func (f *folder) computedIndexes(r *Relation) error {
	var s *Scope
	for _, ix := range r.Table.AllIndexes() {
		if !ix.Computed() {
			continue
		}
		if s == nil {
			s, r.Computed = f.scope(r.Table), map[*catalog.Index]ComputedIndex{}
		}
		list, err := s.IndexKey(ix)
		if err != nil {
			return err
		}
		for i, e := range list {
			list[i] = f.fold(e.Replace(func(n *expr.Expr) *expr.Expr {
				if n.Kind != expr.Column {
					return nil
				}
				return expr.NewColumn(n.Slot-s.row.Base+r.Base, n.Type, n.Name)
			}))
		}
		c := ComputedIndex{Key: slices.Clone(ix.Columns)}
		if ix.Where != "" {
			c.Where = expr.Conjuncts(f.test(list[0]))
		}
		for i, e := range list[1:] {
			if c.Key[i].Column < 0 {
				c.Key[i].Column = int(f.expressionSlot(r, e) - r.Base)
			}
		}
		r.Computed[ix] = c
	}
	return nil
}

func (b *binder) expressionSlot(r *Relation, e *expr.Expr) expr.Slot {
	i := slices.IndexFunc(r.Expressions, func(a expr.Assignment) bool { return b.equal(a.Expr, e) })
	if i < 0 {
		i, r.Expressions = len(r.Expressions), append(r.Expressions, expr.Assignment{Slot: b.newSlots(1), Expr: e})
	}
	return r.Expressions[i].Slot
}

// Matches reports whether an expression of the statement is the same as one that
// an index stores. It narrows Literals to those for which the answer holds.
func (s *Statement) Matches(e, stored *expr.Expr) bool {
	alike := func(e, _ *expr.Expr) bool { return !readsByConnection(e) }
	return expr.Equal(e, stored, alike) && expr.Equal(e, stored, func(e, stored *expr.Expr) bool {
		if e.Kind == expr.Literal {
			s.Literals.compared = append(s.Literals.compared, compared{s.Literals.lifted[e.Index], stored.Value, e.Value == stored.Value})
		}
		return e.Value == stored.Value
	})
}
