// Package builtin holds the casts, operators, functions and aggregates.
package builtin

import (
	"time"

	"github.com/batondb/baton/sql/types"
)

// Env is what functions may know of the connection that calls them.
type Env struct {
	Database       string
	User           string
	BackendPID     int32
	TxnStart       time.Time
	StatementStart time.Time
	// Setting returns a run-time parameter, for current_setting.
	Setting func(name string) (string, error)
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
// Unary, Binary, Call and NewState is set. Every operator is Unary or Binary.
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

	Unary  func(a types.Value) (types.Value, error)
	Binary func(a, b types.Value) (types.Value, error)
	// Call does not keep args.
	Call func(env *Env, args []types.Value) (types.Value, error)
	// NewState starts one group of an aggregate.
	NewState func() State
}

// State accumulates one group of an aggregate.
type State interface {
	// Add takes one row's arguments. It does not keep the slice.
	Add(args []types.Value) error
	// Result returns the aggregate of the rows so far.
	Result() (types.Value, error)
}

// Eval calls an operator or function in whichever form it has, honouring Strict.
func (f *Func) Eval(env *Env, args []types.Value) (types.Value, error) { panic("unimplemented") }

// ResolveOperator picks the overload of an operator by its parser name ("+", "<>",
// "~~" for LIKE, "!~~*" for NOT ILIKE) for one or two operands. Pass types.Unknown
// for a string literal, NULL or untyped parameter. Errors are 42883, 42725 and 0A000.
//
// Comparisons exist across integer types and across float types, so those need no
// cast. varchar compares as text (a free cast); char against varchar compares as char.
func ResolveOperator(name string, args ...types.OID) (*Func, error) { panic("unimplemented") }

// ResolveFunc picks the overload of a function or aggregate; count(*) is "count"
// with no arguments. SQL's keyword functions go by their lower-case names:
// current_timestamp, localtimestamp (each with an optional int4 precision),
// current_user, session_user, current_role, user, current_catalog, current_schema.
// COALESCE, NULLIF, GREATEST and LEAST are syntax, and not here.
func ResolveFunc(name string, args ...types.OID) (*Func, error) { panic("unimplemented") }

// IsAggregate reports whether name is an aggregate.
func IsAggregate(name string) bool { panic("unimplemented") }

// CommonType picks the type that the branches of construct ("CASE", "COALESCE",
// "VALUES") are cast to. All unknown gives text; a mismatch is 42804.
func CommonType(construct string, args ...types.OID) (types.OID, error) { panic("unimplemented") }

// CastContext says where a cast happens. Each allows the casts of those before it.
type CastContext uint8

// The cast contexts.
const (
	Implicit CastContext = iota
	Assignment
	Explicit
)

// CastFunc converts a value that is not NULL.
type CastFunc func(types.Value) (types.Value, error)

// FindCast returns the conversion between two types, if ctx allows one. It is nil
// when the value needs no change (int4 to int8, varchar to text). Unknown casts to
// everything, by parsing. Apply types.Coerce afterwards if the target has a modifier.
func FindCast(from, to types.OID, ctx CastContext) (fn CastFunc, ok bool) { panic("unimplemented") }
