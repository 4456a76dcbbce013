package pgcatalog

import (
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/activity"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/types"
)

// These relations and functions answer for the whole cluster.
func init() {
	define(12222, "pg_stat_activity", `datid:oid datname:name pid:int4 leader_pid:int4 usesysid:oid usename:name
		application_name:text client_addr:text client_hostname:text client_port:int4 backend_start:timestamptz
		xact_start:timestamptz query_start:timestamptz state_change:timestamptz wait_event_type:text wait_event:text
		state:text backend_xid:xid backend_xmin:xid query_id:int8 query:text backend_type:text node:int4`, activityRows)
	define(12073, "pg_locks", `locktype:text database:oid relation:oid page:int4 tuple:int2 virtualxid:text transactionid:xid
		classid:oid objid:oid objsubid:int2 virtualtransaction:text pid:int4 mode:text granted:bool fastpath:bool=f
		waitstart:timestamptz node:int4`, lockRows)
	define(12266, "pg_stat_database", `datid:oid datname:name numbackends:int4 xact_commit:int8 xact_rollback:int8 blks_read:int8
		blks_hit:int8 tup_returned:int8 tup_fetched:int8 tup_inserted:int8 tup_updated:int8 tup_deleted:int8 conflicts:int8=0
		temp_files:int8 temp_bytes:int8 deadlocks:int8 checksum_failures:int8 checksum_last_failure:timestamptz
		blk_read_time:float8 blk_write_time:float8 session_time:float8 active_time:float8 idle_in_transaction_time:float8
		sessions:int8 sessions_abandoned:int8 sessions_fatal:int8 sessions_killed:int8 stats_reset:timestamptz`, databaseStatRows)

	watching("pg_blocking_pids", types.Int4Array, blockingPIDs, types.Int4)
	watching("pg_cancel_backend", types.Bool, cancelBackend, types.Int4)
	watching("pg_terminate_backend", types.Bool, terminateBackend, types.Int4)
	watching("pg_terminate_backend", types.Bool, terminateBackend, types.Int4, types.Int8)
	watching("pg_stat_clear_snapshot", types.Void, func(o *activity.Observer, _ arguments) (types.Value, error) {
		o.Reset()
		return text(""), nil
	})
}

func watching(name string, result types.OID, fn func(*activity.Observer, arguments) (types.Value, error), args ...types.OID) {
	call := func(env *builtin.Env, args arguments) (types.Value, error) { return fn(activity.ObserverOf(env), args) }
	builtin.Register(&builtin.Func{Name: name, Args: args, Result: result, Strict: true, Volatility: builtin.Volatile, UsesEngine: true, Call: call})
}

func moment(m message.Moment) types.Value { return when(m != 0, types.NewTimestamp(m.Time())) }

func activityRows(s *snapshot, add func(row)) error {
	o := s.session.Observer()
	sessions, err := o.Sessions()
	if err != nil {
		return err
	}
	for _, v := range sessions.All {
		r := row{
			"datid": integer(v.DB), "datname": text(v.Database), "pid": integer(v.PID), "node": integer(int(v.PID.Node())),
			"usesysid": integer(v.Role), "usename": text(v.User), "application_name": text(v.Application), "query": text(activity.HiddenQuery),
		}
		if i := slices.IndexFunc(v.Claims.Held, func(c message.Claim) bool { return c.Kind == message.TxClaim }); i >= 0 && v.TxnStart != 0 {
			r["backend_xid"] = integer(activity.XID(v.Claims.Held[i].Tx))
		}
		if o.MaySee(v) {
			maps.Copy(r, privateActivity(v))
		}
		add(r)
	}
	return nil
}

func privateActivity(v *message.Session) row {
	kind, event := activity.WaitEvent(v)
	client, err := netip.ParseAddrPort(v.Client)
	return row{
		"client_addr": when(err == nil, text(client.Addr().String())), "client_port": when(err == nil, integer(int(client.Port()))),
		"backend_start": moment(v.Start), "xact_start": moment(v.TxnStart), "query_start": moment(v.QueryStart),
		"state_change": moment(v.StateChange), "wait_event_type": optional(kind), "wait_event": optional(event),
		"state": text(v.State), "query": text(v.Query), "backend_type": text("client backend"),
	}
}

func lockRows(s *snapshot, add func(row)) error {
	o := s.session.Observer()
	sessions, err := o.Sessions()
	if err != nil {
		return err
	}
	for _, v := range sessions.All {
		claims := v.Claims.Held
		if v.Claims.Wanted.Kind != message.NoClaim {
			claims = append(slices.Clip(claims), v.Claims.Wanted)
		}
		for i, c := range claims {
			r, err := lockSubject(o, v.DB, c)
			if err != nil {
				return err
			}
			granted := i < len(v.Claims.Held)
			r["pid"], r["node"] = integer(v.PID), integer(int(v.PID.Node()))
			r["virtualtransaction"] = text(fmt.Sprintf("%d/%d", v.PID, uint32(v.TxnStart)))
			r["mode"], r["granted"], r["waitstart"] = text(activity.ModeName(c, granted)), boolean(granted), when(!granted, moment(v.Claims.Since))
			add(r)
		}
	}
	return nil
}

// lockSubject gives the columns that say what a lock is on.
func lockSubject(o *activity.Observer, db page.DatabaseID, c message.Claim) (row, error) {
	switch c.Kind {
	case message.TxClaim:
		return row{"locktype": text("transactionid"), "transactionid": integer(activity.XID(c.Tx))}, nil
	case message.KeyClaim:
		high, low, pair := activity.AdvisoryKey(c)
		r := row{"locktype": text("advisory"), "database": integer(db), "classid": integer(high), "objid": integer(low), "objsubid": integer(1)}
		if pair {
			r["objsubid"] = integer(2)
		}
		return r, nil
	}
	object, err := o.Object(db, mvcc.ObjectID(c.Object))
	r := row{"locktype": text("object"), "database": integer(db), "classid": integer(pgNamespace), "objid": integer(c.Object), "objsubid": integer(0)}
	switch object.Kind {
	case activity.KindSchema:
	case activity.KindDatabase:
		r["database"], r["classid"] = integer(0), integer(pgDatabase)
	default:
		r = row{"locktype": text("relation"), "database": integer(db), "relation": integer(c.Object)}
	}
	return r, err
}

func databaseStatRows(s *snapshot, add func(row)) error {
	o := s.session.Observer()
	databases, err := o.Databases()
	if err != nil {
		return err
	}
	reports, err := o.Reports(message.AboutCounters)
	work, hits, misses := map[page.DatabaseID]message.Work{}, map[page.DatabaseID]uint64{}, map[page.DatabaseID]uint64{}
	for _, r := range reports {
		for _, db := range r.Databases {
			db.Work.Add(work[db.DB])
			work[db.DB] = db.Work
		}
		for _, cache := range r.Usage.Caches {
			hits[cache.DB] += cache.Hits
			misses[cache.DB] += cache.Misses
		}
	}
	for _, id := range slices.Sorted(maps.Keys(databases)) {
		w := work[id]
		add(row{
			"datid": integer(id), "datname": text(databases[id]), "numbackends": integer(w.Connected), "sessions": integer(w.Sessions),
			"xact_commit": integer(w.Commits), "xact_rollback": integer(w.Rollbacks), "deadlocks": integer(w.Deadlocks),
			"blks_read": integer(misses[id]), "blks_hit": integer(hits[id]), "active_time": activity.Milliseconds(w.Busy),
		})
	}
	return err
}

func blockingPIDs(o *activity.Observer, args arguments) (types.Value, error) {
	sessions, err := o.Sessions()
	if err != nil {
		return types.Null, err
	}
	var pids []types.Value
	for _, blocker := range sessions.Blockers(ident.PID(args[0].Int())) {
		pids = append(pids, integer(blocker.PID))
	}
	return types.NewArray(pids), nil
}

func cancelBackend(o *activity.Observer, args arguments) (types.Value, error) {
	found, err := o.Signal(ident.PID(args[0].Int()), message.Cancel)
	return boolean(found), err
}

// terminateBackend may be given a number of milliseconds to wait for the session's end.
func terminateBackend(o *activity.Observer, args arguments) (types.Value, error) {
	pid, wait := ident.PID(args[0].Int()), int64(0)
	if len(args) > 1 {
		wait = args[1].Int()
	}
	if wait < 0 {
		return types.Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, `"timeout" must not be negative`)
	}
	done, err := o.Signal(pid, message.Terminate)
	if done && err == nil && wait > 0 {
		done, err = o.AwaitExit(pid, time.Duration(min(wait, math.MaxInt32))*time.Millisecond)
	}
	return boolean(done), err
}
