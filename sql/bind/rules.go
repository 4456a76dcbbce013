package bind

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
)

// Rules are the stored expressions that a table's rows go through when they are
// written. They read a copy of the row, in slots of their own.
type Rules struct {
	Row *Relation
	// Generated assigns to the slots of Row.
	Generated []expr.Assignment
	Checks    []Check
	// Keys holds the Scope.IndexKey of each index that is Computed.
	Keys map[*catalog.Index][]*expr.Expr
}

// Check is a CHECK constraint.
type Check struct {
	Name string
	Test *expr.Expr
}

// rules returns nil for a table that has none.
func (b *binder) rules(table *catalog.Table) (_ *Rules, err error) {
	if len(table.Checks) == 0 && !slices.ContainsFunc(table.AllIndexes(), (*catalog.Index).Computed) &&
		!slices.ContainsFunc(table.Columns, func(c catalog.Column) bool { return c.Generated }) {
		return nil, nil
	}
	s := b.scope(table)
	rules := &Rules{Row: s.row, Keys: map[*catalog.Index][]*expr.Expr{}}
	for i, c := range table.Columns {
		if !c.Generated {
			continue
		}
		e, err := s.Default(&c)
		if err != nil {
			return nil, err
		}
		rules.Generated = append(rules.Generated, expr.Assignment{Slot: s.row.Base + expr.Slot(i), Expr: e})
	}
	for _, check := range table.Checks {
		test, err := s.Condition(check.Expr)
		if err != nil {
			return nil, err
		}
		rules.Checks = append(rules.Checks, Check{check.Name, test})
	}
	// PostgreSQL checks them in order of name.
	slices.SortFunc(rules.Checks, func(a, b Check) int { return cmp.Compare(a.Name, b.Name) })
	for _, ix := range table.AllIndexes() {
		if !ix.Computed() {
			continue
		}
		if rules.Keys[ix], err = s.IndexKey(ix); err != nil {
			return nil, err
		}
	}
	return rules, nil
}

// Pure reports whether the generated columns and checks may be evaluated under a latch.
func (r *Rules) Pure() bool {
	return r == nil || !slices.ContainsFunc(r.Checks, func(c Check) bool { return !c.Test.Pure() }) &&
		!slices.ContainsFunc(r.Generated, func(a expr.Assignment) bool { return !a.Expr.Pure() })
}
