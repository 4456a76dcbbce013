package sysbench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/load"
)

// The sizes that are loaded unless Config says.
const (
	DefaultTables    = 4
	DefaultTableSize = 50_000
)

const (
	tableDefinition = "id integer NOT NULL, k integer NOT NULL DEFAULT 0, " +
		"c char(120) NOT NULL DEFAULT '', pad char(60) NOT NULL DEFAULT '', PRIMARY KEY (id)"
	// The groups of digits in c and in pad.
	cGroups, padGroups = 10, 5
	// kSpread is how far from a row's id its k is drawn.
	kSpread = 100
)

// Workload is a mix of statements.
type Workload string

// The workloads, which are sysbench's oltp_point_select and so on.
const (
	PointSelect Workload = "point-select"
	ReadOnly    Workload = "read-only"
	ReadWrite   Workload = "read-write"
	WriteOnly   Workload = "write-only"
)

// Uniform is the Shared of a run in which every client draws from all keys alike.
const Uniform = -1

// DefaultHot leaves half of each table to be shared.
const DefaultHot = 50

// ParseShared reads a sharing rate: a percentage, or "uniform".
func ParseShared(text string) (int, error) {
	if text == "uniform" {
		return Uniform, nil
	}
	percent, err := strconv.Atoi(strings.TrimSuffix(text, "%"))
	if err != nil || percent < 0 || percent > 100 {
		return 0, fmt.Errorf("the sharing rate is %q, and must be a percentage from 0 to 100, or uniform", text)
	}
	return percent, nil
}

// Config describes the data and the workload.
type Config struct {
	Workload Workload
	// Shared is the percentage of accesses that go to the shared range, or Uniform.
	Shared int
	// Hot is the percentage of each table that is dealt to the nodes as their
	// own. The rest is the shared range. Zero stands for DefaultHot.
	Hot int
	// Zero stands for the size of the data that is already loaded, or else for
	// the default.
	Tables, TableSize int
}

// Benchmark is sysbench as a load.Benchmark.
type Benchmark struct{ Config }

// New returns the benchmark.
func New(cfg Config) (*Benchmark, error) {
	if !slices.Contains([]Workload{PointSelect, ReadOnly, ReadWrite, WriteOnly}, cfg.Workload) {
		return nil, fmt.Errorf("unknown workload %q: want %s, %s, %s or %s", cfg.Workload, PointSelect, ReadOnly, ReadWrite, WriteOnly)
	}
	if cfg.Hot < 0 || cfg.Hot > 100 || cfg.Hot == 100 && cfg.Shared > 0 {
		return nil, fmt.Errorf("the hot share is %d%%, and must be from 1 to 99, or 100 if nothing is shared", cfg.Hot)
	}
	return &Benchmark{cfg}, nil
}

func tableName(i int) string { return fmt.Sprintf("sbtest%d", i+1) }

// Schema describes the tables.
func (b *Benchmark) Schema() load.Schema {
	const maxTables = 1000
	s := load.Schema{Name: "sysbench", Sizes: []load.Size{
		{Name: "tables", Value: &b.Tables, Default: DefaultTables, Min: 1, Max: maxTables},
		{Name: "table-size", Value: &b.TableSize, Default: DefaultTableSize, Min: 1, Max: 1_000_000_000},
	}}
	for i := range min(b.Tables, maxTables) {
		s.Tables = append(s.Tables, load.Table{Name: tableName(i), Definition: tableDefinition})
		s.Indexes = append(s.Indexes, fmt.Sprintf("CREATE INDEX k_%d ON %s (k)", i+1, tableName(i)))
	}
	return s
}

// Parts returns the rows, with each node loading its own range.
func (b *Benchmark) Parts(nodes int) []load.Part {
	var parts []load.Part
	for table := range b.Tables {
		for i, keys := range b.ranges(nodes) {
			parts = append(parts, load.Part{
				Table: tableName(table), Node: i % nodes, Count: keys.size,
				Write: func(w *load.RowWriter, n int) {
					id := keys.first + n - 1
					w.Int(id, drawK(w.Rand, id)).Text(digits(w.Rand, cGroups), digits(w.Rand, padGroups)).End()
				},
			})
		}
	}
	return parts
}

// Mix names the one kind of transaction that a workload has.
func (b *Benchmark) Mix() load.Mix {
	access := "uniform access"
	if b.Shared != Uniform {
		access = fmt.Sprintf("%d%% of accesses shared", b.Shared)
	}
	return load.Mix{Summary: fmt.Sprintf("%s, %s", b.Workload, access), Kinds: []string{string(b.Workload)}}
}

// Clients returns the clients, dealt to the nodes in turn.
func (b *Benchmark) Clients(_ context.Context, _ load.Conn, plan load.Plan) ([]load.Client, error) {
	if b.Shared != Uniform && b.ranges(plan.Nodes)[0].size == 0 {
		return nil, fmt.Errorf("a table of %d rows is too small to give each of %d nodes a range", b.TableSize, plan.Nodes)
	}
	tables := make([]statements, b.Tables)
	for i := range tables {
		tables[i] = newStatements(tableName(i))
	}
	clients := make([]load.Client, plan.Clients)
	for i := range clients {
		node := i % plan.Nodes
		c := &client{rand: plan.NewRand(), workload: b.Workload, begin: plan.Begin, tables: tables, keys: b.keysOf(node, plan.Nodes)}
		clients[i] = load.Client{Node: node, Next: c.next}
	}
	return clients, nil
}

// Check verifies that every table still has each of its ids once, as a row that
// is deleted is put back by the same transaction, and that the index on k agrees.
func (b *Benchmark) Check(ctx context.Context, conn load.Conn) ([]*load.Check, error) {
	rows := &load.Check{Name: "rows", Rule: "a table has each id from 1 to its size"}
	index := &load.Check{Name: "index", Rule: "a search by k finds the same rows as a scan"}
	size := int64(b.TableSize)
	for i := range b.Tables {
		var all, byK [3]*int64 // the count, and the sums of id and k
		totals := "SELECT count(*), sum(id), sum(k) FROM " + tableName(i)
		err := conn.Run(ctx,
			load.SQL(totals).Into(&all[0], &all[1], &all[2]),
			load.SQL(totals+" WHERE k >= 1").Into(&byK[0], &byK[1], &byK[2]))
		if err != nil {
			return nil, err
		}
		rows.Equal(orZero(all[0]), size, "the count of %s", tableName(i))
		rows.Equal(orZero(all[1]), size*(size+1)/2, "the sum of the ids of %s", tableName(i))
		for n, what := range []string{"count", "sum of id", "sum of k"} {
			index.Equal(orZero(byK[n]), orZero(all[n]), "the %s of %s", what, tableName(i))
		}
	}
	return []*load.Check{rows, index}, nil
}

func orZero(n *int64) int64 {
	if n == nil {
		return 0
	}
	return *n
}

func drawK(r *rand.Rand, id int) int { return max(1, id-kSpread+r.IntN(2*kSpread+1)) }

// digits draws groups of eleven digits, with dashes between them.
func digits(r *rand.Rand, groups int) string {
	const groupSize = 11
	b := make([]byte, 0, cGroups*(groupSize+1))
	for range groups {
		n := r.Uint64()
		for range groupSize {
			b, n = append(b, byte('0'+n%10)), n/10
		}
		b = append(b, '-')
	}
	return string(b[:len(b)-1])
}
