package builtin

import (
	"context"

	"github.com/batondb/baton/sql/types"
)

// patientFunc is a binaryFunc that gives up when a context ends.
type patientFunc = func(ctx context.Context, a, b types.Value) (types.Value, error)

// patientBinary is binary for a body that may run long.
func patientBinary(name string, a, b, result types.OID, fn patientFunc) *Func {
	f := binary(name, a, b, result, func(a, b types.Value) (types.Value, error) { return fn(context.Background(), a, b) })
	f.patient = fn
	return f
}

// matcher makes the entry of an operator that matches text with a pattern.
func matcher(name string, subject types.OID, match patientFunc) *Func {
	return patientBinary(name, subject, types.Text, types.Bool, match)
}

// context returns that of the running statement, if there is one.
func (env *Env) context() context.Context {
	if env == nil || env.Context == nil {
		return context.Background()
	}
	return env.Context
}
