package load

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
)

// Benchmark is a workload with its data. A Job settles the Sizes of its Schema
// before it calls any other method.
type Benchmark interface {
	Schema() Schema
	// Parts divides the data among a number of nodes, for loading.
	Parts(nodes int) []Part
	// Mix describes the transactions.
	Mix() Mix
	// Clients returns the clients of a run. It may read the data through conn.
	Clients(ctx context.Context, conn Conn, plan Plan) ([]Client, error)
	// Check verifies the data. conn is in a transaction with one snapshot.
	Check(ctx context.Context, conn Conn) ([]*Check, error)
}

// Schema describes a benchmark's tables.
type Schema struct {
	// Name is the benchmark's, and is fit to be part of a table's name.
	Name   string
	Tables []Table
	// Indexes holds the statements to run once the rows are in.
	Indexes []string
	Sizes   []Size
}

// Table is a table's name and what CREATE TABLE has in parentheses.
type Table struct{ Name, Definition string }

// Size is a number that shapes the data, and is stored with it.
type Size struct {
	Name string
	// Value points to the benchmark's own setting. Zero there is replaced with
	// the size of the data that is already loaded, or else with Default.
	Value             *int
	Default, Min, Max int
}

// Mix describes a benchmark's transactions.
type Mix struct {
	// Summary says in a line what is run.
	Summary string
	// Kinds names the kinds of transaction.
	Kinds []string
	// TpmC says that the first kind, per minute, is the headline figure.
	TpmC bool
}

// Plan is what a benchmark needs to know to make its clients.
type Plan struct {
	Clients, Nodes int
	// Begin is the call that starts a transaction at the chosen isolation level.
	Begin Call
	// Rand is the source of the clients' seeds.
	Rand *rand.Rand
}

// NewRand returns a generator for one client.
func (p Plan) NewRand() *rand.Rand { return rand.New(rand.NewPCG(p.Rand.Uint64(), p.Rand.Uint64())) }

// Client is the source of one connection's transactions.
type Client struct {
	// Node says which target it connects to, from 0.
	Node int
	// Next draws the inputs of a transaction.
	Next func() Txn
}

// Txn is a transaction with its inputs.
type Txn struct {
	// Kind indexes Mix.Kinds.
	Kind int
	// Run makes one attempt, from BEGIN to COMMIT. If it fails, the caller rolls
	// back, and calls it again if the cause was a conflict.
	Run func(ctx context.Context, conn Conn) error
}

// What Txn.Run may return, besides the errors of its connection.
var (
	// ErrRolledBack says that the transaction rolled back, as it was meant to.
	ErrRolledBack = errors.New("rolled back by design")
	// ErrConflict asks for another attempt, as a serialization failure does.
	ErrConflict = errors.New("conflict with another transaction")
)

// Isolation is an isolation level. It is a command-line flag's value.
type Isolation string

// The isolation levels.
const (
	ReadCommitted  Isolation = "read-committed"
	RepeatableRead Isolation = "repeatable-read"
)

// Set reads a level's name, in any case and with a space, dash or underscore.
func (i *Isolation) Set(name string) error {
	level := Isolation(strings.NewReplacer(" ", "-", "_", "-").Replace(strings.ToLower(name)))
	if level != ReadCommitted && level != RepeatableRead {
		return fmt.Errorf("want %s or %s", ReadCommitted, RepeatableRead)
	}
	*i = level
	return nil
}

func (i *Isolation) String() string { return string(*i) }

// Type names the kind of value in a command's help.
func (*Isolation) Type() string { return "level" }

// Check is the outcome of one consistency condition.
type Check struct {
	Name       string `json:"name"`
	Rule       string `json:"rule"`
	Violations int    `json:"violations"`
	// Example describes the first violation.
	Example string `json:"example,omitempty"`
}

// Fail records a violation.
func (c *Check) Fail(format string, args ...any) {
	if c.Violations++; c.Violations == 1 {
		c.Example = fmt.Sprintf(format, args...)
	}
}

// Equal records a violation, at the place described, unless got is want.
func (c *Check) Equal(got, want int64, where string, args ...any) {
	if got != want {
		c.Fail("%s: %d, not %d", fmt.Sprintf(where, args...), got, want)
	}
}
