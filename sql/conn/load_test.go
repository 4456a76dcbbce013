package conn_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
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

func TestTreesGoWithTheirDefinitions(t *testing.T) {
	c := startCluster(t, 1)
	s := c.connect(0)
	s.run("create table t (id int, n int unique); insert into t values (1, 1)")
	s.run("create database other")
	freed := uint64(0)
	for _, step := range []struct {
		sql   string
		trees uint64
	}{
		{"begin; drop table t; rollback", 0},
		{"alter table t add primary key (id)", 2},
		{"alter table t drop constraint t_pkey", 2},
		{"create unique index i on t (id); alter table t add primary key using index i", 3},
		{"truncate t", 2},
		{"alter table t drop n", 1},
		{"drop table t", 1},
	} {
		s.run(step.sql)
		freed += step.trees
		enginetest.Eventually(t, step.sql+" frees its trees", func() bool { return c.roles.Stat(1, "pages_freed") == freed })
	}
	visitor, err := c.engines[0].Connect(t.Context(), conn.Config{Database: "other"})
	if err != nil {
		t.Fatal(err)
	}
	session{batonClient{visitor}, t}.run("create table t as select i, repeat('x', 1000) from generate_series(1, 800) i")
	visitor.Close()
	s.run("drop database other")
	enginetest.Eventually(t, "the database is freed", func() bool { return c.roles.Stat(1, "pages_freed") > freed+100 })
}
