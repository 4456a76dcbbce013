package history

import (
	"fmt"
	"sync/atomic"
	"time"
)

// Isolation is a transaction's isolation level.
type Isolation uint8

// The isolation levels.
const (
	ReadCommitted Isolation = iota
	RepeatableRead
)

// Outcome is what a client knows of the end of its transaction.
type Outcome uint8

// The outcomes.
const (
	Failed Outcome = iota
	Committed
	Unknown
)

type (
	// Key names a list. A list that was never appended to is empty.
	Key int64
	// Element is a member of a list, unique in the history.
	Element int64
	// Account names a balance, which is zero until it is changed.
	Account int64
	// Time orders the events of all clients. It counts nanoseconds.
	Time int64
	// Session names a connection, from 1.
	Session int64
)

// Mode is how a transaction runs.
type Mode struct {
	Isolation Isolation
	// Staleness, if not 0, is the bound of a transaction that only reads.
	Staleness time.Duration
}

// Clock gives each event a Time of its own. It is safe for concurrent use.
type Clock struct {
	origin time.Time
	last   atomic.Int64
}

// NewClock returns a clock that starts now.
func NewClock() *Clock { return &Clock{origin: time.Now()} }

// Now returns a Time later than any before.
func (c *Clock) Now() Time {
	for {
		last := c.last.Load()
		if now := max(last+1, int64(time.Since(c.origin))); c.last.CompareAndSwap(last, now) {
			return Time(now)
		}
	}
}

// Op is a statement that succeeded: an Append, a Read, an Add, a Balance or a Total.
type Op interface{ op() }

// Append added an element to the end of a list.
type Append struct {
	Key     Key
	Element Element
}

// Read read some lists in one statement, which was sent after Start.
type Read struct {
	Start Time
	Lists map[Key][]Element
}

// Add changed a balance.
type Add struct {
	Account Account
	Amount  int64
}

// Balance read a balance.
type Balance struct {
	Account Account
	Amount  int64
}

// Total summed all balances in one snapshot.
type Total struct{ Amount int64 }

func (Append) op()  {}
func (Read) op()    {}
func (Add) op()     {}
func (Balance) op() {}
func (Total) op()   {}

// Record is what a client saw of one transaction.
type Record struct {
	Node int
	Mode
	// Session may be 0. Turn is a time at which the transaction had it.
	Session Session
	Turn    Time
	// Start is before the transaction began, and End after its outcome arrived.
	Start, End Time
	Ops        []Op
	Outcome    Outcome
}

// String names the transaction by its start, and says all that it did.
func (r *Record) String() string {
	return fmt.Sprintf("T%d (node %d, session %d, %s, staleness %v, %s at %d): %+v", r.Start, r.Node, r.Session,
		[]string{"read committed", "repeatable read"}[r.Isolation], r.Staleness,
		[]string{"failed", "committed", "in doubt"}[r.Outcome], r.End, r.Ops)
}

// Kind is a kind of anomaly.
type Kind string

// The kinds of anomaly. The last four are Adya's names for cycles of dependencies.
const (
	LostCommit         Kind = "lost commit"
	PhantomCommit      Kind = "phantom commit"
	AbortedRead        Kind = "aborted read"
	IntermediateRead   Kind = "intermediate read"
	PartialTransaction Kind = "partial transaction"
	MissingOwnWrite    Kind = "missing own write"
	StaleRead          Kind = "stale read"
	BackInTime         Kind = "back in time"
	ForkedList         Kind = "forked list"
	WrongBalance       Kind = "wrong balance"
	WrongTotal         Kind = "wrong total"
	G0                 Kind = "G0"
	G1c                Kind = "G1c"
	GSingle            Kind = "G-single"
	GNonadjacent       Kind = "G-nonadjacent"
)

// Anomaly is something that must not happen, with the transactions that show it.
type Anomaly struct {
	Kind        Kind
	Explanation string
	Witnesses   []*Record
}

func (a Anomaly) String() string {
	s := fmt.Sprintf("%s: %s", a.Kind, a.Explanation)
	for _, r := range a.Witnesses {
		s += "\n\t" + r.String()
	}
	return s
}
