package workload

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/batondb/baton/internal/history"
	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

const (
	counterRows = 32
	// A reader reads all the counters in one of this many statements, and otherwise one.
	wholeOneIn                 = 10
	staleWriters, staleReaders = 2, 2
	// readerPause keeps the history short enough to check.
	readerPause = 200 * time.Microsecond
)

// StaleReads has one node raise counters, which another node reads. Its figures are the readers'.
type StaleReads struct{ Bound time.Duration }

func (w StaleReads) String() string {
	return fmt.Sprintf("%d clients of one node update %d rows of 1 KiB, which %d clients of another read with a staleness bound of %v",
		staleWriters, counterRows, staleReaders, w.Bound)
}

// Data is nothing, since each run starts its counters afresh.
func (StaleReads) Data() Data {
	return Data{Name: "counters", Load: func(context.Context, *rig.Server) error { return nil }}
}

// sighting is a statement that raised or read some counters, and their values.
type sighting struct {
	start, end history.Time
	values     map[history.Key]int
}

// witness records a client's statements.
type witness struct {
	clock  *history.Clock
	writes bool
	bound  time.Duration
	seen   []sighting
}

func (c *witness) run(ctx context.Context, conn load.Conn, sql string, args ...any) error {
	s := sighting{start: c.clock.Now(), values: map[history.Key]int{}}
	err := conn.Run(ctx, load.SQL(sql, args...).Each(func(row load.Row) error {
		var id, n int
		err := row.Scan(&id, &n)
		s.values[history.Key(id)] = n
		return err
	}))
	s.end = c.clock.Now()
	c.seen = append(c.seen, s)
	return err
}

const readAllCounters = "SELECT id, n FROM counters"

func (c *witness) step(ctx context.Context, conn load.Conn, rng *rand.Rand) error {
	switch id := 1 + rng.IntN(counterRows); {
	case c.writes:
		return c.run(ctx, conn, "UPDATE counters SET n = n + 1 WHERE id = $1 RETURNING id, n", id)
	case rng.IntN(wholeOneIn) > 0:
		return c.run(ctx, conn, readAllCounters+" WHERE id = $1", id)
	}
	return c.run(ctx, conn, readAllCounters)
}

// Run fails if the history checker finds any anomaly.
func (w StaleReads) Run(ctx context.Context, t Trial) (out Outcome, err error) {
	err = t.Server.Exec(ctx, 0, "DROP TABLE IF EXISTS counters", "CREATE TABLE counters (id integer PRIMARY KEY, n integer, filler char(1000))",
		fmt.Sprintf("INSERT INTO counters SELECT i, 0, '' FROM generate_series(1, %d) AS i", counterRows))
	if err != nil {
		return out, err
	}
	var (
		clock     = history.NewClock()
		witnesses []*witness
		members   []member
	)
	for i := range staleWriters + staleReaders {
		c := &witness{clock: clock, writes: i < staleWriters}
		m := member{step: c.step}
		if !c.writes {
			c.bound = w.Bound
			m = member{node: 1, setup: fmt.Sprint("SET baton.max_staleness = ", w.Bound.Milliseconds()), step: c.step, pause: readerPause, counted: true}
		}
		witnesses, members = append(witnesses, c), append(members, m)
	}
	c := &crowd{Trial: t}
	var measured window
	err = c.run(ctx, members, func(ctx context.Context) (err error) {
		if err = rig.Sleep(ctx, t.Warmup); err == nil {
			measured, err = c.measure(ctx)
		}
		return err
	})
	if err != nil {
		return out, err
	}

	records := recordsOf(witnesses)
	if anomalies := history.Check(records); len(anomalies) > 0 {
		return out, fmt.Errorf("the history is wrong: %v", anomalies[0])
	}
	var fetches, updates int64
	for _, name := range []string{"replica_fetches", "replica_refreshes", "transfers_in"} {
		fetches += measured.after.Stats[name] - measured.before.Stats[name]
	}
	for _, c := range witnesses[:staleWriters] {
		updates += int64(len(c.seen))
	}
	out.Figures = measured.figures
	out.Figures[report.FetchRate] = float64(fetches) / measured.after.At.Sub(measured.before.At).Seconds()
	out.Figures[report.FetchesPerRead] = 1000 * float64(fetches) / float64(measured.steps)
	out.Figures[report.OldestRead], out.Figures[report.Checked] = oldestRead(witnesses).Seconds()*1000, float64(len(records))
	out.Check = func(ctx context.Context, conn load.Conn) ([]*load.Check, error) {
		return expect(ctx, conn, "the counters add up to the updates", "SELECT sum(n) FROM counters", updates)
	}
	return out, nil
}

// recordsOf takes a counter of n for a list of n elements, each appended by the update that reached it.
func recordsOf(witnesses []*witness) (records []history.Record) {
	lists := map[history.Key][]history.Element{}
	list := func(key history.Key, n int) []history.Element {
		for len(lists[key]) < n {
			lists[key] = append(lists[key], history.Element(key)<<32+history.Element(len(lists[key])))
		}
		return lists[key][:n]
	}
	for i, c := range witnesses {
		for _, s := range c.seen {
			read := history.Read{Start: s.start, Lists: map[history.Key][]history.Element{}}
			op := history.Op(read)
			for key, n := range s.values {
				if read.Lists[key] = list(key, n); c.writes {
					op = history.Append{Key: key, Element: read.Lists[key][n-1]}
				}
			}
			records = append(records, history.Record{
				Node: 1 + i/staleWriters, Mode: history.Mode{Staleness: c.bound}, Session: history.Session(i + 1),
				Turn: s.start, Start: s.start, End: s.end, Ops: []history.Op{op}, Outcome: history.Committed,
			})
		}
	}
	return records
}

// oldestRead returns the longest that an update had been acknowledged when a read that missed it began.
func oldestRead(witnesses []*witness) (oldest time.Duration) {
	type version struct {
		key history.Key
		n   int
	}
	acknowledged := map[version]history.Time{}
	for _, c := range witnesses { // the writers are first
		for _, s := range c.seen {
			for key, n := range s.values {
				if c.writes {
					acknowledged[version{key, n}] = s.end
				} else if at, ok := acknowledged[version{key, n + 1}]; ok {
					oldest = max(oldest, time.Duration(s.start-at))
				}
			}
		}
	}
	return oldest
}
