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

	ids    keyTable
	groups rowBuffer
	states []builtin.State // for each group, one for each call
	cursor int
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
		slots, keys = append(slots, key.Slot), append(keys, key.Expr)
	}
	a := &aggregate{
		run: r, node: n, input: r.operator(n.Input), key: r.hashKey(keys),
		ids: keyTable{account: account{run: r}}, groups: r.rowBuffer(slots),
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
	a.states, a.cursor = a.states[:0], 0
	for i := range a.calls {
		if a.calls[i].seen.reset(); a.calls[i].ordered != nil {
			a.calls[i].ordered.reset()
		}
	}
	if len(a.node.Keys) == 0 {
		if err := a.newGroup(); err != nil {
			return err
		}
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

func (a *aggregate) newGroup() error {
	for i, key := range a.node.Keys {
		a.run.slots[key.Slot] = a.key.values[i]
	}
	for i := range a.calls {
		a.states = append(a.states, a.calls[i].Expr.Func.Start(a.run.in.Env))
	}
	if err := a.groups.grow(len(a.calls) * stateSize); err != nil {
		return err
	}
	return a.groups.save()
}

// group returns the number of the current row's group.
func (a *aggregate) group() (int, error) {
	if len(a.node.Keys) == 0 {
		return 0, nil
	}
	if err := a.key.compute(); err != nil {
		return 0, err
	}
	id, added, err := a.ids.add(a.key.bytes)
	if added {
		err = a.newGroup()
	}
	return id, err
}

func (a *aggregate) add() error {
	group, err := a.group()
	if err != nil {
		return err
	}
	for i := range a.calls {
		if err := a.calls[i].add(group, a.states[group*len(a.calls)+i]); err != nil {
			return err
		}
	}
	return nil
}

func (c *aggregateCall) add(group int, state builtin.State) error {
	if ok, err := c.filter.holds(); err != nil || !ok {
		return err
	}
	args := c.args
	if c.Expr.Unique {
		if err := args.compute(); err != nil {
			return err
		}
		args.bytes = binary.BigEndian.AppendUint32(args.bytes, uint32(group))
		if _, added, err := c.seen.add(args.bytes); !added {
			return err
		}
	} else if err := evaluate(args.evals, args.values); err != nil {
		return err
	}
	if c.Expr.Func.Strict && slices.ContainsFunc(args.values, types.Value.IsNull) {
		return nil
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
	a.groups.restore(a.cursor)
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
	if err := o.appendKeys(); err != nil {
		return err
	}
	o.values = append(append(o.values, types.NewInt(int64(group))), args...)
	return o.admit()
}

// feed gives each group's state its arguments.
func (o *orderedArguments) feed(state func(group int) builtin.State) error {
	if err := o.sort(); err != nil {
		return err
	}
	for _, i := range o.order {
		row := o.row(i)[len(o.keys):]
		if err := state(int(row[0].Int())).Add(row[1:]); err != nil {
			return err
		}
	}
	return nil
}
