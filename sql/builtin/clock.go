package builtin

import (
	"math"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/waitevent"
	"github.com/batondb/baton/sql/types"
)

// clockFunctions are those that read the clock.
func clockFunctions() []*Func {
	const tz = types.Timestamptz
	table := []*Func{
		call("now", tz, transactionTime(tz)).with(Stable),
		call("transaction_timestamp", tz, transactionTime(tz)).with(Stable),
		call("current_date", types.Date, transactionTime(types.Date)).with(Stable),
		call("statement_timestamp", tz, func(env *Env, _ []types.Value) (types.Value, error) {
			return types.NewTimestamp(env.StatementStart), nil
		}).with(Stable),
		call("clock_timestamp", tz, func(*Env, []types.Value) (types.Value, error) {
			return types.NewTimestamp(time.Now()), nil
		}).with(Volatile),
		call("timeofday", types.Text, func(env *Env, _ []types.Value) (types.Value, error) {
			return types.NewText(time.Now().In(env.zone()).Format("Mon Jan 02 15:04:05.000000 2006 MST")), nil
		}).with(Volatile),
		call("pg_sleep", types.Void, sleep, types.Float8).with(Volatile),
	}
	for name, t := range map[string]types.OID{"current_timestamp": tz, "localtimestamp": types.Timestamp, "localtime": types.Time} {
		table = append(table, call(name, t, transactionTime(t)).with(Stable), call(name, t, transactionTime(t), types.Int4).with(Stable))
	}
	return table
}

func (env *Env) zone() *time.Location { return env.Style().Zone }

// transactionTime rounds to the precision in args, if there is one.
func transactionTime(oid types.OID) callFunc {
	convert := zonedCasts[castKey{types.Timestamptz, oid}]
	return func(env *Env, args []types.Value) (_ types.Value, err error) {
		now := types.NewTimestamp(env.TxnStart)
		if convert != nil {
			now, err = convert(now, env.zone())
		}
		if err != nil || len(args) == 0 {
			return now, err
		}
		return types.Coerce(types.Type{OID: oid, Mod: int32(args[0].Int())}, now, true)
	}
}

func sleep(env *Env, args []types.Value) (types.Value, error) {
	if env.Context == nil {
		return types.Null, sqlstate.Unsupported("pg_sleep outside a running statement")
	}
	if seconds := args[0].Float(); seconds > 0 {
		timer := time.NewTimer(time.Duration(min(seconds, math.MaxInt32) * float64(time.Second)))
		defer timer.Stop()
		defer waitevent.Begin(env.Context, waitevent.Sleep).End()
		select {
		case <-timer.C:
		case <-env.Context.Done():
			return types.Null, env.Context.Err()
		}
	}
	return types.NewText(""), nil
}
