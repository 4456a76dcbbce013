package conn_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
)

// racers returns sessions on two nodes, and a table t(id, k) holding (1, 10), (2, 20).
func racers(t *testing.T, key string) (a, b session) {
	c := startCluster(t, 2)
	a, b = c.connect(0), c.connect(1)
	b.run("create table t (id int " + key + ", k int); insert into t values (1, 10), (2, 20)")
	return a, b
}

func (s session) wantIndex(sql, index string) {
	s.t.Helper()
	if plan := s.run("explain " + sql); !strings.Contains(plan, index) {
		s.t.Errorf("%s does not use %s: %s", sql, index, plan)
	}
}

func TestRace14CachedPlanMaintainsNewIndex(t *testing.T) {
	a, b := racers(t, "primary key")
	a.run("insert into t values (3, 30)")
	a.run("update t set k = 11 where id = 1")
	b.run("create unique index t_k on t (k)")
	a.run("insert into t values (4, 40)")
	a.run("update t set k = 21 where id = 2")
	a.wantError("insert into t values (5, 30)", sqlstate.UniqueViolation)
	b.wantIndex("select id from t where k >= 20 order by k", "t_k")
	b.want("select id from t where k >= 20 order by k", "2; 3; 4")
}

// waitSpy reports that a call has begun to wait, which it cannot do without
// asking for Done.
type waitSpy struct {
	context.Context
	waiting chan struct{}
}

func (w waitSpy) Done() <-chan struct{} {
	select {
	case w.waiting <- struct{}{}:
	default:
	}
	return w.Context.Done()
}

// startBlocked runs sql until it first waits, and returns a way to get its result.
func (s session) startBlocked(sql string) (finish func() error) {
	spy, done := waitSpy{s.t.Context(), make(chan struct{}, 1)}, make(chan error, 1)
	go func() { done <- s.Query(spy, sql, &transcript{}) }()
	select {
	case <-spy.waiting:
	case err := <-done:
		s.t.Fatalf("%s did not wait: %v", sql, err)
	}
	return func() error { return <-done }
}

// The catalog changes while a statement waits for its table lock, after the
// statement has found its plan or its table's definition in the cache.
func TestRace14CatalogChangesDuringLockWait(t *testing.T) {
	for name, warmUp := range map[string]string{"plan": "insert into t values (3, 30)", "definition": "insert into t (id) values (3)"} {
		t.Run(name, func(t *testing.T) {
			a, b := racers(t, "primary key")
			a.run("select * from t") // catches up with the catalog
			a.run(warmUp)
			b.run("begin; create index t_k on t (k)")
			finish := a.startBlocked("insert into t values (4, 40)")
			b.run("commit")
			if err := finish(); err != nil {
				t.Fatal(err)
			}
			b.wantIndex("select id from t where k = 40", "t_k")
			b.want("select id from t where k = 40", "4")
		})
	}
}

func TestRace14OldSnapshotMaintainsNewIndex(t *testing.T) {
	a, b := racers(t, "primary key")
	a.run("begin isolation level repeatable read; select 1")
	b.run("create unique index t_k on t (k)")
	a.run("insert into t values (3, 30)")
	a.run("update t set k = 11 where id = 1")
	a.run("delete from t where k = 20")
	a.run("commit")
	b.wantIndex("select id, k from t where k > 0", "t_k")
	b.want("select id, k from t where k > 0", "1 | 11; 3 | 30")
}

func TestRace14OldSnapshotAvoidsNewIndex(t *testing.T) {
	c := startCluster(t, 2)
	a, neighbour, b := c.connect(0), c.connect(0), c.connect(1)
	b.run("create table t (id int primary key, k int, old int); create index t_old on t (old); insert into t values (1, 10, 1)")
	a.run("begin isolation level repeatable read; select 1")
	b.run("update t set k = 11; create index t_k on t (k)")

	// The node now caches a plan of this shape that reads the new index.
	neighbour.run("select * from t")
	neighbour.want("select id from t where k = 11", "1")
	a.want("select id from t where k = 10", "1")
	a.wantIndex("select id from t where old = 1", "t_old")
	neighbour.wantIndex("select id from t where k = 11", "t_k")
	a.run("commit")
	a.wantIndex("select id from t where k = 11", "t_k")
}

func TestRace14OldSnapshotAvoidsItsOwnIndex(t *testing.T) {
	a, b := racers(t, "primary key")
	a.run("begin isolation level repeatable read; select 1")
	b.run("update t set k = 11 where id = 1; insert into t values (3, 30)")
	a.run("create index t_k on t (k)")
	a.want("select id from t where k = 10", "1")
	a.run("commit")
	a.want("select id from t where k in (11, 30) order by k", "1; 3")
}

func TestRace14OldSnapshotMeetsRewrittenTable(t *testing.T) {
	a, b := racers(t, "")
	a.run("begin isolation level repeatable read; select 1")
	b.run("alter table t add primary key (id)")
	a.wantError("select * from t", sqlstate.SerializationFailure)
	a.run("rollback")
	a.want("begin isolation level repeatable read; select count(*) from t", "2")
}

func TestRace14OldSnapshotRewritesChangedTable(t *testing.T) {
	a, b := racers(t, "")
	a.run("begin isolation level repeatable read; select 1")
	b.run("insert into t values (3, 30)")
	a.wantError("alter table t add primary key (id)", sqlstate.SerializationFailure)
	a.run("rollback")
	a.want("begin isolation level repeatable read; alter table t add primary key (id); select count(*) from t", "3")
}

func TestRace14PreparedStatementFollowsItsTable(t *testing.T) {
	a, b := racers(t, "primary key")
	s, err := a.Prepare(t.Context(), "s", "select * from t", nil)
	if err != nil {
		t.Fatal(err)
	}
	check := func(s *conn.Statement, rows string, code sqlstate.Code) {
		t.Helper()
		var out transcript
		if out.fail(a.call(t.Context(), &out, s, nil)); out.code != code || out.joinedRows() != rows {
			t.Errorf("got %s, want %q and code %q", &out, rows, code)
		}
	}
	check(s, "1 | 10; 2 | 20", "")
	b.run("drop table t")
	check(s, "", sqlstate.UndefinedTable)
	check(s, "", sqlstate.UndefinedTable)
	b.run("create table t (id int, k text)")
	check(s, "", sqlstate.FeatureNotSupported)
	b.run("drop table t; create table t (id int, k int); insert into t values (4, 40)")
	check(s, "4 | 40", "")
	b.run("truncate t; insert into t values (3, 30)")
	check(s, "3 | 30", "")
}

func TestUncommittedDefinitionsStayPrivate(t *testing.T) {
	c := startCluster(t, 1)
	a, b := c.connect(0), c.connect(0)
	a.run("begin; create table t (id int)")
	a.run("select * from t")
	b.wantError("select * from t", sqlstate.UndefinedTable)
	a.run("rollback")
	a.wantError("select * from t", sqlstate.UndefinedTable)
}

// Indexes are dropped and built while five connections write. Every transaction,
// at either isolation level, must find the same rows with and without them.
func TestRace14IndexesChangeUnderLoad(t *testing.T) {
	c := startCluster(t, 3)
	c.connect(0).run("create table t (id int primary key, k int); insert into t values " + repeated(20, "(#, #)", ","))
	const agree = "select (select count(*) from t where k >= 0) - count(*), (select sum(k) from t where k >= 0) - sum(k) from t"
	inParallel(c, func(s session, worker int) {
		for i := range 60 {
			id, level := (i*7+worker)%20, []string{"read committed", "repeatable read"}[i%2]
			sql := fmt.Sprintf("begin isolation level %s; select 1; update t set k = k + 1 where id = %d; insert into t values (%d, 0); %s; commit",
				level, id, 100+6*i+worker, agree)
			if worker == 0 {
				sql = "drop index if exists t_k; commit; create index t_k on t (k); " + agree
			}
			var out transcript
			s.query(t.Context(), &out, sql)
			if out.code == sqlstate.SerializationFailure {
				s.query(t.Context(), &out, "rollback")
			} else if out.code != "" || out.joinedRows() != "0 | 0" {
				t.Errorf("%s:\n%s", sql, &out)
				return
			}
		}
	})
	s := c.connect(1)
	s.wantIndex(agree, "t_k")
	s.want(agree, "0 | 0")
}

func TestWaitingUpsertHoldsNoKey(t *testing.T) {
	c := startCluster(t, 1)
	a, b := c.connect(0), c.connect(0)
	a.run("create table t (id int primary key, u int unique, v int unique)")
	for _, tc := range []struct{ proposed, next, end, rows string }{
		{"2, 1, 3", "2, 2, 2", "commit", "2 | 3"},
		{"2, 3, 1", "4, 3, 4", "commit", "2 | 5"},
		{"2, 1, 3", "2, 2, 2", "rollback", "1 | 2"},
	} {
		a.run("delete from t")
		a.run("begin; insert into t values (1, 1, 1)")
		finish := b.startBlocked("insert into t values (" + tc.proposed + ") on conflict do nothing")
		// Its first wait may be a brief one, before it reaches the keys.
		time.Sleep(50 * time.Millisecond)
		a.run("insert into t values (" + tc.next + "); " + tc.end)
		if err := finish(); err != nil {
			t.Fatalf("%+v: %v", tc, err)
		}
		a.want("select count(*), sum(id) from t", tc.rows)
	}
}
