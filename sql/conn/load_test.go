package conn_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
)

// lines returns the data of a COPY: a line for each number from 1 to n.
func lines(n int, line func(i int) string) string {
	var b strings.Builder
	for i := 1; i <= n; i++ {
		b.WriteString(line(i) + "\n")
	}
	return b.String()
}

func TestLoadReportsItsFirstFault(t *testing.T) {
	s := startCluster(t, 1).connect(0)
	s.run(`create table t (id int primary key, u int unique, v int not null, w text);
		create unique index odd on t ((v + 1)) where v % 2 = 1; create index on t (w)`)
	for _, c := range []struct {
		faults        map[int]string
		line          int
		code          sqlstate.Code
		inDescription string
	}{
		{map[int]string{500: "7\t-1\t0\tx"}, 500, sqlstate.UniqueViolation, "(id)=(7)"},
		{map[int]string{500: "499\t-1\t0\tx", 400: "400\t399\t0\tx"}, 400, sqlstate.UniqueViolation, "(u)=(399)"},
		{map[int]string{400: "399\t399\t0\tx"}, 400, sqlstate.UniqueViolation, "(id)=(399)"},
		{map[int]string{300: "300\t300\t201\tx", 400: "1\t1\t0\tx"}, 300, sqlstate.UniqueViolation, "=(202)"},
		{map[int]string{300: "1\t-1\t0\tx", 301: "nonsense"}, 300, sqlstate.UniqueViolation, "(id)=(1)"},
		{map[int]string{300: "300\t300\t\\N\tx", 301: "1\t1\t0\tx"}, 300, sqlstate.NotNullViolation, "(300, 300, null, x)"},
		{map[int]string{300: "300\t300\t0\t" + strings.Repeat("a", 3000)}, 300, sqlstate.ProgramLimitExceeded, ""},
	} {
		data := lines(600, func(i int) string {
			if fault, ok := c.faults[i]; ok {
				return fault
			}
			return fmt.Sprintf("%d\t%d\t%d\t%d", i, i, i, i%7)
		})
		err := s.Query(t.Context(), "copy t from stdin", &transcript{input: data})
		if err == nil {
			t.Fatalf("line %d was accepted", c.line)
		}
		e := sqlstate.From(err)
		if e.Code != c.code || !strings.HasPrefix(e.Where, fmt.Sprint("COPY t, line ", c.line)) || !strings.Contains(e.Detail, c.inDescription) {
			t.Errorf("line %d: got %v, %q, %.50q", c.line, e, e.Detail, e.Where)
		}
	}
	s.want("select count(*) from t", "0")
}

func TestLoadOfManyBatches(t *testing.T) {
	c := startCluster(t, 2)
	s := c.connect(0)
	s.run("create table t (id int primary key, up int references t, n int, pad text); create index on t (n)")
	const fill = "insert into t select i, least(i + 1, 20000), i % 100, repeat('x', 100) from generate_series(1, 20000) i"
	s.run("begin; savepoint s; " + fill + "; rollback to s; " + fill + "; commit")
	s.wantError("insert into t select id + 20000, id + 20001, n, pad from t", sqlstate.ForeignKeyViolation)
	s.run("create table copied as table t; alter table copied add primary key (n, id); create unique index on copied (id desc)")
	s.wantError("create unique index on copied (up)", sqlstate.UniqueViolation)
	for _, table := range []string{"t", "copied"} {
		c.connect(1).want("select count(*), sum(length(pad)), (select count(*) from "+table+" where n = 7) from "+table, "20000 | 2000000 | 200")
	}
}

// BenchmarkLoad does what pgbench -i does for each unit of scale.
func BenchmarkLoad(b *testing.B) {
	s := startCluster(b, 1).connect(0)
	data := lines(100000, func(i int) string { return fmt.Sprintf("%d\t1\t0\t", i) })
	b.ReportAllocs()
	for b.Loop() {
		s.run("drop table if exists t; create table t (id int not null, branch int, balance int, filler char(84))")
		if err := s.Query(b.Context(), "copy t from stdin", &transcript{input: data}); err != nil {
			b.Fatal(err)
		}
		s.run("alter table t add primary key (id)")
	}
}
