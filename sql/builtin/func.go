package builtin

import (
	"context"
	"slices"
	"time"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

// Env is what functions may know of the connection that calls them.
type Env struct {
	Database string
	// Actor is the current role, and SessionUser the one that it returns to.
	Actor, SessionUser *acl.Actor
	BackendPID         int32
	TxnStart           time.Time
	StatementStart     time.Time
	// Setting returns a run-time parameter, for current_setting.
	Setting func(name string) (string, error)
	// SetSetting changes one, for set_config.
	SetSetting func(name, value string, local bool) error
	// Style returns the connection's time zone and forms of text.
	Style func() *types.Style
	// Schemas returns the schemas of the search path that exist.
	Schemas func() ([]string, error)
	Catalog Catalog
	Session Session
	// Spill holds the connection's temporary files.
	Spill *spill.Session
	// Context is the running statement's. When it ends, pg_sleep fails.
	Context context.Context
}

// Catalog finds the objects that values of the reg types stand for.
type Catalog interface {
	// ObjectID resolves a name as SQL spells it, perhaps quoted or qualified.
	ObjectID(ctx context.Context, reg types.OID, name string) (uint32, error)
	// ObjectName is its inverse. It returns "" if there is no such object.
	ObjectName(ctx context.Context, reg types.OID, id uint32) (string, error)
}

// Volatility says when a call may be evaluated.
type Volatility uint8

// The volatilities, as in PostgreSQL.
const (
	Immutable Volatility = iota // may be folded when planning
	Stable                      // constant within a statement
	Volatile                    // evaluated for every row
)

// Func is one overload of an operator, function or aggregate. Exactly one of
// Unary, Binary, Call, Rows and NewState is set. Every comparison is Binary.
type Func struct {
	Name string
	// Args has one type for each argument of the resolved call. The caller casts
	// each argument to it with FindCast(..., Implicit), and gives unknown literals
	// and untyped parameters that type.
	Args       []types.OID
	Result     types.OID
	Volatility Volatility
	// Strict means that the caller must not pass NULL: the result is NULL, or for
	// an aggregate the row is skipped.
	Strict bool
	// UsesEngine means that the body may read pages, so no latch may be held.
	UsesEngine bool
	// WithinGroup marks an aggregate whose last argument is written in WITHIN GROUP, and comes in order.
	WithinGroup bool
	// IsCast marks a conversion of the one argument to Result.
	IsCast bool

	Unary  func(a types.Value) (types.Value, error)
	Binary func(a, b types.Value) (types.Value, error)
	// Call does not keep args.
	Call func(env *Env, args []types.Value) (types.Value, error)
	// NewState starts one group of an aggregate.
	NewState func() State

	// Rows starts a set-returning function, whose rows have Columns. It does not keep args.
	Rows    func(env *Env, args []types.Value) (Rows, error)
	Columns []Column
	// Define stands in for Rows if the caller says what the columns are.
	Define func(names []string, columns []types.Type) rowsFunc

	// patient is set beside a Binary that may run long.
	patient patientFunc
	// specialize gives a body to a copy of a polymorphic entry, once the copy has
	// the types of a call.
	specialize func(f *Func)
}

// Column is a column of a set-returning function. One without a name is called
// after the function or its alias.
type Column struct {
	Name string
	OID  types.OID
}

// Rows fills out with the next row of a set, or reports that there are no more.
type Rows func(out []types.Value) (ok bool, err error)

// Open starts a set-returning function, honouring Strict.
func (f *Func) Open(env *Env, args []types.Value) (Rows, error) {
	if f.Strict && slices.ContainsFunc(args, types.Value.IsNull) {
		return each(nil), nil
	}
	size := sizeOf(args)
	if size <= types.MaxShared {
		return f.Rows(env, args)
	}
	if size >= memory.Large {
		if err := memory.Check(f.need(args)); err != nil {
			return nil, err
		}
	}
	rows, err := f.Rows(env, args)
	return func(out []types.Value) (bool, error) {
		ok, err := rows(out)
		for i := range out {
			out[i] = out[i].Detached(size)
		}
		return ok, err
	}, err
}

// State accumulates one group of an aggregate.
type State interface {
	// Add takes one row's arguments. It does not keep the slice.
	Add(args []types.Value) error
	// Result returns the aggregate of the rows so far.
	Result() (types.Value, error)
}

// Reversible is a State that may be able to give up its oldest row.
type Reversible interface {
	// Remove takes the arguments that Add took. If it reports false, the state is spoilt.
	Remove(args []types.Value) bool
}

// Start begins one group of an aggregate for a connection.
func (f *Func) Start(env *Env) State {
	state := f.NewState()
	if styled, ok := state.(styledState); ok {
		styled.useStyle(env.Style())
	}
	return state
}

// styledState is the state of an aggregate that writes values as text.
type styledState interface{ useStyle(*types.Style) }

// Eval calls an operator or function in whichever form it has, honouring Strict.
func (f *Func) Eval(env *Env, args []types.Value) (types.Value, error) {
	if f.Strict && slices.ContainsFunc(args, types.Value.IsNull) {
		return types.Null, nil
	}
	size := sizeOf(args)
	if size <= types.MaxShared {
		return f.apply(env, args)
	}
	if size >= memory.Large {
		if err := env.context().Err(); err != nil {
			return types.Null, err
		}
		need := f.need(args)
		if err := memory.Reserve(need); err != nil {
			return types.Null, err
		}
		defer memory.Release(need)
	}
	v, err := f.apply(env, args)
	return v.Detached(size), err
}

func (f *Func) apply(env *Env, args []types.Value) (types.Value, error) {
	switch {
	case f.Unary != nil:
		return f.Unary(args[0])
	case f.patient != nil:
		return f.patient(env.context(), args[0], args[1])
	case f.Binary != nil:
		return f.Binary(args[0], args[1])
	}
	return f.Call(env, args)
}

type (
	unaryFunc  = func(a types.Value) (types.Value, error)
	binaryFunc = func(a, b types.Value) (types.Value, error)
	callFunc   = func(env *Env, args []types.Value) (types.Value, error)
)

// The constructors below make strict, immutable table entries.

func unary(name string, arg, result types.OID, fn unaryFunc) *Func {
	return &Func{Name: name, Args: []types.OID{arg}, Result: result, Strict: true, Unary: fn}
}

func binary(name string, a, b, result types.OID, fn binaryFunc) *Func {
	return &Func{Name: name, Args: []types.OID{a, b}, Result: result, Strict: true, Binary: fn}
}

func call(name string, result types.OID, fn callFunc, args ...types.OID) *Func {
	return &Func{Name: name, Args: args, Result: result, Strict: true, Call: fn}
}

// generic makes a polymorphic entry whose body depends on the types of the call.
func generic(name string, result types.OID, specialize func(f *Func), args ...types.OID) *Func {
	return &Func{Name: name, Args: args, Result: result, Strict: true, specialize: specialize}
}

func (f *Func) with(v Volatility) *Func {
	f.Volatility = v
	return f
}

func (f *Func) takingNulls() *Func {
	f.Strict = false
	return f
}

func identity(v types.Value) (types.Value, error) { return v, nil }
