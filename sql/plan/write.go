package plan

import (
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
)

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
		if w.From != nil {
			from = &bind.From{Left: from, Right: w.From}
		}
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
	if from.Relation != nil || from.Full {
		return nil
	}
	conditions := p.joinConditions(from.Left, r)
	if from.Outer {
		r.Outer = append(r.Outer, OuterJoin{On: from.On, Slots: p.usedSlots(from.Right)})
		return conditions
	}
	return append(append(conditions, p.joinConditions(from.Right, r)...), from.On...)
}
