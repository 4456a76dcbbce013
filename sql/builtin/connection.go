package builtin

import (
	"runtime"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func connectionFunctions() []*Func {
	const text = types.Text
	table := []*Func{
		call("version", text, version).with(Stable),
		call("current_setting", text, currentSetting, text).with(Stable),
		call("current_setting", text, currentSetting, text, types.Bool).with(Stable),
		call("pg_backend_pid", types.Int4, func(env *Env, _ []types.Value) (types.Value, error) {
			return types.NewInt(int64(env.BackendPID)), nil
		}).with(Stable),
		call("pg_is_in_recovery", types.Bool, func(*Env, []types.Value) (types.Value, error) {
			return types.NewBool(false), nil // every node accepts writes
		}).with(Stable),
		call("pg_reload_conf", types.Bool, reloadConf).with(Volatile),
	}
	user := func(env *Env) string { return env.Actor.Name }
	database := func(env *Env) string { return env.Database }
	for name, fact := range map[string]func(*Env) string{
		"current_user": user, "current_role": user, "user": user,
		"session_user":     func(env *Env) string { return env.SessionUser.Name },
		"current_database": database, "current_catalog": database,
	} {
		table = append(table, call(name, types.Name, func(env *Env, _ []types.Value) (types.Value, error) {
			return types.NewText(fact(env)), nil
		}).with(Stable))
	}
	return table
}

// reloadConf has nothing to do: ALTER SYSTEM reaches every node by itself.
func reloadConf(env *Env, _ []types.Value) (types.Value, error) {
	if !env.Actor.Superuser {
		return types.Null, sqlstate.Errorf(sqlstate.InsufficientPrivilege, "permission denied for function pg_reload_conf")
	}
	return types.NewBool(true), nil
}

// version starts as PostgreSQL's does, because drivers parse it.
func version(env *Env, _ []types.Value) (types.Value, error) {
	number, err := env.Setting("server_version")
	return types.NewText("PostgreSQL " + number + " on " + runtime.GOARCH + "-" + runtime.GOOS +
		", Baton compiled by " + runtime.Version()), err
}

func currentSetting(env *Env, args []types.Value) (types.Value, error) {
	value, err := env.Setting(args[0].Text())
	if missingOK := len(args) > 1 && args[1].Bool(); missingOK && sqlstate.Is(err, sqlstate.UndefinedObject) {
		return types.Null, nil
	}
	return types.NewText(value), err
}
