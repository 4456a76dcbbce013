package process_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/enginetest"
)

const accounts = 50

type outcome int

const (
	unknown outcome = iota
	acknowledged
	refused
)

// ledger is a load of transfers from every node, each of which changes two
// balances and adds a row to a journal. Its clients reconnect by themselves.
type ledger struct {
	c       *cluster
	stop    context.CancelFunc
	clients sync.WaitGroup
	lastID  atomic.Int64
	commits []atomic.Int64 // by node

	mu       sync.Mutex
	outcomes map[int64]outcome
}

func startLedger(c *cluster) *ledger {
	c.query(1, `CREATE TABLE account (id int PRIMARY KEY, balance bigint NOT NULL, filler char(500) DEFAULT '');
		CREATE TABLE journal (id bigint PRIMARY KEY, debit int, credit int, amount int);
		CREATE INDEX ON journal (debit)`)
	for id := range accounts {
		c.query(2, fmt.Sprintf("INSERT INTO account VALUES (%d, 0)", id))
	}
	l := &ledger{c: c, commits: make([]atomic.Int64, len(c.pg)), outcomes: map[int64]outcome{}}
	var ctx context.Context
	ctx, l.stop = context.WithTimeout(c.t.Context(), 30*time.Minute)
	for i := range 2 * len(c.pg) {
		node, address := i/2, c.pg[i/2]
		l.clients.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
				l.client(ctx, node, address)
			}
		})
	}
	c.t.Cleanup(l.clients.Wait)
	return l
}

// client makes transfers until its connection fails.
func (l *ledger) client(ctx context.Context, node int, address string) {
	conn, err := pgx.Connect(ctx, url(address))
	if err != nil {
		return
	}
	defer func() { _ = conn.Close(context.Background()) }()
	for ctx.Err() == nil && !conn.IsClosed() {
		id := l.lastID.Add(1)
		result := transfer(ctx, conn, id)
		if result == acknowledged {
			l.commits[node].Add(1)
		}
		l.mu.Lock()
		l.outcomes[id] = result
		l.mu.Unlock()
	}
}

func transfer(ctx context.Context, conn *pgx.Conn, id int64) outcome {
	debit, amount := rand.IntN(accounts-1), 1+rand.IntN(100)
	credit := debit + 1 + rand.IntN(accounts-1-debit)
	err := pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		_, err := tx.Exec(ctx, "UPDATE account SET balance = balance - $1 WHERE id = $2", amount, debit)
		if err == nil {
			_, err = tx.Exec(ctx, "INSERT INTO journal VALUES ($1, $2, $3, $4)", id, debit, credit, amount)
		}
		if err == nil {
			_, err = tx.Exec(ctx, "UPDATE account SET balance = balance + $1 WHERE id = $2", amount, credit)
		}
		return err
	})
	if err == nil {
		return acknowledged
	}
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && pgErr.Severity == "ERROR" && pgErr.Code != "08007" {
		return refused
	}
	return unknown
}

// awaitProgress waits until each of some nodes, counted from 1, has committed more.
func (l *ledger) awaitProgress(nodes ...int) {
	l.c.t.Helper()
	for _, node := range nodes {
		goal := l.commits[node-1].Load() + 100
		enginetest.Eventually(l.c.t, fmt.Sprint("node ", node, " commits"), func() bool { return l.commits[node-1].Load() >= goal })
	}
}

// verify stops the load, and checks from a node that every acknowledged
// transfer is there, no refused one is, and each is whole or absent.
func (l *ledger) verify(node int) {
	t := l.c.t
	l.stop()
	l.clients.Wait()
	conn, err := pgx.Connect(t.Context(), url(l.c.pg[node-1]))
	must(t, err)
	defer func() { must(t, conn.Close(t.Context())) }()
	each := func(sql string, f func(), into ...any) {
		rows, _ := conn.Query(t.Context(), sql)
		_, err := pgx.ForEachRow(rows, into, func() error { f(); return nil })
		must(t, err)
	}
	_, err = conn.Exec(t.Context(), "BEGIN ISOLATION LEVEL REPEATABLE READ")
	must(t, err)

	var id, debit, credit, amount, journalled, indexed int64
	want, absent := map[int64]int64{}, maps.Clone(l.outcomes)
	each("SELECT id, debit, credit, amount FROM journal", func() {
		if want[debit], want[credit] = want[debit]-amount, want[credit]+amount; absent[id] == refused {
			t.Errorf("transfer %d was refused, but is there", id)
		}
		delete(absent, id)
		journalled++
	}, &id, &debit, &credit, &amount)
	for id, result := range absent {
		if result == acknowledged {
			t.Errorf("transfer %d was acknowledged, but is lost", id)
		}
	}
	each("SELECT id, balance FROM account", func() {
		if amount != want[id] {
			t.Errorf("account %d holds %d, but the journal says %d", id, amount, want[id])
		}
	}, &id, &amount)
	for account := range accounts {
		each(fmt.Sprint("SELECT count(*) FROM journal WHERE debit = ", account), func() { indexed += amount }, &amount)
	}
	if indexed != journalled {
		t.Errorf("the index has %d of %d transfers", indexed, journalled)
	}
}
