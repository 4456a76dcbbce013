//go:build large

package limits

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/rpctest"
)

// These take gigabytes and some minutes, and so have a make target of their own.

func init() { patience *= 5 }

// Over gRPC this one refusal ends the connection.
func TestLargeMessage(t *testing.T) {
	c := rpctest.Start(t, rpctest.Config{})
	eachProtocol(t, func(t *testing.T, over protocol) {
		s := over.connect(t, c, 0)
		s.want("select 1"+strings.Repeat(" ", 255<<20), "1")
		if _, err := s.try("select 1" + strings.Repeat(" ", 256<<20)); codeOf(err) != "54000" {
			t.Errorf("got %v", err)
		}
	})
}

func TestLargeLimits(t *testing.T) {
	checkLimits(t, []limit{
		{"tokens", 500_000, 8 << 20, "54000", func(n int) string { return "select 0 in (0" + strings.Repeat(",0", n) + ")" }},
		{"set operations", 5900, 6001, "54001", list("%s", "select #", " union all ")},
		{"nested views", 1000, 1002, "54001", func(n int) string {
			// Chained from the top down, each is shallow when it is defined.
			sql := repeated(n, "create view v# as select 1 x", ";")
			for i := 1; i < n; i++ {
				sql += fmt.Sprintf("; create or replace view v%d as select x from v%d", i, i+1)
			}
			return sql + "; select * from v1"
		}},
		{"row", 63 << 20, 64 << 20, "54000", sized("create table t (a text); insert into t values (repeat('v', %d))")},
		{"string_agg", 255, 1e9, "54000", sized("select length(string_agg(repeat('v', 1 << 20), '')) from generate_series(1, %d)")},
		{"array_agg", 8_000_000, 1e9, "54000", sized("select cardinality(array_agg(i)) from generate_series(1, %d) i")},
		{"percentile", 100, 1100, "53200", sized(`select length(percentile_disc(0.5) within group (order by v))
			from (select repeat('v', 1 << 20) v offset 0) s, generate_series(1, %d)`)},
		{"text of a record", 20, 32, "54000", nested("select length(%s::text)", "row(", `'"'`, ")")},
		{"prepared statements", 65536, 65537, "54000", list("%s", "prepare p# as values (1)", ";")},
		{"savepoints", 1 << 20, 1<<20 + 1, "54000", list("%s", "savepoint s", ";")},
		{"advisory locks", 65536, 65537, "53200", sized("select count(pg_advisory_xact_lock(i)) from generate_series(1, %d) i")},
		{"foreign keys to check", 10, 1100, "53200", sized(`create table p (k text primary key);
			create table c (k text references p initially deferred);
			insert into c select i || repeat('k', 1 << 20) from generate_series(1, %d) i`)},
	})
}

func TestLargeLoads(t *testing.T) {
	eachProtocol(t, func(t *testing.T, over protocol) {
		s := over.connect(t, rpctest.Start(t, rpctest.Config{}), 0)
		s.run("create table t (id int primary key, word text, n int); begin; savepoint s")
		s.run("insert into t values " + repeated(200_000, "(-#, 'w#', 1)", ","))
		must(t, s.copyIn(t.Context(), "copy t from stdin", strings.NewReader(repeated(2_000_000, "#\tw#\t1\n", ""))))
		s.run("update t set n = 2; commit")
		s.want("select sum(n) from t where id in ("+repeated(300_000, "#", ",")+")", "600000")
		s.want("select count(*) from t where word in ("+repeated(300_000, "'w#'", ",")+")", "500000")

		long := strings.NewReader("0\t" + strings.Repeat("w", 300<<20))
		if err := s.copyIn(t.Context(), "copy t from stdin", long); codeOf(err) != "54000" {
			t.Errorf("a long line of COPY: %v", err)
		}
	})
}

func TestLargeOneShotResult(t *testing.T) {
	service, _ := dialGRPC(t, rpctest.Start(t, rpctest.Config{}))
	_, err := service.Query(t.Context(), &batonv1.QueryRequest{Sql: "select repeat('x', 1 << 20) from " + endless})
	if st := status.Convert(err); st.Code() != codes.ResourceExhausted || !strings.Contains(st.Message(), "54000") {
		t.Errorf("got %v", err)
	}
}
