package conn_test

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

// tinyWorkMem holds two or three narrow rows, so that each step has some in memory and some not.
const tinyWorkMem = 200

// spillingCluster has a folder of its own for temporary files, and checks that none is left.
func spillingCluster(t *testing.T, nodes int) *cluster {
	c, path := startCluster(t, nodes), t.TempDir()
	dir, err := spill.OpenDir(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range c.engines {
		e.SetLimits(conn.Limits{TempDir: dir})
	}
	t.Cleanup(func() {
		if names, _ := os.ReadDir(path); len(names) > 0 || dir.Usage().TempBytesInUse != 0 {
			t.Errorf("left %v, and %d bytes in use", names, dir.Usage().TempBytesInUse)
		}
	})
	return c
}

func TestScriptsWhileSpilling(t *testing.T) {
	datadriven.Walk(t, "testdata/common", func(t *testing.T, path string) {
		c := spillingCluster(t, scriptNodes)
		c.workMem = tinyWorkMem
		runScript(t, path, func(node int) client { return c.connect(node) })
	})
}

func TestSpillingChangesNoAnswer(t *testing.T) {
	c := spillingCluster(t, 1)
	c.workMem = 1
	none := c.connect(0)
	c.workMem = 2 * tinyWorkMem
	compareOnRandomStatements(t, []client{none, c.connect(0)}, startCluster(t, 1).connect(0), true)
}

// In these tables a tenth of the rows share one k, and some have none.
const spillTables = `
	create table a (id int primary key, k int, n numeric, s text);
	insert into a select i, case when i % 10 = 0 then 7 when i % 97 <> 0 then i * 7919 % 3001 end, i % 50 / 10.0, md5((i % 2500)::text)
	from generate_series(1, 6000) i;
	create table b as select id, case when id % 2000 = 0 then 7 else nullif(k, 7) + 900 end k, n, s from a;
	create table p (x int, y int, primary key (x, y));
	insert into p select id / 2, id % 2 from a;`

func TestEveryStepSpills(t *testing.T) {
	c := spillingCluster(t, 1)
	roomy, tight := c.connect(0), c.connect(0)
	roomy.run(spillTables)
	tight.run("set work_mem = '64kB'")
	// The rows of a query with no ORDER BY at its end may come in any order.
	for _, q := range []struct{ name, step, sql string }{
		{"sort", "Sort", "select s, n, id from a order by n desc, k nulls first, s"},
		{"sort with a limit", "Sort", "select * from a order by s, n limit 3000 offset 10"},
		{"sort without repeats", "Sort Unique", "select distinct s, n from a order by s"},
		{"distinct", "Unique", "select distinct s, k from a"},
		{"distinct on", "Unique", "select distinct on (k) k, id from a order by k, id desc"},
		{"union", "Unique", "select k, s from a union select k, s from b"},
		{"intersect", "HashSetOp", "select k, n from a intersect select k, n from b"},
		{"intersect all", "HashSetOp", "select s, k % 2 from a intersect all select s, k % 3 from b"},
		{"except", "HashSetOp", "select s, k from a except select s, k from a where id < 50"},
		{"except all", "HashSetOp", "select s, k % 2 from a except all select s, k % 3 from b"},
		{"join", "Hash Join", "select a.id, b.id, b.s from a join b on a.k = b.k and a.id <> b.id"},
		{"join of three", "Hash Join", "select a.s, b.n, c.id from a join b using (k) join b c on c.s = b.s and c.id < a.id"},
		{"join in order", "Hash Left Join", "select a.id, b.k from a left join b on a.k = b.k order by a.id"},
		{"skewed join", "Hash Left Join", "select b.id, count(a.s), max(a.id) from b left join a on a.k = b.k group by 1"},
		{"full join", "Hash Full Join", "select a.id, b.id from a full join b on a.k = b.k and a.n < b.n"},
		{"join with no key", "Hash Full Join", "select a.id, b.id from (select * from a where id < 20) a full join b on a.k + b.k < 1905"},
		{"correlated", "Hash When Repeated", "select id, (select max(s) from b where b.k = a.k) from a"},
		{"groups", "HashAggregate", "select k, count(*), avg(n), min(s) filter (where id > 99), string_agg(s, ',') from a group by k"},
		{"few large groups", "HashAggregate", "select id % 3, count(*), array_agg(id), json_agg(s) from a group by 1"},
		{"groups that grow", "HashAggregate", "select id % 40, md5(max(repeat(s, id / 50))), count(s) from a group by 1"},
		{"distinct aggregates", "Aggregate", "select count(distinct s), sum(distinct k), array_agg(distinct k), count(*) from a"},
		{"ordered aggregates", "HashAggregate", `select k, array_agg(id order by n desc, s), count(distinct n),
			percentile_cont(0.3) within group (order by id), mode() within group (order by n) from a group by k`},
		{"grouping sets", "HashAggregate", "select k, n, grouping(k, n), sum(id), count(distinct s) from a group by cube (k, n)"},
		{"window", "WindowAgg", `select id, rank() over w, lag(s, id % 700) over w, sum(id) over w, cume_dist() over w,
			sum(n) over (order by k range between 300 preceding and 40 following),
			first_value(s) over (partition by id % 2 order by k, id groups 900 preceding exclude ties)
			from a window w as (order by k)`},
		{"with", "CTE Scan", "with w as materialized (select * from a) select x.s, (select count(*) from w) from w x"},
		{"recursion", "Recursive Union", "with recursive r(n) as (select id from a union select n * 31 % 20011 from r) select * from r"},
		{"in", "Seq Scan on b", "select id, k in (select k from a), k not in (select id from a) from b"},
		{"all", "Seq Scan on b", "select id, s > all (select s from a where s < 'f') from b where id < 99"},
		{"row in", "Seq Scan on b", "select id, (k, s) in (select k, s from a) from b where id % 5 = 0"},
		{"keys of a scan", "Index Scan", "select id from a where id = any (array(select k from b)) order by id desc"},
		{"pairs of keys", "Index Scan", "select * from p where (x, y) in (select k, id % 2 from b where k > 0 limit 5000)"},
		{"returning", "Update", "update b set n = n returning *"},
		{"upsert", "Insert", "insert into a select * from a on conflict (id) do update set n = excluded.n"},
	} {
		t.Run(q.name, func(t *testing.T) {
			want, got := strings.Split(roomy.run(q.sql), "; "), strings.Split(tight.run(q.sql), "; ")
			if !strings.Contains(q.sql[strings.LastIndex(q.sql, ")")+1:], "order by") {
				slices.Sort(want)
				slices.Sort(got)
			}
			if !slices.Equal(got, want) {
				t.Errorf("the %d rows differ from the %d that fit in memory", len(got), len(want))
			}
			explain := "explain (analyze, timing off) " + q.sql
			spilled := func(step string) bool { return strings.Contains(step, q.step) && strings.Contains(step, "Disk") }
			if plan := tight.run(explain); !slices.ContainsFunc(strings.Split(plan, "->"), spilled) {
				t.Errorf("%s did not spill: %s", q.step, plan)
			}
			if inUse := c.engines[0].Usage().TempBytesInUse; inUse != 0 {
				t.Errorf("%d bytes are still in use", inUse)
			}
		})
	}
	before := c.engines[0].Usage().TempFiles
	if roomy.run("select * from a join b using (k) order by a.s"); c.engines[0].Usage().TempFiles != before {
		t.Error("a small query spilled by default")
	}
	tight.wantError("insert into a select id % 5999 + 1 from a order by id on conflict (id) do update set n = 0", sqlstate.CardinalityViolation)
}

func TestCursorsSpill(t *testing.T) {
	c := spillingCluster(t, 1)
	s, usage := c.connect(0), c.engines[0].Usage
	s.run(`set work_mem = '64kB'; begin;
		declare roams scroll cursor with hold for select i, md5(i::text) from generate_series(1, 9000) i;
		declare goes cursor with hold for select i from generate_series(1, 9000) i order by -i;
		move 5000 in roams; move 10 in goes; commit`)
	for _, n := range []int{9000, 1, 4321, 4320} {
		s.want(fmt.Sprintf("fetch absolute %d in roams", n), s.run(fmt.Sprintf("select %d, md5('%[1]d')", n)))
	}
	s.want("fetch 2 in goes", "8990; 8989")
	s.want("move 8986 in goes; fetch all in goes", "2; 1")
	if usage().TempBytesInUse == 0 {
		t.Error("the cursors have no files")
	}
	if s.run("close roams; close goes"); usage().TempBytesInUse != 0 {
		t.Error("closed cursors have files")
	}
	s.run("declare stays cursor with hold for select generate_series(1, 9000)") // until the connection ends
}

func TestIndexBuildsSpill(t *testing.T) {
	c := spillingCluster(t, 1)
	s := c.connect(0)
	s.run(`create table t as select i, md5(i::text) || md5((-i)::text) s from generate_series(1, 20000) i;
		set maintenance_work_mem = '1MB'; create unique index on t (s)`)
	if c.engines[0].Usage().TempFiles == 0 {
		t.Error("the index was built in memory")
	}
	s.want("select count(*), sum(i) from t where s > ''", "20000 | 200010000")
	s.want("select i from t where s = md5('777') || md5('-777')", "777")
	s.wantError("create unique index on t (repeat(md5((i % 19999)::text), 2))", sqlstate.UniqueViolation)
}

// cancelling cancels its statement at the first row.
type cancelling struct {
	transcript
	cancel context.CancelFunc
}

func (c *cancelling) Row([]types.Value) error {
	c.cancel()
	return nil
}

func TestTemporaryFilesEndWithTheirStatement(t *testing.T) {
	c := spillingCluster(t, 1)
	s := c.connect(0)
	s.run("set work_mem = '64kB'")
	const sorted = "select i from generate_series(1, 20000) i order by -i"
	ends := func(how string, end func()) {
		t.Helper()
		before := c.engines[0].Usage().TempFiles
		end()
		if after := c.engines[0].Usage(); after.TempFiles == before || after.TempBytesInUse != 0 {
			t.Errorf("%s: made %d files, and left %d bytes", how, after.TempFiles-before, after.TempBytesInUse)
		}
	}
	ends("a limit", func() { s.want("select * from ("+sorted+") s limit 1", "20000") })
	ends("an error", func() { s.wantError("select 1 / (i - 9) from ("+sorted+" offset 0) s", sqlstate.DivisionByZero) })
	ends("an error in DDL", func() {
		s.wantError("create table t as select 1 / (i - 9) from ("+sorted+" offset 0) s", sqlstate.DivisionByZero)
	})
	ends("a rollback", func() { s.run("begin; declare c cursor for " + sorted + "; fetch c; rollback") })
	ends("a savepoint", func() { s.run("begin; savepoint p; declare c cursor for " + sorted + "; fetch c; rollback to p") })
	ends("a failed block", func() {
		s.run("declare d scroll cursor for " + sorted + "; move 9000 in d; release p")
		s.wantError("select 1 / 0", sqlstate.DivisionByZero)
		s.run("rollback")
	})
	ends("a cancel", func() {
		ctx, cancel := context.WithCancel(t.Context())
		if err := s.Query(ctx, sorted, &cancelling{cancel: cancel}); !sqlstate.Is(err, sqlstate.QueryCanceled) {
			t.Errorf("got %v", err)
		}
	})
	ends("temp_file_limit", func() {
		s.run("set temp_file_limit = '100kB'")
		s.wantError(sorted, sqlstate.ConfigurationLimitExceeded)
	})
	s.run("set temp_file_limit = '2MB'")
	for range 10 { // the limit is on what is in use
		s.run(sorted)
	}
}

func TestSettingsOfMemory(t *testing.T) {
	s := startCluster(t, 1).connect(0)
	s.want("select current_setting('work_mem'), current_setting('temp_file_limit')", "256MB | -1")
	for value, shown := range map[string]string{"4096": "4MB", "'1.5 GB'": "1536MB", "'65536B'": "64kB"} {
		s.want("set work_mem = "+value+"; show work_mem", shown)
	}
	for _, value := range []string{"63", "'4mb'", "'lots'", "'3TB'", "-1"} {
		s.wantError("set work_mem = "+value, sqlstate.InvalidParameterValue)
	}
}
