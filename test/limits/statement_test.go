package limits

import (
	"fmt"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/rpctest"
)

// limit is a statement that works at one size, and is refused at another.
type limit struct {
	name            string
	works, tooLarge int
	code            string
	sql             func(n int) string
}

func checkLimits(t *testing.T, limits []limit) {
	c := rpctest.Start(t, rpctest.Config{})
	eachProtocol(t, func(t *testing.T, over protocol) {
		for _, l := range limits {
			t.Run(l.name, func(t *testing.T) {
				s := over.connect(t, c, 0)
				s.run("begin")
				s.run(l.sql(l.works))
				s.run("rollback; deallocate all; begin")
				s.refuses(l.sql(l.tooLarge), l.code)
			})
		}
	})
}

func sized(format string) func(int) string {
	return func(n int) string { return fmt.Sprintf(format, n) }
}

func list(format, item, separator string) func(int) string {
	return func(n int) string { return fmt.Sprintf(format, repeated(n, item, separator)) }
}

func nested(format, open, middle, closing string) func(int) string {
	return func(n int) string {
		return fmt.Sprintf(format, strings.Repeat(open, n)+middle+strings.Repeat(closing, n))
	}
}

func TestStatementLimits(t *testing.T) {
	t.Parallel()
	checkLimits(t, []limit{
		{"chained operators", 1000, 200000, "54001", list("select %s", "1", "+")},
		{"brackets", 700, 100000, "54001", nested("select %s", "(", "1", ")")},
		{"subqueries", 200, 10000, "54001", nested("select %s", "(select ", "1", ")")},
		{"joined relations", 64, 65, "54001", list("select 1 from %s", "(values (1)) t#", ",")},
		{"concatenation", 1400, 3000, "54001", list("select %s from (values ('a')) t (s)", "t.s", " || ")},
		{"set operations", 1000, 6001, "54001", list("%s", "select #", " union all ")},
		{"chained WITH", 2, 60, "54001", func(n int) string {
			sql := "with w0 as (select 1 x)"
			for i := range n {
				sql += fmt.Sprintf(", w%d as (select %s(select x from w%d) x)", i+1, strings.Repeat("- ", 400), i)
			}
			return sql + fmt.Sprint(" select * from w", n)
		}},
		{"windows", 100, 1665, "54001", list("select array[%s]", "rank() over (order by 0 + #)", ",")},
		{"nested JSON", 1000, 1002, "54001", nested("select '%s'::jsonb is null", "[", "", "]")},
		{"built JSON", 400, 600, "54001", sized(`select jsonb_set(j, array_fill('0'::text, array[n - 1]), j) is null
			from (select n, (repeat('[', n) || repeat(']', n))::jsonb j from (values (%d)) v (n)) s`)},
		{"nested regular expression", 900, 1100, "2201B", nested("select 'a' ~ '%s'", "(", "a", ")")},
		{"grouping sets", 4096, 4097, "54001", list("select count(*) group by grouping sets (%s)", "()", ",")},
		{"result columns", 1664, 1665, "54011", list("select %s", "#", ",")},
		{"table columns", 1600, 1601, "54011", list("create table t (%s)", "c# int", ",")},
		{"index columns", 32, 33, "54011", func(n int) string {
			return "create table t (" + repeated(n, "c# int", ",") + ", unique (" + repeated(n, "c#", ",") + "))"
		}},
		{"key", 2700, 2705, "54000", sized("create table t (k text primary key); insert into t values (repeat('k', %d))")},
		{"row", 1 << 20, 64 << 20, "54000", sized("create table t (a text); insert into t values (repeat('v', %d))")},
		{"repeat", 1 << 20, 256<<20 + 1, "54000", sized("select length(repeat('v', %d))")},
		{"lpad", 1 << 20, 2_000_000_000, "54000", sized("select length(lpad('v', %d))")},
		{"array", 1 << 16, 8<<20 + 1, "54000", sized("select cardinality(array_fill(1, array[%d]))")},
		{"format", 1000, 64<<10 + 1, "54000", sized("select to_char(now(), repeat('-', %[1]d)), to_char(1, repeat(' ', %[1]d))")},
		{"result row", 2, 1100, "54000", list("select %s from (select repeat('v', 1 << 20) v offset 0) s", "v", ",")},
		{"numeric", 131071, 1_000_000_000, "22003", sized("select 10::numeric ^ %d > 0")},
		{"portals", 4096, 4097, "54000", list("%s", "declare c# cursor for select 1", ";")},
		{"settings", 1000, 1025, "54000", sized("select count(set_config('my.p' || i, 'on', true)) from generate_series(1, %d) i")},
		{"search_path", 1000, 200000, "54000", sized("select set_config('search_path', repeat('s,', %d) || 'public', true)")},
	})
}

func TestErrorsQuoteLittle(t *testing.T) {
	t.Parallel()
	_, err := observe(t, rpctest.Start(t, rpctest.Config{}), 0).try("select repeat('é', 1 << 20)::int")
	if codeOf(err) != "22P02" || len(err.Error()) > 65<<10 {
		t.Errorf("got %.100v, of %d bytes", err, len(fmt.Sprint(err)))
	}
}

func TestRecursionHasNoDepth(t *testing.T) {
	t.Parallel()
	s := observe(t, rpctest.Start(t, rpctest.Config{}), 0)
	s.want("with recursive r(n) as (select 1 union all select n + 1 from r where n < 200000) select max(n) from r", "200000")
	s.run("set work_mem = '64kB'; set temp_file_limit = '1MB'")
	s.refuses("with recursive r(n) as (select 1 union all select n + 1 from r) select * from r order by n", "53400")
}

func TestParameters(t *testing.T) {
	t.Parallel()
	const most = 65535
	c := rpctest.Start(t, rpctest.Config{})
	eachProtocol(t, func(t *testing.T, over protocol) {
		s, args := over.connect(t, c, 0), make([]any, most)
		for i := range args {
			args[i] = i
		}
		s.want("select count(*) from generate_series(65000, 66000) i where i in ("+repeated(most, "$#", ",")+")", "535", args...)
		s.refuses(fmt.Sprint("prepare p as select $", most+1), "42P02")
	})
}
