package plan

import (
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
)

type planner struct {
	used []bool
	err  error
}

// Build plans a statement.
func Build(s *bind.Statement) (*Plan, error) {
	p := &planner{used: s.Used}
	result := &Plan{Used: s.Used}
	if s.Write != nil {
		result.Root, result.Output = p.write(s.Write), slotsOf(s.Write.Returning)
	} else {
		result.Root, result.Output = p.query(s.Select).node, slotsOf(s.Select.Targets)
	}
	for _, sub := range s.Subqueries {
		result.Subqueries = append(result.Subqueries, p.query(sub).node)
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

func (p *planner) write(w *bind.Write) Node {
	node := &Write{Write: w}
	switch {
	case w.Kind == bind.Copy:
		node.Input = &Feed{Slots: w.Given}
	case w.Query != nil:
		node.Input = p.query(w.Query).node
	case w.Kind == bind.Insert:
		node.Input = &Values{Slots: w.Given, Rows: w.Rows}
	default:
		from := &bind.From{Relation: w.Target}
		node.Input = p.join(from, w.Where, goal{}).node
		node.Recheck = p.recheck(from, w.Where, node.Input)
	}
	return node
}

// recheck plans what is checked when the rows of input are locked. If input
// looks rows up by primary key and the check covers all, it need not read them.
func (p *planner) recheck(from *bind.From, where []*expr.Expr, input Node) Recheck {
	r := Recheck{Watched: p.usedSlots(from)}
	if from.Relation == nil {
		r.Late = append(p.joinConditions(from, &r), where...)
		return r
	}
	r.Latched, r.Late = partition(where, (*expr.Expr).Pure)
	if scan, ok := input.(*Scan); ok {
		scan.KeysOnly = scan.Point && scan.Index == &scan.Relation.Table.Primary && len(r.Late) == 0
	}
	return r
}

// joinConditions returns those of the inner joins, and adds the outer joins to r.
func (p *planner) joinConditions(from *bind.From, r *Recheck) []*expr.Expr {
	if from.Relation != nil {
		return nil
	}
	conditions := p.joinConditions(from.Left, r)
	if from.Outer {
		r.Outer = append(r.Outer, OuterJoin{On: from.On, Slots: p.usedSlots(from.Right)})
		return conditions
	}
	return append(append(conditions, p.joinConditions(from.Right, r)...), from.On...)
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
