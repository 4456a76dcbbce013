package conn_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// Under READ COMMITTED, another node commits a change between a statement's
// snapshot and its first lock. Reading baton.interfere is what makes it happen.
func TestLockedRowsAreRechecked(t *testing.T) {
	const pause = "(select min(id) from t) * (select one from baton.interfere) = 1"
	for _, tc := range []struct{ name, statement, change, want, table string }{
		{"newest version", "update t set n = n + 1 where ! and id = 2 returning n", "update t set n = 50 where id = 2", "51", "1 | 10; 3 | 30; 2 | 51"},
		{"no longer matches", "update t set n = 0 where ! and n = 20 returning id", "update t set n = 21 where id = 2", "", "1 | 10; 2 | 21; 3 | 30"},
		{"deleted", "delete from t where ! and id > 1 returning id", "delete from t where id = 2", "3", "1 | 10"},
		{"key moved", "update t set n = n + 1 where ! and n = 20 returning id", "update t set id = 9 where id = 2", "9", "1 | 10; 9 | 21; 3 | 30"},
		{"key moved away", "delete from t where ! and id = 2 returning id", "update t set id = 9 where id = 2", "", "1 | 10; 9 | 20; 3 | 30"},
		{"subquery", "delete from t where ! and n in (select n from u) returning id", "update t set n = 11 where id = 1", "2", "1 | 11; 3 | 30"},
		{"limit", "select id from t where ! and n < 25 order by id limit 1 for update", "update t set n = 40 where id = 1", "2", "2 | 20; 3 | 30; 1 | 40"},
		{"join", "select id from t join u using (n) where ! order by id for update of t", "update t set n = 11 where id = 1", "2; 2", "1 | 11; 2 | 20; 3 | 30"},
		{
			"join repeats a row", "select t.id from t join u on u.n = t.n where ! and t.id = 2 for update of t",
			"update t set n = 21 where id = 2", "", "1 | 10; 2 | 21; 3 | 30",
		},
		{
			"both sides change", "select t.n, u.n from t join u using (n) where ! and id = 1 for update",
			"update t set n = 11 where id = 1; update u set n = 11 where n = 10", "11 | 11", "1 | 11; 2 | 20; 3 | 30",
		},
		{
			"outer join", "select t.n, u.n from t left join u using (n) where ! and id = 1 for update of t",
			"update t set n = 11 where id = 1", "11 | NULL", "1 | 11; 2 | 20; 3 | 30",
		},
	} {
		t.Run(tc.name, func(t *testing.T) {
			var other session
			c := startCluster(t, 2, conn.View{
				Name: "interfere", Columns: []conn.Column{{Name: "one", Type: types.Of(types.Int4)}},
				Rows: func(context.Context) ([][]types.Value, error) {
					other.run(tc.change)
					return [][]types.Value{{types.NewInt(1)}}, nil
				},
			})
			other = c.connect(1)
			other.run("create table t (id int primary key, n int); create index on t (n); create table u (n int); create index on u (n)")
			other.run("insert into t values (1, 10), (2, 20), (3, 30); insert into u values (10), (20), (20)")
			c.connect(0).want(strings.Replace(tc.statement, "!", pause, 1), tc.want)
			other.want("select id, n from t where n >= 0 order by n", tc.table)
		})
	}
}

// inParallel runs work on two connections to each of three nodes.
func inParallel(c *cluster, work func(s session, worker int)) {
	var wg sync.WaitGroup
	for worker := range 6 {
		s := c.connect(worker)
		wg.Go(func() { work(s, worker) })
	}
	wg.Wait()
}

func TestContendedRowsLoseNoUpdate(t *testing.T) {
	c := startCluster(t, 3)
	c.connect(0).run("create table t (id int primary key, n int); create index on t (n); insert into t values (1, 0), (2, 0)")
	inParallel(c, func(s session, worker int) {
		for i := range 60 {
			where := []string{"id = %d", "id + 0 = %d", "id = (select %d)"}[(i+worker)%3]
			if err := s.Query(t.Context(), "update t set n = n + 1 where "+fmt.Sprintf(where, 1+i%2), &transcript{}); err != nil {
				t.Error(err)
			}
		}
	})
	c.connect(1).want("select id, n from t where n >= 0 order by n, id", "1 | 180; 2 | 180")
}

func TestSerialValuesAreUniqueAcrossNodes(t *testing.T) {
	c := startCluster(t, 3)
	c.connect(0).run("create table t (id serial primary key)")
	inParallel(c, func(s session, _ int) {
		for range 50 {
			if err := s.Query(t.Context(), "insert into t default values", &transcript{}); err != nil {
				t.Error(err)
			}
		}
	})
	c.connect(1).want("select count(*) from t", "300")
}

func TestSerialCountsUpOnOneNode(t *testing.T) {
	s := startCluster(t, 1).connect(0)
	s.run("create table t (id smallserial, n int)")
	s.run("insert into t (n) values " + strings.Join(slices.Repeat([]string{"(0)"}, 10000), ","))
	s.want("select min(id), max(id), count(distinct id) from t", "1 | 10000 | 10000")
	s.run("insert into t (n) select n from t")
	s.wantError("insert into t (n) select n from t", sqlstate.SequenceLimitExceeded)
}

func TestRowConflictAbort(t *testing.T) {
	a, b := racers(t, "primary key")
	a.run("begin; update t set k = 0 where id = 1")
	b.run("set baton.row_conflict = 'abort'")
	b.wantError("update t set k = 1 where id = 1", sqlstate.SerializationFailure)
}
