package workload

import (
	"context"
	"strings"
	"sync/atomic"

	"github.com/batondb/baton/internal/load"
)

// payload fills a row to about the size of sysbench's.
var payload = strings.Repeat("0123456789", 20)

// micro is a load.Benchmark of one table and one kind of transaction. It checks
// that a total has grown by so much for each commit.
type micro struct {
	table load.Table
	// rows is how many rows to load, and write writes each.
	rows  int
	write func(w *load.RowWriter, i int)
	// body returns the statements of a client's transaction, which share a round trip.
	body func(client int) []load.Call

	rule, total string
	growth      int64

	before    int64
	committed atomic.Int64
}

func (m *micro) data() Data { return Data{Name: m.table.Name, Load: loader(m)} }

func (m *micro) Schema() load.Schema {
	return load.Schema{Name: m.table.Name, Tables: []load.Table{m.table}}
}

func (m *micro) Parts(int) []load.Part {
	return []load.Part{{Table: m.table.Name, Count: m.rows, Write: m.write}}
}

func (m *micro) Mix() load.Mix { return load.Mix{Kinds: []string{m.table.Name}} }

func (m *micro) Clients(ctx context.Context, conn load.Conn, plan load.Plan) ([]load.Client, error) {
	m.committed.Store(0)
	clients := make([]load.Client, plan.Clients)
	for i := range clients {
		calls := append(append([]load.Call{plan.Begin}, m.body(i)...), load.SQL("COMMIT"))
		txn := load.Txn{Run: func(ctx context.Context, conn load.Conn) error {
			err := conn.Run(ctx, calls...)
			if err == nil {
				m.committed.Add(1)
			}
			return err
		}}
		clients[i] = load.Client{Node: i % plan.Nodes, Next: func() load.Txn { return txn }}
	}
	return clients, conn.Run(ctx, load.SQL(m.total).Into(&m.before))
}

func (m *micro) Check(ctx context.Context, conn load.Conn) ([]*load.Check, error) {
	return expect(ctx, conn, m.rule, m.total, m.before+m.growth*m.committed.Load())
}
