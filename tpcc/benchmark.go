package tpcc

import (
	"context"
	"sync/atomic"

	"github.com/batondb/baton/internal/load"
)

// DefaultWarehouses is how many warehouses are loaded unless Config says.
const DefaultWarehouses = 3

// The sizes that the specification fixes.
const (
	districts         = 10
	standardItems     = 100_000
	standardCustomers = 3000
)

// Config sizes the population. Zero stands for the size of the data that is
// already loaded, or else for the default.
type Config struct {
	Warehouses int
	// Items, and Customers in each district, default to the specification's
	// numbers. Fewer make a small population for tests.
	Items, Customers int
}

// Benchmark is TPC-C as a load.Benchmark.
type Benchmark struct {
	Config
	// A run notes the orders that it found, and counts those that it was told
	// had committed, for Check to look for.
	ordersBefore int64
	acknowledged atomic.Int64
}

// New returns the benchmark.
func New(cfg Config) *Benchmark { return &Benchmark{Config: cfg} }

// Schema describes the nine tables.
func (b *Benchmark) Schema() load.Schema {
	return load.Schema{Name: "tpcc", Tables: tables, Indexes: indexes, Sizes: []load.Size{
		{Name: "warehouses", Value: &b.Warehouses, Default: DefaultWarehouses, Min: 1, Max: 10_000},
		{Name: "items", Value: &b.Items, Default: standardItems, Min: 1, Max: standardItems},
		{Name: "customers", Value: &b.Customers, Default: standardCustomers, Min: 1, Max: standardCustomers},
	}}
}

// Mix names the five transactions.
func (b *Benchmark) Mix() load.Mix {
	return load.Mix{
		Summary: "the standard mix, with no keying or think time",
		Kinds:   []string{"new-order", "payment", "order-status", "delivery", "stock-level"},
		TpmC:    true,
	}
}

// Clients returns the terminals, each on the node of its home warehouse.
func (b *Benchmark) Clients(ctx context.Context, conn load.Conn, plan load.Plan) ([]load.Client, error) {
	b.acknowledged.Store(0)
	if err := conn.Run(ctx, load.SQL("SELECT sum(d_next_o_id - 1) FROM district").Into(&b.ordersBefore)); err != nil {
		return nil, err
	}
	skews := newSkews(plan.Rand)
	var clients []load.Client
	for i, homes := range assignHomes(b.Warehouses, plan.Clients, plan.Nodes) {
		t := &terminal{
			Benchmark: b, random: random{plan.NewRand()}, skews: skews, begin: plan.Begin,
			homes: homes, district: i/b.Warehouses%districts + 1,
		}
		clients = append(clients, load.Client{Node: nodeOf(homes[0], plan.Nodes), Next: t.next})
	}
	return clients, nil
}

// nodeOf returns the node, from 0, that serves a warehouse.
func nodeOf(warehouse, nodes int) int { return (warehouse - 1) % nodes }

// assignHomes gives each client a home warehouse. If warehouses are left over,
// each goes to a further client of its node, so that all the data is used.
func assignHomes(warehouses, clients, nodes int) [][]int {
	homes := make([][]int, clients)
	for i := range homes {
		homes[i] = []int{i%warehouses + 1}
	}
	for w := clients + 1; w <= warehouses; w++ {
		client := (w - 1) % clients
		if node := nodeOf(w, nodes); node < clients {
			onNode := (clients - node + nodes - 1) / nodes
			client = node + (w-1)/nodes%onNode*nodes
		}
		homes[client] = append(homes[client], w)
	}
	return homes
}
