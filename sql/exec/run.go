package exec

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/integrity"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

const (
	// maxPooledMemory bounds the buffers of a Run that is kept for reuse.
	maxPooledMemory = 256 << 10
	// maxArenaBytes bounds the rows of one execution whose strings share blocks. Keeping
	// a few of those holds more memory than is accounted for.
	maxArenaBytes = 64 << 20
	// checkInterval is the number of rows between checks for cancellation.
	checkInterval = 16
)

// Program is a plan with its idle Runs. It is safe for concurrent use.
type Program struct {
	plan *plan.Plan
	idle sync.Pool
}

// NewProgram returns a Program that runs p.
func NewProgram(p *plan.Plan) *Program { return &Program{plan: p} }

// Input is what one run of a Program works with.
type Input struct {
	Txn  *catalog.Txn
	Stmt *mvcc.Stmt
	Env  *builtin.Env
	// Changes receives what writes mean for foreign keys.
	Changes *integrity.Queue
	Feed    Feed
}

// Feed is the data of a COPY.
type Feed interface {
	// Next fills row with the next row, and reports whether there was one.
	Next(row []types.Value) (bool, error)
	// Line returns where the last row was, for AtLine to say in an error.
	Line() int
	AtLine(err error, line int) error
}

// Run is one execution of a Program.
type Run struct {
	in        Input
	ctx       context.Context // set only during a call
	program   *Program
	root      operator
	output    []types.Value
	constants []evaluator

	// Compiled expressions point into these, so they are never reallocated.
	slots, params, literals []types.Value
	subqueries              []subquery
	shared                  map[*plan.Shared]*sharedRows
	workTables              map[*bind.CTE]*rowBuffer
	// profile is set if each operator is to be measured.
	profile *plan.Profile
	// reported is how much of scope.Written is in the profile.
	reported int64

	// epoch tells this execution's cached values from an earlier one's.
	epoch  uint64
	opened bool
	ticks  uint
	scope  spill.Scope
	// fault is a failure to read a rowList, which ends the execution at the next tick or row.
	fault   error
	large   bool // whether a buffer ever passed maxPooledMemory
	written int64
	arena   types.Arena
	decoded int // bytes of rows
}

// Start begins an execution. It copies params and literals.
func (p *Program) Start(in Input, params, literals []types.Value) *Run {
	r, ok := p.idle.Get().(*Run)
	if !ok {
		r = p.compile(len(params), len(literals), nil)
	}
	return r.start(in, params, literals)
}

func (r *Run) start(in Input, params, literals []types.Value) *Run {
	copy(r.params, params)
	copy(r.literals, literals)
	r.in, r.opened, r.written, r.decoded = in, false, 0, 0
	r.scope.Session = in.Env.Spill
	r.epoch++
	return r
}

func (p *Program) compile(params, literals int, profile *plan.Profile) *Run {
	n := len(p.plan.Used)
	values := make([]types.Value, n+params+literals)
	r := &Run{program: p, slots: values[:n], params: values[n : n+params], literals: values[n+params:]}
	if out := p.plan.Output; len(out) > 0 {
		r.output = r.slots[out[0]:][:len(out)]
	}
	r.profile, r.scope.Interrupted = profile, r.interrupted
	r.subqueries = make([]subquery, len(p.plan.Subqueries))
	r.root, r.constants = r.operator(p.plan.Root), compiler{Run: r, once: true}.all(p.plan.Constants)
	return r
}

// Next returns the next row, which is valid until the next call. A statement
// that writes does all of its writing in the first call.
func (r *Run) Next(ctx context.Context) (row []types.Value, ok bool, err error) {
	r.ctx, r.in.Env.Context = ctx, ctx
	if !r.opened {
		r.opened = true
		err = r.open()
	}
	if err == nil {
		ok, err = r.root.next()
	}
	r.ctx, r.in.Env.Context = nil, nil
	if r.fault != nil {
		err = r.fault
	}
	if err != nil || !ok {
		r.scope.Close()
	}
	return r.output, ok && err == nil, err
}

func (r *Run) open() error {
	for _, constant := range r.constants {
		if _, err := constant(); err != nil {
			return err
		}
	}
	return r.root.open()
}

// Written returns the number of rows inserted, updated or deleted.
func (r *Run) Written() int64 { return r.written }

// Close gives up for reuse a Run that has not failed.
func (r *Run) Close() {
	if r.scope.Close(); !r.large && !r.scope.Outgrew(maxPooledMemory) {
		r.in, r.scope.Session = Input{}, nil
		r.program.idle.Put(r)
	}
}

// Discard frees the files of a Run that may have failed.
func (r *Run) Discard() { r.scope.Close() }

// tick is called for each row that is looked at, and notices cancellation.
func (r *Run) tick() error {
	if r.ticks++; r.ticks%checkInterval != 0 {
		return nil
	}
	return r.interrupted()
}

func (r *Run) interrupted() error { return cmp.Or(r.fault, r.ctx.Err()) }

// strings returns where to keep the strings of a stored row of some size.
func (r *Run) strings(size int) *types.Arena {
	if r.decoded += size; r.decoded > maxArenaBytes {
		return nil
	}
	return &r.arena
}

// operator is a compiled plan node.
type operator interface {
	// open starts the operator's rows, or starts them again.
	open() error
	// next leaves a row in the slots. It is not called again once it reports false.
	next() (bool, error)
}

func (r *Run) operator(node plan.Node) operator {
	if r.profile != nil {
		return r.meter(node, r.build(node))
	}
	return r.build(node)
}

func (r *Run) build(node plan.Node) operator {
	switch n := node.(type) {
	case *plan.Scan:
		return r.scan(n)
	case *plan.ViewScan:
		return r.viewScan(n)
	case *plan.Expand:
		return r.expand(n)
	case *plan.SharedScan:
		return &sharedScan{source: r.share(n.Shared), into: r.columns(n.Relation)}
	case *plan.Effects:
		return r.effects(n)
	case *plan.Recursion:
		return r.recursion(n)
	case *plan.WorkScan:
		return &workScan{table: r.workTables[n.Relation.WorkTable], into: r.columns(n.Relation)}
	case *plan.SetOp:
		return r.setOp(n)
	case *plan.WindowAgg:
		return r.windowAgg(n)
	case *plan.Rescan:
		return r.rescan(n)
	case *plan.Values:
		return r.values(n)
	case *plan.Feed:
		return &feed{run: r, slots: n.Slots, row: make([]types.Value, len(n.Slots))}
	case *plan.Append:
		return r.concatenation(n)
	case *plan.Filter:
		return &filter{operator: r.operator(n.Input), test: r.condition(n.Conditions)}
	case *plan.Project:
		return &project{operator: r.operator(n.Input), set: r.assignments(n.Set)}
	case *plan.NestedLoop:
		return r.join(&n.Join, r.operator(n.Inner))
	case *plan.HashJoin:
		return r.hashJoin(n)
	case *plan.Aggregate:
		return r.aggregate(n)
	case *plan.Distinct:
		return r.distinct(n)
	case *plan.Sort:
		return r.sort(n)
	case *plan.Limit:
		return &limit{input: r.operator(n.Input), window: r.window(n.Window), ties: r.ties(n.Ties)}
	case *plan.Lock:
		return r.lock(n)
	case *plan.Write:
		return r.write(n)
	}
	panic(fmt.Sprintf("no operator for %T", node))
}

// drain opens an operator and calls visit for each of its rows.
func drain(input operator, visit func() error) error {
	if err := input.open(); err != nil {
		return err
	}
	return drainRest(input, visit)
}

// drainRest calls visit for each of the rows that an open operator has left.
func drainRest(input operator, visit func() error) error {
	for {
		if ok, err := input.next(); err != nil || !ok {
			return err
		}
		if err := visit(); err != nil {
			return err
		}
	}
}

func (r *Run) setNull(slots []expr.Slot) {
	for _, slot := range slots {
		r.slots[slot] = types.Null
	}
}

// columns returns the part of the row that holds a relation's columns.
func (r *Run) columns(rel *bind.Relation) []types.Value { return r.slots[rel.Base:rel.KeySlot()] }
