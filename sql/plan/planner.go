package plan

import (
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/stats"
)

// Statistics returns what is known of a table's rows, or nil. It is asked only
// where the answer may change the plan.
type Statistics func(*catalog.Table) *stats.Table

type planner struct {
	statement  *bind.Statement
	used       []bool
	statistics Statistics
	// joining counts the enclosing joins whose order depends on what is being planned.
	joining int
	// variants counts the times that a subquery in FROM was planned again.
	variants int
	shared   []sharedPath
	err      error
}

// Build plans a statement. statistics may be nil.
func Build(s *bind.Statement, statistics Statistics) (*Plan, error) {
	p := &planner{statement: s, used: s.Used, statistics: statistics}
	result := &Plan{Used: s.Used, Constants: s.Constants}
	if s.Write != nil {
		result.Root, result.Output = p.write(s.Write), slotsOf(s.Write.Returning)
	} else {
		result.Root, result.Output = p.query(s.Select).node, slotsOf(s.Select.Targets)
	}
	if len(s.Effects) > 0 {
		effects := &Effects{Input: result.Root, After: s.Write != nil}
		for _, c := range s.Effects {
			effects.Writes = append(effects.Writes, p.share(c).Shared)
		}
		result.Root = effects
	}
	for _, sub := range s.Subqueries {
		result.Subqueries = append(result.Subqueries, p.query(sub).node)
	}
	for _, shared := range p.shared {
		result.Shared = append(result.Shared, shared.Shared)
	}
	return result, p.err
}

// reads fails the plan if the snapshot's versions of a table's rows are gone.
func (p *planner) reads(r *bind.Relation) {
	if r.Table.Primary.Unreadable {
		err := sqlstate.Errorf(sqlstate.SerializationFailure, "could not serialize access due to concurrent table rewrite")
		err.Detail = `Table "` + r.Table.Name + `" was given a primary key after this transaction's snapshot was taken.`
		p.err = err
	}
}

// usedSlots lists the slots of some relations that anything reads.
func (p *planner) usedSlots(from *bind.From) []expr.Slot {
	var slots []expr.Slot
	for _, r := range from.Relations() {
		n := len(r.Columns)
		if r.Table != nil {
			n++ // the row key
		}
		for _, slot := range slotRange(r.Base, n) {
			if p.used[slot] {
				slots = append(slots, slot)
			}
		}
	}
	return slots
}

func slotRange(base expr.Slot, n int) []expr.Slot {
	slots := make([]expr.Slot, n)
	for i := range slots {
		slots[i] = base + expr.Slot(i)
	}
	return slots
}

func slotsOf(list []expr.Assignment) []expr.Slot {
	var slots []expr.Slot
	for _, a := range list {
		slots = append(slots, a.Slot)
	}
	return slots
}

func columnsOf(list []expr.Assignment) []*expr.Expr {
	var columns []*expr.Expr
	for _, a := range list {
		columns = append(columns, a.Column())
	}
	return columns
}
