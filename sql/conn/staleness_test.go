package conn_test

import (
	"fmt"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
)

// staleCluster has a table t whose row 1 had k = 10 in a snapshot that the first
// node retains, and has 11 now. reader connects to that node with a long bound.
func staleCluster(t *testing.T) (reader func() session, writer session) {
	c := startCluster(t, 2)
	reader = func() session {
		s := c.connect(0)
		s.run("set baton.max_staleness = '1h'")
		return s
	}
	writer = c.connect(1)
	writer.run(`create table t (id int primary key, k int); insert into t values (1, 10), (2, 20);
		create table other (k int); create sequence s; create view numbered as select k, nextval('s') from t where id = 1`)
	reader().want("select k from t where id = 1", "10")
	writer.run("update t set k = 11 where id = 1")
	return reader, writer
}

func TestOnlyReadOnlyWorkIsStale(t *testing.T) {
	const (
		read, stale, strict = "select k from t where id = 1", "10", "11"
		repeatable          = "set default_transaction_isolation = 'repeatable read'"
	)
	reader, _ := staleCluster(t)
	// Strict reads come last, since they may bring a newer snapshot for others to share.
	for _, c := range []struct {
		statements []string
		want       string
	}{
		{[]string{read}, stale},
		{[]string{read + " and random() < 2"}, stale},
		{[]string{"select 1; " + read}, stale},
		{[]string{"prepare p as " + read, "execute p"}, stale},
		{[]string{"begin read only", read}, stale},
		{[]string{"begin isolation level repeatable read read only", read, read}, stale},
		{[]string{"begin read only", "declare c cursor for " + read, "fetch c"}, stale},
		{[]string{"set default_transaction_read_only = on", "begin", read}, stale},
		{[]string{repeatable, read}, stale},
		{[]string{"begin isolation level repeatable read read only", "savepoint a", read}, stale},

		{[]string{"reset baton.max_staleness", read}, strict},
		{[]string{"begin", read}, strict},
		{[]string{"begin isolation level repeatable read", read}, strict},
		{[]string{repeatable, "select 1; " + read}, strict},
		{[]string{"begin isolation level repeatable read", "savepoint a", "set transaction read only", read}, strict},
		{[]string{read + " for share"}, strict},
		{[]string{read + " and nextval('s') > 0"}, strict},
		{[]string{"select k from numbered"}, strict},
		{[]string{read + " and pg_try_advisory_xact_lock_shared(1)"}, strict},
		{[]string{"insert into other " + read + " returning k"}, strict},
		{[]string{"with w as (insert into other values (0)) " + read}, strict},
		{[]string{"insert into other values (0); " + read}, strict},
		{[]string{"begin read only", "lock t in share mode", read}, strict},

		{[]string{"insert into other values (0)", read}, strict},
		{[]string{"select pg_advisory_lock_shared(2)", read}, strict},
		{[]string{"begin", "select 1", "rollback", read}, strict},
		{[]string{"select nextval('s')", read}, strict},
	} {
		s, got := reader(), ""
		for _, sql := range c.statements {
			got = s.run(sql)
		}
		if got != c.want {
			t.Errorf("%q gave %s, want %s", c.statements, got, c.want)
		}
		s.run("rollback")
	}
}

func TestStaleReadsThroughTheExtendedProtocol(t *testing.T) {
	reader, _ := staleCluster(t)
	s := reader()
	for range 2 {
		var out transcript
		if s.prepared(t.Context(), &out, "select k from t where id = $1", nil, [][]string{{"1"}}); out.joinedRows() != "10" {
			t.Fatalf("got %v", &out)
		}
	}
}

func TestRace14StaleReadsFollowDDL(t *testing.T) {
	reader, writer := staleCluster(t)
	s := reader()
	for i, ddl := range []string{"create index on t (k)", "drop view numbered; alter table t alter k type bigint", "truncate t; insert into t values (1, 0)"} {
		s.run("select id from t where k = 0")
		writer.run(fmt.Sprintf("%s; update t set k = %d where id = 1", ddl, 100+i))
		s.run("explain select 1") // waits for the node to hear of it
		s.want(fmt.Sprint("select id from t where k = ", 100+i), "1")
	}
	writer.run("drop table t")
	s.wantError("select id from t where k = 0", sqlstate.UndefinedTable)
}

func TestWritesNeverReadAStaleSnapshot(t *testing.T) {
	for _, write := range []string{
		"create table copied as select k from t where id = 1",
		"select k into copied from t where id = 1",
		"create temp table copied as select k from t where id = 1",
		"update other set k = (select k from t where id = 1); alter table other rename to copied",
	} {
		reader, writer := staleCluster(t)
		writer.run("insert into other values (0)")
		s := reader()
		s.run(write)
		s.want("select k from copied", "11")
	}
}

func TestRace22StaleReadsSeeTheConnectionsOwnWork(t *testing.T) {
	reader, _ := staleCluster(t)
	s := reader()
	s.run("create temp table scratch (n int); create table mine (n int)")
	for i := range 3 {
		n := fmt.Sprint(i + 1)
		for _, step := range []struct{ write, read string }{
			{"insert into scratch values (0)", "select count(*) from scratch where n = 0"},
			{"begin read only; insert into scratch values (1); commit", "select sum(n) from scratch"},
			{"begin; savepoint a; insert into mine values (1); commit", "select count(*) from mine"},
			{"select nextval('s')", "select last_value from s"},
		} {
			reader().run("select count(*) from mine") // so that there is a snapshot to reuse
			s.run(step.write)
			s.want(step.read, n)
		}
	}
}

func TestStaleReadsHeedARevokeOnAnotherNode(t *testing.T) {
	reader, writer := staleCluster(t)
	writer.run("create role guest")
	s := reader()
	s.run("set role guest")
	for range 5 {
		writer.run("grant select on t to guest")
		s.want("select k from t where id = 2", "20")
		writer.run("revoke select on t from guest")
		s.wantError("select k from t where id = 2", sqlstate.InsufficientPrivilege)
	}
}
