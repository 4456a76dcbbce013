package exec

import (
	"encoding/binary"
	"slices"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// stateSize is the memory that one aggregate of one group is taken to hold.
const stateSize = 96

// aggregate reads its input into groups, and yields them in order of arrival.
type aggregate struct {
	run   *Run
	node  *plan.Aggregate
	input operator
	key   *hashKey
	calls []aggregateCall
	// fixed holds what each grouping set assigns, and setOf each group's set.
	fixed []assignments
	setOf []int32

	ids    keyTable
	groups rowBuffer
	states []builtin.State // for each group, one for each call
	// current holds the group of the row being added, or its group in each grouping set.
	current []int
	cursor  int
}

type aggregateCall struct {
	expr.Assignment
	args *hashKey
	// seen holds each group's number and arguments, if the call is DISTINCT.
	seen   keyTable
	filter condition
	// ordered holds the arguments of every row, if the call has ORDER BY.
	ordered *orderedArguments
}

func (r *Run) aggregate(n *plan.Aggregate) operator {
	slots, keys := slices.Clone(n.Carried), []*expr.Expr{}
	for _, key := range n.Keys {
		if keys = append(keys, key.Expr); r.program.plan.Used[key.Slot] {
			slots = append(slots, key.Slot)
		}
	}
	a := &aggregate{
		run: r, node: n, input: r.operator(n.Input), key: r.hashKey(keys),
		ids: keyTable{account: account{run: r}}, groups: r.rowBuffer(slots), current: make([]int, max(len(n.Sets), 1)),
	}
	for _, set := range n.Sets {
		a.fixed = append(a.fixed, r.assignments(set.Fixed))
	}
	for _, call := range n.Aggregates {
		a.calls = append(a.calls, r.aggregateCall(call))
	}
	return a
}

func (r *Run) aggregateCall(call expr.Assignment) aggregateCall {
	args, order, filter := call.Expr.Parts()
	c := aggregateCall{Assignment: call, args: r.hashKey(args), seen: keyTable{account: account{run: r}}, filter: r.condition(expr.Conjuncts(filter))}
	if len(order) > 0 {
		c.ordered = r.orderedArguments(order, len(args))
	}
	return c
}

func (a *aggregate) open() error {
	a.ids.reset()
	a.groups.reset()
	a.states, a.setOf, a.cursor = a.states[:0], a.setOf[:0], 0
	for i := range a.calls {
		if a.calls[i].seen.reset(); a.calls[i].ordered != nil {
			a.calls[i].ordered.reset()
		}
	}
	if err := a.startTotals(); err != nil {
		return err
	}
	if err := drain(a.input, a.add); err != nil {
		return err
	}
	for i := range a.calls {
		if c := &a.calls[i]; c.ordered != nil {
			if err := c.ordered.feed(func(group int) builtin.State { return a.states[group*len(a.calls)+i] }); err != nil {
				return err
			}
		}
	}
	return nil
}

// startTotals makes the groups that have no keys, which exist even with no rows.
func (a *aggregate) startTotals() error {
	if len(a.node.Keys)+len(a.node.Sets) == 0 {
		return a.newGroup()
	}
	for i, set := range a.node.Sets {
		if len(set.Keys) == 0 {
			if _, err := a.groupInSet(i); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *aggregate) newGroup() error {
	for i, key := range a.node.Keys {
		a.run.slots[key.Slot] = a.key.values[i]
	}
	for i := range a.calls {
		a.states = append(roomFor(a.states, 1), a.calls[i].Expr.Func.Start(a.run.in.Env))
	}
	if err := a.groups.grow(len(a.calls) * stateSize); err != nil {
		return err
	}
	return a.groups.save()
}

// find returns the number of the group whose key is encoded in a.key, and makes it if it is new.
func (a *aggregate) find() (group int, added bool, err error) {
	if group, added, err = a.ids.add(a.key.bytes); added {
		err = a.newGroup()
	}
	return group, added, err
}

// groupInSet returns the group that a.key.values belong to in a grouping set.
func (a *aggregate) groupInSet(set int) (int, error) {
	a.key.bytes = binary.BigEndian.AppendUint16(a.key.bytes[:0], uint16(set))
	for _, i := range a.node.Sets[set].Keys {
		a.key.encode(i)
	}
	group, added, err := a.find()
	if added {
		a.setOf = append(a.setOf, int32(set))
	}
	return group, err
}

// locate sets current.
func (a *aggregate) locate() (err error) {
	if len(a.node.Keys)+len(a.node.Sets) == 0 {
		return nil
	}
	if err = a.key.compute(); err == nil && a.node.Sets == nil {
		a.current[0], _, err = a.find()
	}
	for set := 0; err == nil && set < len(a.node.Sets); set++ {
		a.current[set], err = a.groupInSet(set)
	}
	return err
}

func (a *aggregate) add() error {
	if err := a.locate(); err != nil {
		return err
	}
	for i := range a.calls {
		c := &a.calls[i]
		ok, err := c.evaluate()
		for n := 0; ok && err == nil && n < len(a.current); n++ {
			err = c.add(a.current[n], a.states[a.current[n]*len(a.calls)+i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// evaluate computes the arguments, and reports whether the row counts.
func (c *aggregateCall) evaluate() (ok bool, err error) {
	if ok, err := c.filter.holds(); err != nil || !ok {
		return false, err
	}
	for i, eval := range c.args.evals {
		if c.args.values[i], err = eval(); err != nil || c.args.values[i].IsNull() && c.Expr.Func.Strict {
			return false, err
		}
	}
	return true, nil
}

func (c *aggregateCall) add(group int, state builtin.State) error {
	args := c.args
	if c.Expr.Unique {
		args.bytes = binary.BigEndian.AppendUint32(args.bytes[:0], uint32(group))
		for i := range args.values {
			args.encode(i)
		}
		if _, added, err := c.seen.add(args.bytes); !added {
			return err
		}
	}
	if c.ordered != nil {
		return c.ordered.add(group, args.values)
	}
	return state.Add(args.values)
}

func (a *aggregate) next() (_ bool, err error) {
	if a.cursor == a.groups.rows {
		return false, nil
	}
	if a.groups.restore(a.cursor); a.fixed != nil {
		if err := a.fixed[a.setOf[a.cursor]].apply(); err != nil {
			return false, err
		}
	}
	for i := range a.calls {
		if a.run.slots[a.calls[i].Slot], err = a.states[a.cursor*len(a.calls)+i].Result(); err != nil {
			return false, err
		}
	}
	a.cursor++
	return true, a.run.tick()
}

// orderedArguments holds an aggregate's arguments until they can be taken in order.
// Each row is its sort keys, the number of its group, and its arguments.
type orderedArguments struct{ rowSorter }

func (r *Run) orderedArguments(order []expr.SortKey, args int) *orderedArguments {
	return &orderedArguments{r.rowSorter(order, 1+args)}
}

func (o *orderedArguments) add(group int, args []types.Value) error {
	rest, err := o.start()
	if err != nil {
		return err
	}
	rest[0] = types.NewInt(int64(group))
	copy(rest[1:], args)
	return o.admit()
}

// feed gives each group's state its arguments.
func (o *orderedArguments) feed(state func(group int) builtin.State) error {
	if err := o.sort(); err != nil {
		return err
	}
	for _, entry := range o.order {
		row := o.row(int(entry.row))[len(o.keys):]
		if err := state(int(row[0].Int())).Add(row[1:]); err != nil {
			return err
		}
	}
	return nil
}
