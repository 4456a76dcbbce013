package load

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/batondb/baton/internal/sqlstate"
)

const (
	// A transaction is retried at once this many times, and then after a random
	// pause whose limit grows by backoffStep with each attempt.
	promptRetries  = 3
	backoffStep    = time.Millisecond
	maxBackoff     = 50 * time.Millisecond
	reconnectPause = 200 * time.Millisecond
	longestLatency = time.Hour
)

// tally is what was measured of one kind of transaction.
type tally struct {
	latency            *hdrhistogram.Histogram // in microseconds
	retries, rollbacks int64
}

func newTally() tally { return tally{latency: hdrhistogram.New(1, longestLatency.Microseconds(), 2)} }

func (t *tally) add(other tally) {
	t.latency.Merge(other.latency)
	t.retries += other.retries
	t.rollbacks += other.rollbacks
}

// worker runs one client's transactions, one after another.
type worker struct {
	*race
	client  Client
	conn    Conn // nil while it is lost
	connect func(context.Context) (Conn, error)

	tallies []tally
	// interrupted counts the transactions that a lost connection cut short.
	interrupted int64
}

func newWorker(shared *race, client Client, conn Conn, connect func(context.Context) (Conn, error), kinds int) *worker {
	w := &worker{race: shared, client: client, conn: conn, connect: connect}
	for range kinds {
		w.tallies = append(w.tallies, newTally())
	}
	return w
}

func (w *worker) work(ctx context.Context, kinds []string) error {
	// Every call watches its context: a shared one would be a contended lock.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for ctx.Err() == nil && time.Now().Before(w.end) {
		txn := w.client.Next()
		err := w.transact(ctx, txn)
		switch {
		case err == nil:
		case ctx.Err() == nil && (w.conn.Lost() || isOutage(err)):
			// It may have committed, so it is not tried again.
			w.interrupted++
			if err := w.reconnect(ctx); err != nil {
				return err
			}
		default:
			return fmt.Errorf("%s: %w", kinds[txn.Kind], err)
		}
	}
	return ctx.Err()
}

// transact runs txn until it ends without a conflict, or the run is over.
func (w *worker) transact(ctx context.Context, txn Txn) error {
	t, began := &w.tallies[txn.Kind], time.Now()
	for attempt := 1; ; attempt++ {
		err := txn.Run(ctx, w.conn)
		now := time.Now()
		measured := now.After(w.start) && now.Before(w.end)
		if rolledBack := errors.Is(err, ErrRolledBack); err == nil || rolledBack {
			w.finished.Add(1)
			if !measured {
				return nil
			}
			if rolledBack {
				t.rollbacks++
			}
			return t.latency.RecordValue(min(now.Sub(began), longestLatency).Microseconds())
		}
		if !isConflict(err) {
			return err
		}
		if err := w.conn.Exec(ctx, "ROLLBACK"); err != nil || !now.Before(w.end) {
			return err
		}
		if w.retries.Add(1); measured {
			t.retries++
		}
		if attempt > promptRetries {
			pause(ctx, rand.N(min(time.Duration(attempt)*backoffStep, maxBackoff)))
		}
	}
}

// reconnect replaces the connection, unless the run ends first.
func (w *worker) reconnect(ctx context.Context) error {
	w.disconnect()
	w.offline.Add(1)
	defer w.offline.Add(-1)
	for w.conn == nil && time.Now().Before(w.end) {
		if pause(ctx, reconnectPause); ctx.Err() != nil {
			return ctx.Err()
		}
		if conn, err := w.connect(ctx); err == nil {
			w.conn = conn
		}
	}
	return nil
}

func (w *worker) disconnect() {
	if w.conn != nil {
		w.conn.Close()
		w.conn = nil
	}
}

func isConflict(err error) bool {
	switch codeOf(err) {
	case sqlstate.SerializationFailure, sqlstate.DeadlockDetected, sqlstate.LockNotAvailable:
		return true
	}
	return errors.Is(err, ErrConflict)
}

// isOutage reports whether err says that the server is unreachable, stopping or
// not yet ready.
func isOutage(err error) bool {
	code := codeOf(err)
	return strings.HasPrefix(string(code), "080") || strings.HasPrefix(string(code), "57P")
}
