package history

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Database is what a workload runs against. It starts with no lists and no balances.
type Database interface {
	// Begin starts a transaction on a node, numbered from 1.
	Begin(ctx context.Context, node int, mode Mode) (Txn, error)
}

// Txn is an open transaction. Each read is one statement. After an error, the
// workload only calls Abort.
type Txn interface {
	Session() Session

	List(ctx context.Context, key Key) ([]Element, error)
	// Lists returns the lists from one key up to but not including another. It may leave out empty ones.
	Lists(ctx context.Context, from, to Key) (map[Key][]Element, error)
	Append(ctx context.Context, key Key, element Element) error

	Balance(ctx context.Context, account Account) (int64, error)
	// Total returns the sum of all balances.
	Total(ctx context.Context) (int64, error)
	Add(ctx context.Context, account Account, amount int64) error

	Commit(ctx context.Context) Outcome
	Abort()
}

// Config shapes a workload. Every number must be positive.
type Config struct {
	Nodes int
	// Lists is how many lists are in use at a time. Older ones are left behind as
	// elements are appended, which keeps them all short.
	Lists    int
	Accounts int
	// ReadOnly, if set, says whether a transaction that begins on a node now only reads.
	ReadOnly func(node int) bool
	// Staleness, if set, is the bound of some transactions, which only read. Others have a quarter of it.
	Staleness time.Duration
}

const (
	appendsPerList = 8
	// A long transaction only reads, and so keeps its snapshot while others come and go.
	longOneIn, longSteps = 40, 40
	maxSteps             = 5
	abortOneIn           = 12
	staleOneIn           = 3
)

// Workload runs random transactions and records them. It is safe for concurrent use.
type Workload struct {
	db       Database
	cfg      Config
	clock    *Clock
	elements atomic.Int64

	mu      sync.Mutex
	records []Record
}

// NewWorkload returns a workload with an empty history.
func NewWorkload(db Database, cfg Config) *Workload {
	return &Workload{db: db, cfg: cfg, clock: NewClock()}
}

// History returns the transactions that have ended. Check it once none is running.
func (w *Workload) History() []Record {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.records)
}

var (
	errAborted      = errors.New("the client chose to abort")
	errNotCommitted = errors.New("the commit was not acknowledged")
)

// Transact runs one random transaction on a random node, and returns nil if it committed.
func (w *Workload) Transact(ctx context.Context, rng *rand.Rand) error {
	steps, long := 1+rng.IntN(maxSteps), rng.IntN(longOneIn) == 0
	mode := Mode{Isolation: Isolation(rng.IntN(2))}
	if long {
		steps, mode.Isolation = longSteps, RepeatableRead
	}
	node := 1 + rng.IntN(w.cfg.Nodes)
	if w.cfg.Staleness > 0 && rng.IntN(staleOneIn) == 0 {
		mode.Staleness = w.cfg.Staleness >> (2 * rng.IntN(2))
	}
	readOnly := long || mode.Staleness > 0 || w.cfg.ReadOnly != nil && w.cfg.ReadOnly(node)
	return w.run(ctx, node, mode, func(c *client) error {
		for range steps {
			step := c.write
			if readOnly || rng.IntN(2) == 0 {
				step = c.read
			}
			if err := step(ctx, rng); err != nil {
				return err
			}
		}
		if rng.IntN(abortOneIn) == 0 {
			return errAborted
		}
		return nil
	})
}

// Audit reads every list and the total on one node, and returns nil if it could.
func (w *Workload) Audit(ctx context.Context, node int) error {
	return w.run(ctx, node, Mode{Isolation: RepeatableRead}, func(c *client) error {
		if err := c.scan(ctx, 0, w.firstKey()+Key(w.cfg.Lists)); err != nil {
			return err
		}
		return c.total(ctx)
	})
}

func (w *Workload) now() Time { return w.clock.Now() }

func (w *Workload) firstKey() Key { return Key(w.elements.Load() / appendsPerList) }

func (w *Workload) run(ctx context.Context, node int, mode Mode, body func(*client) error) (err error) {
	c := &client{Workload: w, Record: Record{Node: node, Mode: mode, Start: w.now()}}
	if c.txn, err = w.db.Begin(ctx, node, mode); err != nil {
		return err
	}
	c.Session, c.Turn = c.txn.Session(), w.now()
	if err = body(c); err != nil {
		c.txn.Abort()
	} else if c.Outcome = c.txn.Commit(ctx); c.Outcome != Committed {
		err = errNotCommitted
	}
	c.End = w.now()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.records = append(w.records, c.Record)
	return err
}

// client is a running transaction and its record.
type client struct {
	*Workload
	Record
	txn Txn
}

// note records a statement unless it failed.
func (c *client) note(op Op, err error) error {
	if err == nil {
		c.Ops = append(c.Ops, op)
	}
	return err
}

func (c *client) key(rng *rand.Rand) Key { return c.firstKey() + Key(rng.IntN(c.cfg.Lists)) }

func (c *client) account(rng *rand.Rand) Account { return Account(rng.IntN(c.cfg.Accounts)) }

func (c *client) read(ctx context.Context, rng *rand.Rand) error {
	switch n := rng.IntN(20); {
	case n < 12:
		return c.list(ctx, c.key(rng))
	case n < 16:
		first := c.firstKey()
		return c.scan(ctx, max(0, first-Key(rng.IntN(c.cfg.Lists))), first+Key(c.cfg.Lists))
	case n == 16 && c.Isolation == RepeatableRead:
		return c.sum(ctx)
	}
	return c.total(ctx)
}

func (c *client) write(ctx context.Context, rng *rand.Rand) error {
	if rng.IntN(3) == 0 {
		amount := 1 + rng.Int64N(2)
		if err := c.add(ctx, c.account(rng), -amount, rng.IntN(3) == 0); err != nil {
			return err
		}
		return c.add(ctx, c.account(rng), amount, false)
	}
	op := Append{c.key(rng), Element(c.elements.Add(1))}
	// Recorded first: an append that fails may still have been made.
	c.Ops = append(c.Ops, op)
	if err := c.txn.Append(ctx, op.Key, op.Element); err != nil || rng.IntN(3) > 0 {
		return err
	}
	return c.list(ctx, op.Key)
}

func (c *client) list(ctx context.Context, key Key) error {
	start := c.now()
	elements, err := c.txn.List(ctx, key)
	return c.note(Read{start, map[Key][]Element{key: elements}}, err)
}

func (c *client) scan(ctx context.Context, from, to Key) error {
	op := Read{c.now(), map[Key][]Element{}}
	lists, err := c.txn.Lists(ctx, from, to)
	for key := from; key < to; key++ {
		op.Lists[key] = lists[key]
	}
	return c.note(op, err)
}

// add changes a balance and, if watched, reads it before and after.
func (c *client) add(ctx context.Context, account Account, amount int64, watched bool) error {
	if watched {
		if _, err := c.balance(ctx, account); err != nil {
			return err
		}
	}
	err := c.note(Add{account, amount}, c.txn.Add(ctx, account, amount))
	if err == nil && watched {
		_, err = c.balance(ctx, account)
	}
	return err
}

func (c *client) balance(ctx context.Context, account Account) (int64, error) {
	amount, err := c.txn.Balance(ctx, account)
	return amount, c.note(Balance{account, amount}, err)
}

func (c *client) total(ctx context.Context) error {
	amount, err := c.txn.Total(ctx)
	return c.note(Total{amount}, err)
}

// sum finds the total one account at a time.
func (c *client) sum(ctx context.Context) error {
	var total int64
	for account := range Account(c.cfg.Accounts) {
		amount, err := c.balance(ctx, account)
		if err != nil {
			return err
		}
		total += amount
	}
	return c.note(Total{total}, nil)
}
