package builtin

import (
	"math"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func timeFunctions() []*Func {
	const tz = types.Timestamptz
	return []*Func{
		call("now", tz, transactionTime).with(Stable),
		call("transaction_timestamp", tz, transactionTime).with(Stable),
		call("current_timestamp", tz, transactionTime).with(Stable),
		call("current_timestamp", tz, transactionTime, types.Int4).with(Stable),
		call("localtimestamp", types.Timestamp, transactionTime).with(Stable),
		call("localtimestamp", types.Timestamp, transactionTime, types.Int4).with(Stable),
		call("statement_timestamp", tz, func(env *Env, _ []types.Value) (types.Value, error) {
			return types.NewTimestamp(env.StatementStart), nil
		}).with(Stable),
		call("clock_timestamp", tz, func(*Env, []types.Value) (types.Value, error) {
			return types.NewTimestamp(time.Now()), nil
		}).with(Volatile),
		call("pg_sleep", types.Void, sleep, types.Float8).with(Volatile),
	}
}

// transactionTime rounds to the precision in args, if there is one.
func transactionTime(env *Env, args []types.Value) (types.Value, error) {
	now := types.NewTimestamp(env.TxnStart)
	if len(args) == 0 {
		return now, nil
	}
	t, err := types.Lookup(types.Timestamp.Name(), []int32{int32(args[0].Int())})
	if err != nil {
		return types.Null, err
	}
	return types.Coerce(t, now, true)
}

func sleep(env *Env, args []types.Value) (types.Value, error) {
	if env.Context == nil {
		return types.Null, sqlstate.Unsupported("pg_sleep outside a running statement")
	}
	if seconds := args[0].Float(); seconds > 0 {
		timer := time.NewTimer(time.Duration(min(seconds, math.MaxInt32) * float64(time.Second)))
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-env.Context.Done():
			return types.Null, env.Context.Err()
		}
	}
	return types.NewText(""), nil
}
