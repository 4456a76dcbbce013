package conn_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
)

// TestJoinOfManyTables would not finish if any step were a cross product.
func TestJoinOfManyTables(t *testing.T) {
	const tables = 64
	c := startCluster(t, 1).connect(0)
	var setup, from, where []string
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(tables) {
		setup = append(setup, fmt.Sprintf("create table t%d (a int %s, b int); insert into t%[1]d select i, (i + 1) %% 10 from generate_series(0, 9) i",
			i, []string{"primary key", ""}[i%2]))
		if from = append(from, fmt.Sprint("t", i)); i > 0 {
			where = append(where, fmt.Sprintf("t%d.b = t%d.a", i-1, i))
		}
	}
	c.run(strings.Join(setup, "; "))
	join := " from " + strings.Join(from, ", ") + " where " + strings.Join(where, " and ")
	c.want("select t0.a, t63.b"+join+" and t40.a = 2", "2 | 6")
	c.want("select count(*)"+join, "10")
}

// TestNestedSubqueriesArePlannedInBoundedTime nests joins, each of which plans
// its subquery for several sets of conditions.
func TestNestedSubqueriesArePlannedInBoundedTime(t *testing.T) {
	c := startCluster(t, 1).connect(0)
	c.run("create table t (id int primary key); insert into t values (1), (2)")
	joined, doubled := "select id from t", "select id::int8 from t"
	for range 40 {
		joined = "select s.id from (" + joined + ") s join t on t.id = s.id join t u on u.id = s.id"
		doubled = "select id + id id from (" + doubled + ") s"
	}
	c.want("select * from ("+joined+") s where id = 2", "2")
	c.want("select * from ("+doubled+") s where id > 1::int8 << 40", fmt.Sprint(2<<40))
}

func TestExplainAnalyzeCountsRowsAndPages(t *testing.T) {
	cluster := startCluster(t, 2)
	writer, reader := cluster.connect(0), cluster.connect(1)
	writer.run("create table t (id int primary key, n int); insert into t select i, i % 10 from generate_series(1, 2000) i")
	const query = "explain (analyze, timing off, summary off) select * from t where n = 3"
	const scan = `^Seq Scan on t \(actual rows=200 loops=1\); Filter: \(n = 3\); Pages: `
	for _, step := range []struct {
		session
		sql, want string
	}{
		{writer, query, scan + `local=[1-9]\d* replica=0 remote=0 storage=0$`},
		{reader, query, scan + `local=\d+ replica=\d+ remote=[1-9]\d* storage=0$`},
		{reader, query, scan + `local=\d+ replica=[1-9]\d* remote=\d+ storage=0$`},
		{writer, "explain analyze delete from t where id < 5", `^Delete on t \(actual time=[\d.]+ rows=0 loops=1\).* rows=4 loops=1.*Execution Time: [\d.]+ ms$`},
		{writer, "explain analyze select * from t limit 0", `Seq Scan on t \(never executed\)`},
		{reader, "select count(*) from t", `^1996$`},
	} {
		if got := step.run(step.sql); !regexp.MustCompile(step.want).MatchString(got) {
			t.Errorf("%s\n got: %s\nwant: %s", step.sql, got, step.want)
		}
	}
}
