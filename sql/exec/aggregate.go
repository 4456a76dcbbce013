package exec

import (
	"encoding/binary"
	"slices"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

// stateSize is the memory that one aggregate of one group is taken to hold.
const stateSize = 64

// aggregate reads its input into groups, and yields them in order of arrival. Those
// that came after its budget was full follow in the order of their keys.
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
	// budget is shared by all that the aggregate holds, and late is set once it is full.
	budget *spill.Budget
	late   *lateRows
}

// fewGroups may each keep a long value without its being counted.
const fewGroups = 16

// grows reports whether a call's current arguments add to a state that exists, and are
// worth putting off. Those of the only group are not: it must hold them all in the end,
// and if it cannot, it should fail before the disk is full.
func (a *aggregate) grows(c *aggregateCall) bool {
	return c.collects && a.keyed() || c.keeps && a.groups.rows > fewGroups && rowSize(c.args.values) > types.MaxShared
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
		groups: r.rowBuffer(slots), current: make([]int, max(len(n.Sets), 1)),
	}
	a.budget, a.ids.budget = a.groups.budget, a.groups.budget
	for _, set := range n.Sets {
		a.fixed = append(a.fixed, r.assignments(set.Fixed))
	}
	for _, call := range n.Aggregates {
		a.calls = append(a.calls, r.aggregateCall(a.budget, call))
	}
	return a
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
	if a.late != nil {
		a.late.records.Close()
		a.late = nil
	}
	if err := a.startTotals(); err != nil {
		return err
	}
	if err := drain(a.input, a.add); err != nil {
		return err
	}
	if a.late != nil {
		return a.late.advance()
	}
	for i := range a.calls {
		if c := &a.calls[i]; c.ordered != nil {
			if err := c.ordered.feed(func(group int) builtin.State { return a.statesOf(group)[i] }); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *aggregate) keyed() bool { return len(a.node.Keys)+len(a.node.Sets) > 0 }

func (a *aggregate) statesOf(group int) []builtin.State {
	return a.states[group*len(a.calls):][:len(a.calls)]
}

// startTotals makes the groups that have no keys, which exist even with no rows.
func (a *aggregate) startTotals() error {
	if !a.keyed() {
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
	a.assignKeys()
	a.startStates()
	a.budget.Grow(len(a.calls) * stateSize)
	return a.groups.save()
}

func (a *aggregate) assignKeys() {
	for i, key := range a.node.Keys {
		a.run.slots[key.Slot] = a.key.values[i]
	}
}

func (a *aggregate) startStates() {
	for i := range a.calls {
		a.states = append(roomFor(a.states, 1), a.calls[i].Expr.Func.Start(a.run.in.Env))
	}
}

// find returns the number of the group whose key is encoded in a.key, and makes it if it is new.
func (a *aggregate) find() (group int, added bool, err error) {
	if group, added = a.ids.add(a.key.bytes); added {
		err = a.newGroup()
	}
	return group, added, err
}

// encodeInSet encodes the key that a.key.values have in a grouping set.
func (a *aggregate) encodeInSet(set int) {
	a.key.bytes = binary.BigEndian.AppendUint16(a.key.bytes[:0], uint16(set))
	for _, i := range a.node.Sets[set].Keys {
		a.key.encode(i)
	}
}

// groupInSet returns the group that a.key.values belong to in a grouping set.
func (a *aggregate) groupInSet(set int) (int, error) {
	a.encodeInSet(set)
	group, added, err := a.find()
	if added {
		a.setOf = append(a.setOf, int32(set))
	}
	return group, err
}

// locate sets current.
func (a *aggregate) locate() (err error) {
	if !a.keyed() {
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
	if a.budget.Full() {
		return a.addLate()
	}
	groups := a.groups.rows
	if err := a.locate(); err != nil {
		return err
	}
	for i := range a.calls {
		c := &a.calls[i]
		ok, err := c.evaluate()
		for n := 0; ok && err == nil && n < len(a.current); n++ {
			err = c.add(a.current[n], a.states[a.current[n]*len(a.calls)+i])
			if a.current[n] >= groups || a.grows(c) {
				a.budget.Grow(rowSize(c.args.values))
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *aggregate) addLate() error {
	if a.late == nil {
		if err := a.startLate(); err != nil {
			return err
		}
	}
	return a.late.add()
}

func (a *aggregate) next() (bool, error) {
	if a.late != nil {
		return a.late.next()
	}
	return a.nextInMemory()
}

func (a *aggregate) nextInMemory() (bool, error) {
	if a.cursor == a.groups.rows {
		return false, nil
	}
	group, set := a.cursor, 0
	if a.cursor++; a.fixed != nil {
		set = int(a.setOf[group])
	}
	a.groups.restore(group)
	return true, a.finish(set, a.statesOf(group))
}

// finish completes the row of a group whose own slots are set.
func (a *aggregate) finish(set int, states []builtin.State) (err error) {
	if a.fixed != nil {
		if err := a.fixed[set].apply(); err != nil {
			return err
		}
	}
	for i, state := range states {
		if a.run.slots[a.calls[i].Slot], err = state.Result(); err != nil {
			return err
		}
	}
	return a.run.tick()
}
