package conn_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
)

// crowd runs work on two connections to each node at once.
func (c *cluster) crowd(work func(s session, rng *rand.Rand)) {
	var group sync.WaitGroup
	for i := range 2 * len(c.engines) {
		s := c.connect(i)
		group.Go(func() { work(s, rand.New(rand.NewPCG(1, uint64(i)))) })
	}
	group.Wait()
}

// try runs sql and reports whether it succeeded. An error must be of one of the classes.
func (s session) try(sql string, classes string) bool {
	err := s.Query(s.t.Context(), sql, &transcript{})
	if err == nil {
		return true
	}
	if !strings.Contains(classes, string(sqlstate.From(err).Code[:2])) {
		s.t.Errorf("%s: %v", sql, err)
	}
	if err := s.Query(s.t.Context(), "rollback", &transcript{}); err != nil {
		s.t.Error(err)
	}
	return false
}

var levels = []string{"begin; ", "begin isolation level repeatable read; "}

func TestRacesLeaveNoOrphans(t *testing.T) {
	c := startCluster(t, 3)
	c.connect(0).run(`create table p (id int primary key, u int unique, n int);
		create table c (id int primary key, a int references p on delete cascade on update cascade,
			b int references p (u) on update set null, d int references p deferrable initially deferred)`)
	const orphans = `select count(*) from c where a not in (select id from p) or d not in (select id from p) or b not in (select u from p)`
	c.crowd(func(s session, rng *rand.Rand) {
		change := func() string {
			return fmt.Sprintf([]string{
				"insert into p values (%d, %d) on conflict do nothing", "insert into p values (%d, %d)",
				"delete from p where id = %d or u = %d", "update p set id = %d where id = %d", "update p set u = %d where id = %d",
				"insert into c (id, a) values (%d, %d) on conflict (id) do update set a = excluded.a, b = null, d = null",
				"update c set b = %d where id = %d", "update c set d = %d where id = %d", "delete from c where id in (%d, %d)",
			}[rng.IntN(9)], rng.IntN(4), rng.IntN(4))
		}
		for i := 0; i < 150 && !t.Failed(); i++ {
			s.try(levels[rng.IntN(2)]+change()+"; "+change()+"; commit", "23 40")
			s.want(orphans, "0")
		}
	})
}

func TestRacesKeepKeysUniqueAndIndexesTrue(t *testing.T) {
	c := startCluster(t, 3)
	c.connect(0).run(`create table t (id int primary key, u int unique nulls not distinct, n int,
			up int references t (u) on delete set null on update cascade);
		create index on t (n); create unique index on t ((id + n)) where n > 0`)
	// Each count is of what must not be: a key twice, an orphan, or a row that an index and a scan disagree on.
	const faults = `select (select count(*) from (select from t group by u + 0 having count(*) > 1) x),
		(select count(*) - count(distinct id + n) from t where n + 0 > 0),
		(select count(*) from t where up >= 0 and up + 0 not in (select u + 0 from t where u + 0 is not null)),
		(select count(*) from t a where u is not null and (select id from t where u = a.u) is distinct from id),
		(select count(*) from t where n in (0, 1, 2, 3, 4)) - (select count(n + 0) from t)`
	c.crowd(func(s session, rng *rand.Rand) {
		change := func() string {
			return fmt.Sprintf([]string{
				"insert into t values (%d, %d, 1) on conflict do nothing", "insert into t values (%d, nullif(%d, 0), 0)",
				"insert into t values (%d, %d, 2) on conflict (u) do update set id = excluded.id, n = (t.n + 1) %% 5",
				"update t set id = %d where u = %d", "update t set u = (select %d) where id = %d", "update t set n = %d where n = %d",
				"update t set up = %d where id = %d", "delete from t where n = %d and id <> %d",
			}[rng.IntN(8)], rng.IntN(5), rng.IntN(5))
		}
		for i := 0; i < 100 && !t.Failed(); i++ {
			undo := []string{"; rollback to s; ", "; release s; "}[rng.IntN(2)]
			s.try(levels[rng.IntN(2)]+change()+"; savepoint s; "+change()+undo+change()+"; commit", "23 40")
			s.want(faults, "0 | 0 | 0 | 0 | 0")
		}
	})
}

func TestRacingUpsertsLoseNothing(t *testing.T) {
	c := startCluster(t, 3)
	s := c.connect(0)
	s.run("create table t (id serial primary key, k int unique, n int); create table taken (n int)")
	var added atomic.Int64
	c.crowd(func(s session, rng *rand.Rand) {
		for range 100 {
			upsert := fmt.Sprintf("insert into t (k, n) values (%d, 1) on conflict (k) do update set n = t.n + 1", rng.IntN(3))
			switch rng.IntN(5) {
			case 0:
				s.try(fmt.Sprintf("with gone as (delete from t where k = %d returning n) insert into taken table gone", rng.IntN(3)), "")
			case 1:
				if s.try(levels[1]+upsert+"; commit", "40") {
					added.Add(1)
				}
			default:
				s.try(upsert, "")
				added.Add(1)
			}
		}
	})
	s.want("select sum(n) from (select n from t union all table taken) x", fmt.Sprint(added.Load()))
}

func TestAlterTableBesideWriters(t *testing.T) {
	c := startCluster(t, 3)
	s := c.connect(0)
	s.run("create table t (id serial primary key, n int not null); create index on t (n)")
	changes := []string{
		"add x int not null default 1", "drop x", "add x serial unique", "alter n type numeric", "alter n type int",
		"add constraint small check (n < 10)", "drop constraint small", "drop constraint t_pkey", "add primary key (id)",
	}
	var inserted atomic.Int64
	c.crowd(func(s session, rng *rand.Rand) {
		for range 60 {
			if rng.IntN(5) == 0 {
				s.try("alter table t "+changes[rng.IntN(len(changes))], "40 42")
			} else if s.try(levels[rng.IntN(2)]+"insert into t (n) values (1); commit", "40") {
				inserted.Add(1)
			}
		}
	})
	s.want("select count(distinct id) from t where n = 1", fmt.Sprint(inserted.Load()))
}

func TestDeadlockThroughSessionLocks(t *testing.T) {
	a, b := racers(t, "primary key")
	a.run("select pg_advisory_lock(1)")
	b.run("begin; update t set k = 0")
	results := make(chan error, 2)
	go func() {
		err := a.Query(t.Context(), "update t set k = 1", &transcript{})
		a.Close()
		results <- err
	}()
	go func() { results <- b.Query(t.Context(), "select pg_advisory_lock(1)", &transcript{}) }()
	first, second := <-results, <-results
	if sqlstate.Is(first, sqlstate.DeadlockDetected) == sqlstate.Is(second, sqlstate.DeadlockDetected) {
		t.Errorf("got %v and %v, want one deadlock", first, second)
	}
}

func TestDropDatabaseInUseOnAnotherNode(t *testing.T) {
	c := startCluster(t, 2)
	owner := c.connect(0)
	owner.run("create database shop")
	opened, err := c.engines[1].Connect(t.Context(), conn.Config{Database: "shop"})
	if err != nil {
		t.Fatal(err)
	}
	defer opened.Close()
	visitor := session{batonClient{opened}, t}
	visitor.run("create table t (a int)")
	visitor.wantError("drop database shop", sqlstate.ObjectInUse)
	owner.run("set lock_timeout = 50")
	owner.wantError("drop database shop", sqlstate.ObjectInUse)
	visitor.run("insert into t values (1)")
	owner.run("drop database shop with (force)")
	owner.run("create database shop")
	c.connect(1).run("select count(*) from pg_class") // the visitor's node has heard of it
	visitor.wantError("insert into t values (2)", sqlstate.AdminShutdown)
}

func TestRollbackToSavepointEndsOnlyLaterPortals(t *testing.T) {
	s, _ := racers(t, "primary key")
	open := func(name string) *conn.Portal {
		stmt, err := s.Prepare(t.Context(), "", "select id from t order by id", nil)
		if err != nil {
			t.Fatal(err)
		}
		p, err := s.Bind(t.Context(), name, stmt, nil)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := s.Execute(t.Context(), p, 1, &transcript{columns: p.Columns()}); err != nil {
			t.Fatal(err)
		}
		return p
	}
	s.run("begin")
	early := open("early")
	s.run("savepoint s")
	open("late")
	s.wantError("select 1 / 0", sqlstate.DivisionByZero)
	s.run("rollback to s")
	out := &transcript{columns: early.Columns()}
	if _, err := s.Execute(t.Context(), early, 1, out); err != nil || out.joinedRows() != "2" {
		t.Errorf("the earlier portal gave %q, %v", out.joinedRows(), err)
	}
	if _, err := s.Portal("late"); !sqlstate.Is(err, sqlstate.InvalidCursorName) {
		t.Errorf("looking for the later portal gave %v", err)
	}
}
