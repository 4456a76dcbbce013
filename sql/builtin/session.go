package builtin

import (
	"context"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// Session is the part of a connection that sequence and lock functions work on.
// A sequence is given by its oid.
type Session interface {
	NextValue(ctx context.Context, sequence uint32) (int64, error)
	// NextIdentity is NextValue without the need for a privilege.
	NextIdentity(ctx context.Context, sequence uint32) (int64, error)
	CurrentValue(ctx context.Context, sequence uint32) (int64, error)
	LastValue(ctx context.Context) (int64, error)
	SetValue(ctx context.Context, sequence uint32, value int64, called bool) error
	SequenceState(ctx context.Context, sequence uint32) (last int64, called bool, err error)
	// SerialSequence names the sequence that a column owns, or returns "".
	SerialSequence(ctx context.Context, table, column string) (string, error)

	// Lock reports whether it took the lock.
	Lock(ctx context.Context, lock AdvisoryLock) (bool, error)
	// Unlock reports whether the connection held the lock.
	Unlock(lock AdvisoryLock) bool
	UnlockAll()
}

// AdvisoryKey names an advisory lock. One number and a pair never name the same.
type AdvisoryKey struct {
	Number int64
	Pair   bool
}

// AdvisoryLock is a request for an advisory lock.
type AdvisoryLock struct {
	Key    AdvisoryKey
	Shared bool
	// Transaction makes it last as long as the transaction, and Try forbids waiting.
	Transaction, Try bool
}

func init() {
	table := append(sequenceFunctions(), advisoryFunctions()...)
	table = append(table, call("set_config", types.Text, setConfig, types.Text, types.Text, types.Bool).takingNulls())
	for _, f := range table {
		f.Volatility, f.UsesEngine = Volatile, true
	}
	for _, f := range []*Func{
		call("pg_get_serial_sequence", types.Text, serialSequence, types.Text, types.Text),
		call("current_schema", types.Name, currentSchema),
		call("current_schemas", types.NameArray, currentSchemas, types.Bool),
	} {
		f.Volatility, f.UsesEngine, table = Stable, true, append(table, f)
	}
	Register(table...)
}

func setConfig(env *Env, args []types.Value) (types.Value, error) {
	if args[0].IsNull() {
		return types.Null, sqlstate.Errorf(sqlstate.NullValueNotAllowed, "SET requires parameter name")
	}
	if args[1].IsNull() {
		return types.Null, sqlstate.Unsupported("set_config to NULL")
	}
	if err := env.SetSetting(args[0].Text(), args[1].Text(), args[2].Bool()); err != nil {
		return types.Null, err
	}
	value, err := env.Setting(args[0].Text())
	return types.NewText(value), err
}

func currentSchema(env *Env, _ []types.Value) (types.Value, error) {
	names, err := env.Schemas()
	if len(names) == 0 {
		return types.Null, err
	}
	return types.NewText(names[0]), err
}

func currentSchemas(env *Env, args []types.Value) (types.Value, error) {
	const implicit = "pg_catalog"
	names, err := env.Schemas()
	if args[0].Bool() && !slices.Contains(names, implicit) {
		names = slices.Insert(names, 0, implicit)
	}
	values := make([]types.Value, len(names))
	for i, name := range names {
		values[i] = types.NewText(name)
	}
	return types.NewArray(values), err
}

func sequenceFunctions() []*Func {
	const reg, bigint = types.Regclass, types.Int8
	number := func(n int64, err error) (types.Value, error) { return types.NewInt(n), err }
	set := func(env *Env, args []types.Value) (types.Value, error) {
		return args[1], env.Session.SetValue(env.Context, uint32(args[0].Int()), args[1].Int(), len(args) == 2 || args[2].Bool())
	}
	return []*Func{
		call("nextval", bigint, func(env *Env, args []types.Value) (types.Value, error) {
			return number(env.Session.NextValue(env.Context, uint32(args[0].Int())))
		}, reg),
		call("currval", bigint, func(env *Env, args []types.Value) (types.Value, error) {
			return number(env.Session.CurrentValue(env.Context, uint32(args[0].Int())))
		}, reg),
		call("lastval", bigint, func(env *Env, _ []types.Value) (types.Value, error) {
			return number(env.Session.LastValue(env.Context))
		}),
		call("setval", bigint, set, reg, bigint),
		call("setval", bigint, set, reg, bigint, types.Bool),
	}
}

func serialSequence(env *Env, args []types.Value) (types.Value, error) {
	name, err := env.Session.SerialSequence(env.Context, args[0].Text(), args[1].Text())
	if name == "" {
		return types.Null, err
	}
	return types.NewText(name), err
}

func advisoryFunctions() []*Func {
	void := types.NewText("")
	table := []*Func{call("pg_advisory_unlock_all", types.Void, func(env *Env, _ []types.Value) (types.Value, error) {
		env.Session.UnlockAll()
		return void, nil
	})}
	add := func(name string, result types.OID, lock AdvisoryLock, do func(*Env, AdvisoryLock) (types.Value, error)) {
		body := func(env *Env, args []types.Value) (types.Value, error) { return do(env, lock.on(args)) }
		table = append(table, call(name, result, body, types.Int8), call(name, result, body, types.Int4, types.Int4))
	}
	take := func(env *Env, lock AdvisoryLock) (types.Value, error) {
		taken, err := env.Session.Lock(env.Context, lock)
		if lock.Try {
			return types.NewBool(taken), err
		}
		return void, err
	}
	for mode, shared := range map[string]bool{"": false, "_shared": true} {
		for scope, transaction := range map[string]bool{"lock": false, "xact_lock": true} {
			add("pg_advisory_"+scope+mode, types.Void, AdvisoryLock{Shared: shared, Transaction: transaction}, take)
			add("pg_try_advisory_"+scope+mode, types.Bool, AdvisoryLock{Shared: shared, Transaction: transaction, Try: true}, take)
		}
		add("pg_advisory_unlock"+mode, types.Bool, AdvisoryLock{Shared: shared}, func(env *Env, lock AdvisoryLock) (types.Value, error) {
			return types.NewBool(env.Session.Unlock(lock)), nil
		})
	}
	return table
}

// on returns the request with the key that a function's arguments give.
func (l AdvisoryLock) on(args []types.Value) AdvisoryLock {
	if l.Key.Number = args[0].Int(); len(args) == 2 {
		l.Key = AdvisoryKey{Number: args[0].Int()<<32 | int64(uint32(args[1].Int())), Pair: true}
	}
	return l
}
