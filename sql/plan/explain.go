package plan

import (
	"fmt"
	"strings"
	"time"

	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
)

// description is how a node appears in EXPLAIN. One with no title is shown as
// details of its only input.
type description struct {
	title   string
	details []string
	inputs  []Node
}

// Actual is what was measured of a node and its inputs, over all its loops.
type Actual struct {
	Rows, Loops int64
	// First is the time until each loop's first row, and Time until its last.
	First, Time time.Duration
	Pages       lcs.Tally
	// Spilled is the bytes that the node wrote to temporary files, without its inputs'.
	Spilled int64
}

// Profile is what was measured of one run of a plan.
type Profile struct {
	Nodes map[Node]*Actual
	// Timing says that times are to be measured and shown.
	Timing bool
}

// Explain returns the lines of EXPLAIN, in PostgreSQL's layout and without costs.
// profile is nil unless the plan was run.
func (p *Plan) Explain(profile *Profile) []string {
	lines := profile.explain(nil, p.Root, "", "")
	for _, shared := range p.Shared {
		lines = profile.explain(append(lines, "  CTE "+shared.CTE.Name), shared.Input, "    ", "->  ")
	}
	for i, sub := range p.Subqueries {
		lines = profile.explain(append(lines, fmt.Sprintf("  SubPlan %d", i+1)), sub, "    ", "->  ")
	}
	return lines
}

func (p *Profile) explain(lines []string, node Node, indent, arrow string) []string {
	d, spilled := node.describe(), p.spilled(node)
	for d.title == "" {
		spilled += p.spilled(d.inputs[0])
		input := d.inputs[0].describe()
		input.details = append(input.details, d.details...)
		d = input
	}
	if kB := (spilled + 1023) >> 10; kB > 0 && strings.HasPrefix(d.title, "Sort") {
		d.details = append(d.details, fmt.Sprintf("Sort Method: external merge  Disk: %dkB", kB))
	} else if kB > 0 {
		d.details = append(d.details, fmt.Sprintf("Disk Usage: %dkB", kB))
	}
	if p != nil {
		p.annotate(&d, p.Nodes[node])
	}
	lines = append(lines, indent+arrow+d.title)
	indent += strings.Repeat(" ", len(arrow)+2)
	for _, detail := range d.details {
		lines = append(lines, indent+detail)
	}
	for _, input := range d.inputs {
		lines = p.explain(lines, input, indent, "->  ")
	}
	return lines
}

func (p *Profile) spilled(node Node) int64 {
	if p == nil || p.Nodes[node] == nil {
		return 0
	}
	return p.Nodes[node].Spilled
}

// annotate adds what was measured. Rows and times are those of an average loop.
func (p *Profile) annotate(d *description, a *Actual) {
	if a == nil || a.Loops == 0 {
		d.title += " (never executed)"
		return
	}
	loops, times := float64(a.Loops), ""
	if p.Timing {
		times = fmt.Sprintf(" time=%.3f..%.3f", a.First.Seconds()*1000/loops, a.Time.Seconds()*1000/loops)
	}
	d.title += fmt.Sprintf(" (actual%s rows=%.0f loops=%d)", times, float64(a.Rows)/loops, a.Loops)
	d.details = append(d.details, fmt.Sprintf("Pages: local=%d replica=%d remote=%d storage=%d",
		a.Pages.Local, a.Pages.Replica, a.Pages.Remote, a.Pages.Storage))
}

func conditionDetail(label string, conditions []*expr.Expr) []string {
	switch len(conditions) {
	case 0:
		return nil
	case 1:
		return []string{label + ": " + conditions[0].String()}
	}
	return []string{label + ": " + expr.NewBool(expr.And, conditions...).String()}
}

func listDetail[T any](label string, items []T, spell func(T) string) []string {
	if len(items) == 0 {
		return nil
	}
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = spell(item)
	}
	return []string{label + ": " + strings.Join(words, ", ")}
}

func aliased(name string, r *bind.Relation) string {
	if r.Alias != name {
		return name + " " + r.Alias
	}
	return name
}

func (n *Scan) describe() description {
	table := n.Relation.Table
	d := description{title: "Seq Scan on " + aliased(table.Name, n.Relation)}
	if n.Index != &table.Primary || len(n.Conditions) > 0 || n.Reverse {
		method, direction := "Index Scan", ""
		if n.IndexOnly {
			method = "Index Only Scan"
		}
		if n.Reverse {
			direction = " Backward"
		}
		d.title = fmt.Sprintf("%s%s using %s on %s", method, direction, n.Index.Name, aliased(table.Name, n.Relation))
	}
	d.details = append(conditionDetail("Index Cond", n.Conditions), conditionDetail("Filter", n.Filter)...)
	return d
}

func (n *ViewScan) describe() description {
	return description{title: "View Scan on " + aliased(n.Relation.View.Name, n.Relation)}
}

func (n *Expand) describe() description {
	if n.Relation == nil {
		return description{title: "ProjectSet", inputs: []Node{n.Input}}
	}
	if call := n.Calls[0].Expr; call.Func != nil {
		return description{title: "Function Scan on " + aliased(call.Func.Name, n.Relation)}
	}
	return description{title: "Function Scan on " + n.Relation.Alias}
}

func (n *SharedScan) describe() description {
	return description{title: "CTE Scan on " + aliased(n.Shared.CTE.Name, n.Relation)}
}

func (n *Effects) describe() description { return description{inputs: []Node{n.Input}} }

func (n *Recursion) describe() description {
	return description{title: "Recursive Union", inputs: []Node{n.First, n.Step}}
}

func (n *WorkScan) describe() description {
	return description{title: "WorkTable Scan on " + aliased(n.Relation.WorkTable.Name, n.Relation)}
}

func (n *SetOp) describe() description {
	d := description{title: "HashSetOp Intersect", inputs: []Node{n.Left, n.Right}}
	if n.Kind == bind.Except {
		d.title = "HashSetOp Except"
	}
	if n.All {
		d.title += " All"
	}
	return d
}

func (n *WindowAgg) describe() description {
	return description{title: "WindowAgg", inputs: []Node{n.Input}}
}

func (n *Rescan) describe() description {
	return description{title: "Hash When Repeated", details: n.details(), inputs: []Node{n.Direct}}
}

func (n *Values) describe() description {
	if len(n.Rows) <= 1 {
		return description{title: "Result"}
	}
	return description{title: "Values Scan"}
}

func (*Feed) describe() description { return description{title: "Copy Data"} }

func (n *Append) describe() description { return description{title: "Append", inputs: n.Inputs} }

func (n *Filter) describe() description {
	return description{details: conditionDetail("Filter", n.Conditions), inputs: []Node{n.Input}}
}

func (n *Project) describe() description { return description{inputs: []Node{n.Input}} }

func (n *NestedLoop) describe() description {
	d := description{title: "Nested Loop", inputs: []Node{n.Outer, n.Inner}}
	if n.Left {
		d.title += " Left Join"
	}
	return d
}

func (n *HashJoin) describe() description {
	d := description{title: "Hash Join", details: n.details(), inputs: []Node{n.Outer, n.Inner}}
	if n.Full {
		d.title = "Hash Full Join"
	} else if n.Left {
		d.title = "Hash Left Join"
	}
	return d
}

func (h *Hash) details() (details []string) {
	var pairs []string
	for i, key := range h.OuterKeys {
		pairs = append(pairs, fmt.Sprintf("(%s = %s)", key, h.InnerKeys[i]))
	}
	if len(pairs) > 0 {
		details = []string{"Hash Cond: " + strings.Join(pairs, " AND ")}
	}
	return append(details, conditionDetail("Join Filter", h.Filter)...)
}

func (n *Aggregate) describe() description {
	d := description{title: "Aggregate", inputs: []Node{n.Input}}
	if len(n.Keys) > 0 {
		d.title = "HashAggregate"
		d.details = listDetail("Group Key", n.Keys, func(a expr.Assignment) string { return a.Expr.String() })
	}
	if n.Sets != nil {
		d.details = listDetail("Grouping Sets", n.Sets, func(set bind.GroupingSet) string {
			var keys []string
			for _, i := range set.Keys {
				keys = append(keys, n.Keys[i].Expr.String())
			}
			return "(" + strings.Join(keys, ", ") + ")"
		})
	}
	return d
}

func (n *Distinct) describe() description {
	return description{title: "Unique", inputs: []Node{n.Input}}
}

func (n *Sort) describe() description {
	d := description{title: "Sort", inputs: []Node{n.Input}, details: listDetail("Sort Key", n.Keys, spellSortKey)}
	if n.Unique {
		d.title = "Sort Unique"
	}
	return d
}

func spellSortKey(k expr.SortKey) string {
	text := k.Expr.String()
	if k.Order.Desc {
		text += " DESC"
	}
	switch {
	case k.Order.NullsFirst == k.Order.Desc:
		return text
	case k.Order.NullsFirst:
		return text + " NULLS FIRST"
	}
	return text + " NULLS LAST"
}

func (n *Limit) describe() description { return description{title: "Limit", inputs: []Node{n.Input}} }

func (n *Lock) describe() description { return description{title: "LockRows", inputs: []Node{n.Input}} }

func (n *Write) describe() description {
	verb := [...]string{bind.Insert: "Insert", bind.Copy: "Copy", bind.Update: "Update", bind.Delete: "Delete"}[n.Kind]
	return description{title: verb + " on " + aliased(n.Target.Table.Name, n.Target), inputs: []Node{n.Input}}
}
