package exec

import (
	"encoding/binary"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

type aggregateCall struct {
	expr.Assignment
	args *hashKey
	// seen holds each group's number and arguments, if the call is DISTINCT.
	seen   keyTable
	filter condition
	// ordered holds the arguments of every row, if the call has ORDER BY.
	ordered *orderedArguments
	// collects says that its state grows with each row, and keeps that it may hold one, as that of max does.
	collects, keeps bool
}

// sorts reports whether the call cannot just take each row as it comes.
func (c *aggregateCall) sorts() bool { return c.ordered != nil || c.Expr.Unique }

func (r *Run) aggregateCall(budget *spill.Budget, call expr.Assignment) aggregateCall {
	args, order, filter := call.Expr.Parts()
	c := aggregateCall{Assignment: call, args: r.hashKey(args), seen: keyTable{budget: budget}, filter: r.condition(expr.Conjuncts(filter))}
	_, c.collects = call.Expr.Func.NewState().(builtin.Collector)
	c.keeps = call.Expr.Func.Result.Size() < 0
	if len(order) > 0 {
		c.ordered = &orderedArguments{r.rowSorter(budget, order, 1+len(args))}
	}
	return c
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
	if c.Expr.Unique {
		if _, added := c.seen.add(c.distinctKey(group)); !added {
			return nil
		}
	}
	if c.ordered != nil {
		return c.ordered.add(group, c.args.values)
	}
	return state.Add(c.args.values)
}

// distinctKey returns what stands for the arguments in seen.
func (c *aggregateCall) distinctKey(group int) []byte {
	c.args.bytes = binary.BigEndian.AppendUint32(c.args.bytes[:0], uint32(group))
	for i := range c.args.values {
		c.args.encode(i)
	}
	return c.args.bytes
}

// orderedArguments holds an aggregate's arguments until they can be taken in order.
// Each row is its sort keys, the number of its group, and its arguments.
type orderedArguments struct{ rowSorter }

func (o *orderedArguments) add(group int, args []types.Value) error {
	rest, err := o.start()
	if err != nil {
		return err
	}
	rest[0] = types.NewInt(int64(group))
	copy(rest[1:], args)
	o.admit()
	return nil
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
