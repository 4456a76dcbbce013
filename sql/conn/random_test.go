package conn_test

import (
	"context"
	"flag"
	"math/rand/v2"
	"strings"
	"testing"
)

var (
	firstSeed = flag.Uint64("seed", 1, "first seed of the random statement tests")
	seedCount = flag.Uint64("seeds", 5, "number of schemas that the random statement tests try")
	workMem   = flag.Int64("work-mem", 0, "bytes of work_mem for every test, so that small tables spill")
)

// TestIndexesChangeNoAnswer compares tables that have keys and indexes with
// tables that have none, on a cluster whose plan cache is bypassed.
func TestIndexesChangeNoAnswer(t *testing.T) {
	c := startCluster(t, 2)
	compareOnRandomStatements(t, []client{c.connect(0), c.connect(1)}, uncached{startCluster(t, 1).connect(0)}, false)
}

// uncached pads each query past the longest shape that is cached.
type uncached struct{ client }

var padding = "/*" + strings.Repeat(" ", 64<<10) + "*/"

func (u uncached) query(ctx context.Context, out *transcript, sql string) {
	u.client.query(ctx, out, sql+padding)
}

// leeway hides which of two zeros a group shows, and the type modifiers that
// PostgreSQL uncovers by folding constants.
var leeway = strings.NewReplacer(" -0", " 0", "(3)", "", "(4)", "", "(4,1)", "")

// compareOnRandomStatements runs each statement on one of clients and on oracle.
// Unless oracleHasKeys, the oracle's tables get no keys or indexes.
func compareOnRandomStatements(t *testing.T, clients []client, oracle client, oracleHasKeys bool) {
	const rows, statements, maxFailures = 25, 150, 10
	var queries, refused, failures int
	defer func() { t.Logf("%d queries; both refused %d statements", queries, refused) }()
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		g := generator{rand.New(rand.NewPCG(seed, 0)), rand.New(rand.NewPCG(seed, 1))}
		var schema []string
		ask := func(c client, sql string) string {
			out := &transcript{terse: true}
			c.query(t.Context(), out, sql)
			return leeway.Replace(out.String())
		}
		compare := func(c client, sql string) {
			if got, want := ask(c, sql), ask(oracle, sql); got != want || strings.Contains(got, "ERROR XX") {
				t.Errorf("-seed %d:\n%s\n%s\ngot:\n%s\nwant:\n%s\n%s", seed, strings.Join(schema, "\n"), sql, got, want, ask(c, "explain "+sql))
				if failures++; failures == maxFailures {
					t.FailNow()
				}
			} else if strings.Contains(got, "ERROR") {
				refused++
			}
		}
		for _, table := range generatedTables {
			compare(clients[0], "create table "+table+generatedDefinition+"; "+g.insert(table, 1, rows))
			for _, sql := range g.keys(table) {
				if schema = append(schema, sql); oracleHasKeys {
					compare(clients[0], sql)
				} else if answer := ask(clients[0], sql); strings.Contains(answer, "ERROR") {
					t.Fatalf("%s: %s", sql, answer)
				}
			}
		}
		for i := range statements {
			c := pick(g.Rand, clients...)
			if i%8 == 7 {
				compare(c, g.write(rows+3*i))
				continue
			}
			shape := g.Uint64()
			for range 3 {
				compare(c, generator{rand.New(rand.NewPCG(shape, 0)), g.values}.anyQuery())
				queries++
			}
		}
		compare(clients[0], "drop table "+strings.Join(generatedTables, ", "))
	}
}
