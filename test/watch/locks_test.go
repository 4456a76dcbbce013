package watch_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/batondb/baton/server"
)

// whoBlocksWhom is the usual join of pg_locks with itself.
const whoBlocksWhom = `SELECT DISTINCT w.pid, h.pid FROM pg_locks w JOIN pg_locks h
	ON h.locktype = w.locktype AND h.pid <> w.pid AND h.database IS NOT DISTINCT FROM w.database
	AND h.relation IS NOT DISTINCT FROM w.relation AND h.transactionid IS NOT DISTINCT FROM w.transactionid
	AND h.classid IS NOT DISTINCT FROM w.classid AND h.objid IS NOT DISTINCT FROM w.objid AND h.objsubid IS NOT DISTINCT FROM w.objsubid
	JOIN pg_stat_activity a ON a.pid = h.pid
	WHERE NOT w.granted AND h.granted`

const tables = "CREATE TABLE t (k int PRIMARY KEY, v int UNIQUE); INSERT INTO t VALUES (1, 1)"

func TestEachKindOfWaitNamesItsBlockerOnAnotherNode(t *testing.T) {
	c := start(t, server.DevConfig{})
	watcher, holder, waiter := c.connect(1), c.connect(2), c.connect(3)
	watcher.run(tables)
	for _, test := range []struct{ hold, wait, event, lock, row string }{
		{"UPDATE t SET v = 2", "DELETE FROM t", "transactionid", "transactionid|ShareLock||", "row|public.t"},
		{"SELECT * FROM t FOR SHARE", "UPDATE t SET v = 3", "transactionid", "transactionid|ShareLock||", "row|public.t"},
		{"INSERT INTO t VALUES (2, 9)", "INSERT INTO t VALUES (3, 9)", "transactionid", "transactionid|ShareLock||", "row|public.t_v_key"},
		{"SELECT * FROM t", "ALTER TABLE t ADD x int", "relation", "relation|AccessExclusiveLock|t|", "table|public.t"},
		{"LOCK TABLE t", "SELECT * FROM t", "relation", "relation|AccessShareLock|t|", "table|public.t"},
		{"SELECT * FROM t; LOCK TABLE t", "UPDATE t SET v = 4", "relation", "relation|RowExclusiveLock|t|", "table|public.t"},
		{"UPDATE t SET v = 5", "CREATE INDEX ON t (v, k)", "relation", "relation|ShareRowExclusiveLock|t|", "table|public.t"},
		{"SELECT pg_advisory_lock(-5)", "SELECT pg_advisory_lock(-5)", "advisory", "advisory|ExclusiveLock||4294967295,4294967291,1", "advisory|-5"},
		{"SELECT pg_advisory_xact_lock(1, 2)", "SELECT pg_advisory_xact_lock_shared(1, 2)", "advisory", "advisory|ShareLock||1,2,2", "advisory|1, 2"},
	} {
		t.Log(test.hold, "against", test.wait)
		holder.run("BEGIN; %s", test.hold)
		done := waiter.begin("BEGIN; " + test.wait)
		watcher.await(waiter.about("wait_event_type, wait_event, pg_blocking_pids(pid)"), fmt.Sprintf("Lock|%s|{%s}", test.event, holder.pid))
		watcher.await(whoBlocksWhom, waiter.pid+"|"+holder.pid)
		watcher.await("SELECT locktype, mode, relation::regclass, concat_ws(',', classid, objid, objsubid) FROM pg_locks WHERE NOT granted", test.lock)
		watcher.await("SELECT lock, object, pid, node, blocking_pid, blocking_node, blocking_state FROM baton.lock_waits",
			fmt.Sprintf("%s|%s|3|%s|2|idle in transaction", test.row, waiter.pid, holder.pid))
		holder.run("ROLLBACK; SELECT pg_advisory_unlock_all()")
		must(t, <-done)
		waiter.run("ROLLBACK; SELECT pg_advisory_unlock_all()")
		watcher.want("SELECT locktype, mode FROM pg_locks WHERE pid <> pg_backend_pid()", "")
	}
}

func TestAReaderIsBlockedByTheDDLAheadOfIt(t *testing.T) {
	c := start(t, server.DevConfig{})
	watcher, first, second, ddl, reader := c.connect(1), c.connect(1), c.connect(2), c.connect(3), c.connect(1)
	watcher.run(tables)
	first.run("BEGIN; SELECT * FROM t")
	second.run("BEGIN; UPDATE t SET v = 2")
	ddl.begin("TRUNCATE t")
	watcher.await(ddl.about("pg_blocking_pids(pid)"), fmt.Sprintf("{%s,%s}", second.pid, first.pid))
	// A reader gets through until its node has heard of the request.
	reader.keepRunning("SELECT * FROM t")
	watcher.await(reader.about("pg_blocking_pids(pid)"), "{"+ddl.pid+"}")
	watcher.want(first.about("pg_blocking_pids(pid)"), "{}")
}

func TestLocksGoWhenTheyAreReleased(t *testing.T) {
	c := start(t, server.DevConfig{})
	s := c.connect(1)
	const advisory = "SELECT string_agg(objid || ' ' || mode, ', ' ORDER BY objid) FROM pg_locks WHERE locktype = 'advisory'"
	s.run(`BEGIN; SELECT pg_advisory_xact_lock(1), pg_advisory_xact_lock(1); SAVEPOINT a;
		SELECT pg_advisory_xact_lock(1), pg_advisory_xact_lock_shared(2), pg_advisory_lock(3)`)
	s.want(advisory, "1 ExclusiveLock, 2 ShareLock, 3 ExclusiveLock")
	s.run("ROLLBACK TO a")
	s.want(advisory, "1 ExclusiveLock, 3 ExclusiveLock")
	s.run("COMMIT")
	c.connect(2).want("SELECT locktype, objid FROM pg_locks WHERE pid = "+s.pid, "advisory|3")
	s.run("SELECT pg_advisory_unlock(3)")
	s.want(advisory, "")
}

func TestDropDatabaseIsBlockedByItsSessionsUntilTheyAreTerminated(t *testing.T) {
	c := start(t, server.DevConfig{})
	watcher, dropper := c.connect(1), c.connect(2)
	watcher.run("CREATE DATABASE shop")
	visitor := c.connect(3, "dbname=shop")
	go func() { // it gives up after some seconds
		for _, err := dropper.try("DROP DATABASE shop"); err != nil && t.Context().Err() == nil; {
			_, err = dropper.try("DROP DATABASE shop")
		}
	}()
	watcher.await("SELECT lock, object, blocking_pid FROM baton.lock_waits", "database|shop|"+visitor.pid)
	watcher.want("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'shop'", "t")
	watcher.await("SELECT datname FROM pg_database", "postgres")
}

func TestTheViewsWaitForNoOpenTransaction(t *testing.T) {
	c := start(t, server.DevConfig{})
	watcher, holder := c.connect(1), c.connect(2)
	watcher.run(tables)
	holder.run("UPDATE t SET v = 2")
	holder.run("BEGIN; CREATE ROLE ann; GRANT ALL ON t TO ann; CREATE SCHEMA s; CREATE TABLE s.u (k int); DROP TABLE t")
	watcher.want("SELECT mode FROM pg_locks WHERE relation = (SELECT oid FROM pg_class WHERE relname = 't') ORDER BY 1 LIMIT 1", "AccessExclusiveLock")
	watcher.want("SELECT relation FROM baton.page_moves WHERE kind = 'table'", "t")
	for _, route := range guardedRoutes {
		request{url: c.url(route)}.want(t, http.StatusOK)
	}
	c.connect(3).want("SELECT pg_terminate_backend("+holder.pid+", 600000)", "t")
}

// It is for the race detector too.
func TestSessionsAreWatchedAndSignalledAsTheyComeAndGo(t *testing.T) {
	c := start(t, server.DevConfig{SlowStatement: "0"})
	watcher := c.connect(1)
	watcher.run(tables)
	for round := range 10 {
		var working sync.WaitGroup
		for _, connect := range protocols {
			s := connect(c, 1+round%3)
			working.Go(func() {
				for err := error(nil); err == nil || strings.Contains(err.Error(), "canceling statement"); {
					_, err = s.try("ROLLBACK; BEGIN; SET application_name = 'w'; SAVEPOINT a; SELECT pg_advisory_xact_lock(1); UPDATE t SET v = v + 1; COMMIT")
				}
			})
		}
		const others = " FROM pg_stat_activity WHERE pid <> pg_backend_pid()"
		watcher.await("SELECT count(*)"+others+" AND query LIKE 'ROLLBACK%'", "2")
		watcher.run("SELECT * FROM pg_locks, baton.lock_waits; SELECT pg_blocking_pids(pid), pg_cancel_backend(pid)%s", others)
		request{url: c.url("/metrics")}.want(t, http.StatusOK)
		watcher.want("SELECT bool_and(pg_terminate_backend(pid, 600000))"+others, "t")
		working.Wait()
		watcher.want("SELECT count(*) FROM pg_locks WHERE pid <> pg_backend_pid()", "0")
	}
}
