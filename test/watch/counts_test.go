package watch_test

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/server"
)

func TestStatementsAreCountedOnceByEveryWayIn(t *testing.T) {
	c := start(t, server.DevConfig{})
	watcher, ctx := c.connect(1), t.Context()
	watcher.run(tables)
	counts := func(node int, want string) {
		t.Helper()
		watcher.await(fmt.Sprintf("SELECT statements, errors, commits, rollbacks FROM baton.database_work WHERE node = %d", node), want)
	}

	pg := c.connect(2)
	pg.run("SELECT 1; SELECT 2; SELECT 3")
	counts(2, "3|0|1|0")
	pg.refused("SELECT 1; SELECT 1/0; SELECT 3", "22012")
	counts(2, "5|1|1|1")
	pg.run("BEGIN; UPDATE t SET v = 2; ROLLBACK")
	counts(2, "8|1|1|2")
	must(t, pg.pg.ExecParams(ctx, "UPDATE t SET v = $1", [][]byte{[]byte("3")}, nil, nil, nil).Read().Err)
	counts(2, "9|1|2|2")
	wantCode(t, pg.pg.ExecParams(ctx, "UPDATE t SET v = $1", [][]byte{[]byte("x")}, nil, nil, nil).Read().Err, "22P02")
	counts(2, "10|2|2|3")
	_, err := pg.pg.Prepare(ctx, "p", "SELECT 1", nil)
	must(t, err)
	counts(2, "10|2|3|3")
	var batch pgconn.Batch
	for range 4 {
		batch.ExecPrepared("p", nil, nil, nil)
	}
	must(t, pg.pg.ExecBatch(ctx, &batch).Close())
	counts(2, "14|2|4|3")
	// An argument too many is the second statement's error, not the first's.
	batch = pgconn.Batch{}
	batch.ExecPrepared("p", nil, nil, nil)
	batch.ExecPrepared("p", [][]byte{[]byte("1")}, nil, nil)
	wantCode(t, pg.pg.ExecBatch(ctx, &batch).Close(), "08P01")
	counts(2, "16|3|4|4")
	wantCode(t, pg.pg.ExecPrepared(ctx, "unknown", nil, nil, nil).Read().Err, "26000")
	counts(2, "17|4|4|4")
	must(t, pg.pg.Close(ctx))
	watcher.await("SELECT connections FROM baton.database_work WHERE node = 2", "0")
	counts(2, "17|4|4|4")

	rpc := c.connectRPC(3) // which runs one statement
	rpc.run("SELECT pg_sleep(0.03)")
	rpc.refused("SELECT * FROM nothing", "42P01")
	counts(3, "3|1|2|1")
	watcher.want(`SELECT sum(statements), sum(statements) FILTER (WHERE coalesce(up_to_ms > 25, true)) > 0,
		(SELECT total_ms >= 30 FROM baton.database_work WHERE node = 3) FROM baton.statement_times WHERE node = 3`, "3|t|t")
}

func TestAStatementsTimeIncludesItsCommit(t *testing.T) {
	c := start(t, server.DevConfig{})
	holder, s := c.connect(1), c.connect(2)
	holder.run("CREATE TABLE p (k int PRIMARY KEY); INSERT INTO p VALUES (1); CREATE TABLE c (k int REFERENCES p DEFERRABLE INITIALLY DEFERRED)")
	holder.run("BEGIN; SELECT * FROM p FOR UPDATE")
	done := make(chan error)
	go func() {
		done <- s.pg.ExecParams(t.Context(), "INSERT INTO c VALUES (1)", nil, nil, nil, nil).Read().Err
	}()
	holder.await("SELECT count(*) FROM baton.lock_waits WHERE wait_ms > 100", "1")
	holder.run("COMMIT")
	must(t, <-done)
	holder.want("SELECT statements, total_ms > 100 FROM baton.database_work WHERE node = 2", "1|t")
}

func TestADeadlockIsCounted(t *testing.T) {
	c := start(t, server.DevConfig{})
	a, b := c.connect(1), c.connect(2)
	a.run("BEGIN; SELECT pg_advisory_xact_lock(1)")
	b.run("BEGIN; SELECT pg_advisory_xact_lock(2)")
	first, second := a.begin("SELECT pg_advisory_xact_lock(2)"), b.begin("SELECT pg_advisory_xact_lock(1)")
	wantCode(t, errors.Join(<-first, <-second), "40P01")
	c.connect(3).want("SELECT deadlocks FROM pg_stat_database WHERE datname = 'postgres'", "1")
}

func TestPageMovesArePutDownToTheirTablesAndNodes(t *testing.T) {
	c := start(t, server.DevConfig{})
	watcher := c.connect(3)
	watcher.run("CREATE DATABASE shop")
	a, b := c.connect(1, "dbname=shop"), c.connect(2, "dbname=shop")
	a.run(`CREATE SCHEMA s; CREATE TABLE s.hot (k int PRIMARY KEY, v int); CREATE TABLE log (k int PRIMARY KEY); CREATE INDEX by_k ON log (k DESC);
		CREATE TABLE still (k int); INSERT INTO s.hot VALUES (1, 0); INSERT INTO still VALUES (1)`)
	for range 10 {
		b.run("UPDATE s.hot SET v = v + 1 WHERE k = 1")
		a.run("UPDATE s.hot SET v = v + 1 WHERE k = 1")
	}
	b.run("INSERT INTO log VALUES (1)")
	watcher.want(`SELECT database, schema, relation, kind, table_name, transfers, hot_page_moves = moves, hot_page_place, wait_ms > 0
		FROM baton.page_moves WHERE kind <> 'catalog' ORDER BY relation DESC`,
		"shop|public|log|table|log|1|t|only page|t\nshop|s|hot|table|hot|20|t|only page|t\nshop|public|by_k|index|log|1|t|only page|t")
	watcher.want("SELECT relation FROM baton.page_moves WHERE kind <> 'catalog' LIMIT 1", "hot")
	watcher.want("SELECT from_node, to_node FROM baton.page_traffic WHERE transfers >= 10 AND bytes > 0 AND 3 NOT IN (from_node, to_node) ORDER BY 1", "1|2\n2|1")
	watcher.await(`SELECT (SELECT sum(transfers) FROM baton.page_traffic) = (SELECT sum(value) FROM baton.stats WHERE name = 'transfers_in'),
		(SELECT sum(accesses) FROM baton.round_trips) = (SELECT sum(value) FROM baton.stats WHERE name LIKE 'remote_accesses%')`, "t|t")
	a.run("DROP TABLE log, s.hot")
	watcher.want("SELECT relation FROM baton.page_moves WHERE kind <> 'catalog'", "")
}

var slowLine = regexp.MustCompile(`^time=\S+ level=WARN msg="slow statement" node=(\d) duration_ms=[\d.e+]+ pid=\d+ user=\S+ database=\S+ application=.* client=127.0.0.1:\d+ (.*)$`)

// slow returns the node and the end of each line about a slow statement.
func (c *cluster) slow() (lines []string) {
	for line := range strings.Lines(c.log.String()) {
		if m := slowLine.FindStringSubmatch(strings.TrimSuffix(line, "\n")); m != nil {
			lines = append(lines, m[1]+" "+m[2])
		}
	}
	return lines
}

func TestTheSlowLogQuotesTextAndHidesSecrets(t *testing.T) {
	c := start(t, server.DevConfig{SlowStatement: "0"})
	s := c.connect(2, "application_name='a\nlevel=ERROR'")
	s.run("SELECT 1; SELECT '\ntime=0 level=ERROR msg=\"forged\"'")
	must(t, s.pg.ExecParams(t.Context(), "SELECT $1::text", [][]byte{[]byte("hunter2")}, nil, nil, nil).Read().Err)
	s.refused("ALTER ROLE nobody PASSWORD 'hunter2'", "42704")
	s.run("SELECT '%s'", strings.Repeat("x", 1<<20))
	want := []string{
		`2 statement="SELECT 1"`, `2 statement="SELECT '\ntime=0 level=ERROR msg=\"forged\"'"`, `2 statement="SELECT $1::text"`,
		`2 sqlstate=42704 statement="ALTER ROLE nobody PASSWORD '********'"`, `2 statement="SELECT '` + strings.Repeat("x", 4088) + `"`,
	}
	if got, want := strings.Join(c.slow(), "\n"), strings.Join(want, "\n"); got != want {
		t.Errorf("the log has\n%s\nwant\n%s", got, want)
	}
	if log := c.log.String(); strings.Contains(log, "hunter2") || strings.Contains(log, "\ntime=0") || strings.Contains(log, "\nlevel=") {
		t.Errorf("the log has a secret or a forged line:\n%s", log)
	}
}

func TestEveryScopeSetsTheSlowThreshold(t *testing.T) {
	c := start(t, server.DevConfig{SlowStatement: "1h"})
	admin, old := c.connect(1), c.connect(2)
	check := func(s *session, threshold string, logged bool) {
		t.Helper()
		s.await("SHOW log_min_duration_statement", threshold)
		before := len(c.slow())
		s.run("SELECT pg_sleep(0.02)")
		if got := len(c.slow()) > before; got != logged {
			t.Fatalf("with a threshold of %s, logged is %v", threshold, got)
		}
	}
	check(old, "1h", false)
	admin.run("ALTER SYSTEM SET log_min_duration_statement = 10")
	check(old, "10ms", true)
	admin.run("ALTER DATABASE postgres SET log_min_duration_statement = -1")
	check(c.connect(3), "-1", false)
	admin.run("CREATE ROLE ann LOGIN; ALTER ROLE ann SET log_min_duration_statement = '15ms'")
	ann := c.connect(3, "user=ann")
	ann.refused("SET log_min_duration_statement = -1", "42501")
	ann.refused("ALTER ROLE ann SET log_min_duration_statement = -1", "42501")
	check(ann, "15ms", true)
	old.run("SET log_min_duration_statement = '1d'")
	check(old, "1d", false)
	old.refused("SET log_min_duration_statement = -2", "22023")

	if _, err := server.StartDev(t.Context(), server.DevConfig{Nodes: 1, Dir: t.TempDir(), SlowStatement: "soon"}); err == nil {
		t.Error("a threshold that is no time was accepted")
	}
}
