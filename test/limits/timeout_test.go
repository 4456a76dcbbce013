package limits

import (
	"strings"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/rpctest"
)

const endless = "generate_series(1, 1e15::int8) i"

// endlessRows is the data of a COPY.
type endlessRows struct{}

func (endlessRows) Read(p []byte) (int, error) {
	return copy(p, strings.Repeat("1\n", len(p)/2)), nil
}

func TestStatementTimeout(t *testing.T) {
	t.Parallel()
	c := rpctest.Start(t, rpctest.Config{})
	observe(t, c, 0).run("create table t (n int); create table few as select generate_series(1, 5000) n")
	eachProtocol(t, func(t *testing.T, over protocol) {
		s := over.connect(t, c, 0)
		s.run("set work_mem = '64kB'; set statement_timeout = 30")
		for _, sql := range []string{
			"select count(*) from " + endless,
			"select count(*) from few a, few b, few c",
			"with recursive r(n) as (select 1 union all select n from r) select count(*) from r",
			"select repeat('a', 9000000) like '%' || repeat('a', 90000) || 'b'",
			"select repeat('a', 30000000) ~ '(a{1,200}){1,5}b'",
			"select 1 where repeat('a', 30000000) ~ '(a{1,200}){1,5}b'",
			"select repeat('a', 3000000) ~ any (array['(a{1,200}){1,5}b'])",
			"select substring(repeat('a', 3000000) from '(a{1,200}){1,5}b')",
			"select regexp_replace(repeat('a', 200000), 'a*b|a', 'x', 'g')",
			"select regexp_split_to_array(repeat('a', 200000), 'a*b|a')",
			"select ('[' || repeat('false,', 200000) || 'true]')::jsonb @> ('[' || repeat('true,', 200000) || 'true]')::jsonb",
			"select i from " + endless + " order by -i",
			"select i, count(*) from " + endless + " group by i",
			"select sum(i) over () from " + endless,
			"declare c cursor with hold for select i from " + endless,
			"copy (select i from " + endless + ") to stdout",
			"create table u as select i from " + endless,
			"alter table few add check (length(repeat('x', 9000000 + n)) > 0)",
			"create index on few (md5(repeat('x', 9000000 + n)))",
		} {
			s.refuses(sql, "57014")
		}
		if err := s.copyIn(t.Context(), "copy t from stdin", endlessRows{}); codeOf(err) != "57014" {
			t.Errorf("COPY: %v", err)
		}
		s.want("reset statement_timeout; select count(*) from t", "0")
	})
}

func TestWaitsForAnotherNodeTimeOut(t *testing.T) {
	t.Parallel()
	c := rpctest.Start(t, rpctest.Config{Nodes: 2})
	holder := observe(t, c, 1)
	holder.run("create table t (id int primary key, n int); create table locked (n int); insert into t values (1, 0)")
	holder.run("begin; update t set n = 1; insert into t values (2, 0); lock locked; select pg_advisory_lock(7)")
	eachProtocol(t, func(t *testing.T, over protocol) {
		for setting, code := range map[string]string{"lock_timeout": "55P03", "statement_timeout": "57014"} {
			s := over.connect(t, c, 0)
			s.run("set " + setting + " = 20")
			for _, sql := range []string{
				"update t set n = 2", "select * from t for share", "insert into t values (2, 2)", "select * from locked",
				"alter table t add m int", "create index on t (n)", "drop table t", "select pg_advisory_lock(7)",
			} {
				s.refuses(sql, code)
			}
			if err := s.copyIn(t.Context(), "copy t from stdin", strings.NewReader("2\t2\n")); codeOf(err) != code {
				t.Errorf("COPY with %s: %v", setting, err)
			}
		}
	})
	holder.want("commit; select sum(n) from t", "1")
}

func TestIdleSessionsEnd(t *testing.T) {
	t.Parallel()
	c := rpctest.Start(t, rpctest.Config{Nodes: 2})
	other := observe(t, c, 1)
	eachProtocol(t, func(t *testing.T, over protocol) {
		for _, idle := range []string{"begin; set idle_in_transaction_session_timeout = 20", "set idle_session_timeout = 20"} {
			s := over.connect(t, c, 0)
			s.run("select pg_advisory_lock(7); " + idle)
			enginetest.Eventually(t, "its lock is free", func() bool { return other.run("select pg_try_advisory_xact_lock(7)") == "t" })
			if _, err := s.try("select 1"); err == nil {
				t.Errorf("the connection outlived %s", idle)
			}
		}
	})
}
