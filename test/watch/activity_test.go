package watch_test

import (
	"strings"
	"testing"

	"github.com/batondb/baton/server"
)

// protocols are the ways to connect.
var protocols = map[string]func(*cluster, int, ...string) *session{"PostgreSQL": (*cluster).connect, "gRPC": (*cluster).connectRPC}

func eachProtocol(t *testing.T, test func(c *cluster, subject *session)) {
	t.Parallel()
	for name, connect := range protocols {
		t.Run(name, func(t *testing.T) {
			c := start(t, server.DevConfig{})
			test(c, connect(c, 2))
		})
	}
}

func TestASessionsStatesShowOnAnotherNode(t *testing.T) {
	eachProtocol(t, func(c *cluster, s *session) {
		watcher := c.connect(1)
		state := s.about("state, wait_event_type, wait_event, query, xact_start IS NOT NULL, backend_xid IS NOT NULL")
		s.run("CREATE TABLE t (k int PRIMARY KEY); SET application_name = 'billing'")
		watcher.want(s.about("node, datname, usename, application_name, client_addr, client_port > 0, backend_type"),
			"2|postgres|postgres|billing|127.0.0.1|t|client backend")
		watcher.want(s.about("backend_start <= query_start AND query_start <= state_change AND state_change <= now()"), "t")
		s.run("SELECT 1")
		watcher.want(state, "idle|Client|ClientRead|SELECT 1|f|f")
		s.run("BEGIN")
		watcher.want(state, "idle in transaction|Client|ClientRead|BEGIN|t|f")
		s.run("INSERT INTO t VALUES (1)")
		watcher.want(state, "idle in transaction|Client|ClientRead|INSERT INTO t VALUES (1)|t|t")
		s.refused("SELECT 1/0", "22012")
		watcher.want(state, "idle in transaction (aborted)|Client|ClientRead|SELECT 1/0|f|f")
		s.begin("ROLLBACK; SELECT pg_sleep(600)")
		watcher.await(state, "active|Timeout|PgSleep|ROLLBACK; SELECT pg_sleep(600)|t|f")
	})
}

func TestPIDsAreUniqueInTheCluster(t *testing.T) {
	c := start(t, server.DevConfig{})
	var last *session
	for i := range 6 {
		c.connectRPC(1 + i%3)
		last = c.connect(1 + i%3)
		last.want("SELECT pid, state, xact_start = now(), query_start = statement_timestamp() FROM pg_stat_activity WHERE pid = pg_backend_pid()",
			last.pid+"|active|t|t")
	}
	last.want("SELECT count(*), count(DISTINCT pid), count(DISTINCT node) FROM pg_stat_activity", "12|12|3")
	last.want("SELECT numbackends FROM pg_stat_database WHERE datname = 'postgres'", "12")
	must(t, last.pg.Close(t.Context()))
	c.connect(1).await(last.about("count(*)"), "0")
}

func TestQueriesAreShownShortAndWithoutPasswords(t *testing.T) {
	c := start(t, server.DevConfig{})
	watcher, s := c.connect(1), c.connect(2)
	const masked = "ALTER ROLE nobody PASSWORD '********'"
	for padding, shown := range map[int]string{0: masked, 4080: masked, 100_000: "ALTER ROLE ********"} {
		_, _ = s.try("ALTER ROLE nobody PASSWORD 'hunter" + strings.Repeat("2", padding) + "'")
		watcher.want(s.about("query"), shown)
		s.run("SELECT 'a%s'", strings.Repeat("é", 3000+padding))
		watcher.want(s.about("octet_length(query), right(query, 1)"), "4095|é")
	}
}

func TestCancelEndsTheStatementAlone(t *testing.T) {
	eachProtocol(t, func(c *cluster, s *session) {
		watcher := c.connect(1)
		for range 2 {
			watcher.want("SELECT pg_cancel_backend("+s.pid+")", "t") // an idle session forgets it
			sleeping := s.begin("SELECT pg_sleep(600)")
			watcher.await(s.about("wait_event"), "PgSleep")
			watcher.want("SELECT pg_cancel_backend("+s.pid+")", "t")
			wantCode(c.t, <-sleeping, "57014")
			s.run("SELECT 1")
		}
		s.refused("SELECT pg_cancel_backend(pg_backend_pid())", "57014")
	})
}

func TestTerminateEndsARunningSession(t *testing.T) {
	eachProtocol(t, func(c *cluster, s *session) {
		watcher, sleeping := c.connect(1), s.begin("SELECT pg_sleep(600)")
		watcher.await(s.about("wait_event"), "PgSleep")
		watcher.want("SELECT pg_terminate_backend("+s.pid+")", "t")
		if err := <-sleeping; err == nil || !strings.Contains(err.Error(), "terminating connection due to administrator command") {
			c.t.Fatalf("the session was told %v", err)
		}
		watcher.await(s.about("count(*)"), "0")
	})
}

func TestTerminateFreesTheLocksOfAnIdleSession(t *testing.T) {
	eachProtocol(t, func(c *cluster, s *session) {
		watcher := c.connect(1)
		watcher.run("CREATE TABLE t (k int PRIMARY KEY, v int); INSERT INTO t VALUES (1, 0)")
		s.run("BEGIN; UPDATE t SET v = 1; SELECT pg_advisory_lock(1)")
		watcher.want("SELECT pg_terminate_backend("+s.pid+", 600000)", "t")
		watcher.want("SELECT v, pg_try_advisory_lock(1) FROM t FOR UPDATE NOWAIT", "0|t")
		if _, err := s.try("COMMIT"); err == nil {
			c.t.Fatal("the terminated session committed")
		}
	})
}

func TestSignalsToNobody(t *testing.T) {
	s := start(t, server.DevConfig{}).connect(1)
	for _, pid := range []string{"0", "-1", "1", "99902", "99917", "2147483647", "(-2147483648)::int"} {
		s.want("SELECT pg_cancel_backend("+pid+"), pg_terminate_backend("+pid+", 5), pg_blocking_pids("+pid+")", "f|f|{}")
	}
	s.want("SELECT pg_cancel_backend(NULL) IS NULL", "t")
	s.refused("SELECT pg_terminate_backend(pg_backend_pid(), -1)", "22003")
	s.refused("SELECT pg_terminate_backend(pg_backend_pid())", "57P01")
}

func TestWhoMaySeeAndSignal(t *testing.T) {
	c := start(t, server.DevConfig{})
	super := c.connect(1)
	super.run(`CREATE ROLE ann LOGIN; CREATE ROLE bob LOGIN; CREATE ROLE heir LOGIN IN ROLE ann;
		CREATE ROLE reader LOGIN IN ROLE pg_read_all_stats; CREATE ROLE monitor LOGIN IN ROLE pg_monitor;
		CREATE ROLE signaller LOGIN IN ROLE pg_signal_backend`)
	super.run("SELECT pg_advisory_lock(1)")
	ann, idle := c.connect(2, "user=ann"), c.connect(3, "user=ann")
	ann.begin("SELECT pg_advisory_lock(1)")
	super.await(ann.about("wait_event"), "advisory")

	for role, may := range map[string]struct{ see, seeAll, signal bool }{
		"ann": {see: true, signal: true}, "heir": {see: true, signal: true}, "bob": {},
		"reader": {see: true, seeAll: true}, "monitor": {see: true, seeAll: true}, "signaller": {signal: true},
	} {
		s, query, rest := c.connect(1, "user="+role), "<insufficient privilege>", "||f"
		if may.see {
			query, rest = "SELECT pg_advisory_lock(1)", "active|advisory|t"
		}
		s.want(ann.about("usename, query, state, wait_event, client_addr IS NOT NULL"), "ann|"+query+"|"+rest)
		s.want("SELECT query, blocking_pid FROM baton.lock_waits", query+"|"+super.pid)
		if may.seeAll {
			s.want("SELECT blocking_state FROM baton.lock_waits", "idle")
			s.run("SELECT * FROM baton.page_moves")
		} else {
			s.want("SELECT blocking_state, blocking_query FROM baton.lock_waits", "|<insufficient privilege>")
			s.refused("SELECT * FROM baton.page_moves", "42501")
		}
		if may.signal {
			s.want("SELECT pg_cancel_backend("+idle.pid+")", "t")
		} else {
			s.refused("SELECT pg_cancel_backend("+idle.pid+")", "42501")
			s.refused("SELECT pg_terminate_backend("+idle.pid+")", "42501")
		}
		s.refused("SELECT pg_cancel_backend("+super.pid+")", "42501")
		s.refused("SELECT pg_terminate_backend("+super.pid+")", "42501")
	}
	super.run("SET ROLE bob")
	super.want(ann.about("query"), "<insufficient privilege>")
	super.refused("SELECT pg_terminate_backend("+ann.pid+")", "42501")
}
