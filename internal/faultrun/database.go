package faultrun

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/history"
	"github.com/batondb/baton/internal/sqlstate"
)

// The filler spreads a few rows over many pages. A list's alias equals its key,
// and leads to it through an index; its size keeps another index changing.
const schema = `
	CREATE TABLE lists (key bigint PRIMARY KEY, alias bigint UNIQUE, size int, elements text, filler char(1000) DEFAULT '');
	CREATE INDEX ON lists (size);
	CREATE TABLE accounts (id bigint PRIMARY KEY, balance bigint DEFAULT 0, filler char(1000) DEFAULT '')`

const (
	connectionsPerNode = 2
	sessionKey         = "session"
	// refusalPause keeps clients from spinning on a node that is down or draining.
	refusalPause = 20 * time.Millisecond
)

// database is a history.Database over pgx.
type database struct {
	t     testing.TB
	nodes []*endpoint
	// sessions counts the connections made. Each has its number under sessionKey.
	sessions atomic.Int64
}

// endpoint is a node as its clients see it.
type endpoint struct {
	url string
	// idle holds the connections that are not in use, with nil for one yet to be
	// made. Their number bounds how many clients a frozen node can hold up.
	idle chan *pgx.Conn
	// writes counts the acknowledged commits that changed something.
	writes atomic.Int64
	gaps   stopwatch
}

func newDatabase(t testing.TB, addresses []string, name string) *database {
	db := &database{t: t}
	for _, address := range addresses {
		e := &endpoint{url: URL(address, name), idle: make(chan *pgx.Conn, connectionsPerNode)}
		for range connectionsPerNode {
			e.idle <- nil
		}
		db.nodes = append(db.nodes, e)
	}
	return db
}

// close ends the connections, none of which may be in use.
func (db *database) close() {
	for _, e := range db.nodes {
		for range connectionsPerNode {
			conn := <-e.idle
			if conn != nil {
				_ = conn.Close(context.Background())
			}
			e.idle <- nil
		}
	}
}

var errBusy = errors.New("all connections to the node are in use")

// Begin implements history.Database.
func (db *database) Begin(ctx context.Context, node int, mode history.Mode) (history.Txn, error) {
	tx := &txn{t: db.t, ctx: ctx, node: node, endpoint: db.nodes[node-1]}
	select {
	case tx.conn = <-tx.endpoint.idle:
	default:
		return nil, errBusy
	}
	var err error
	if tx.conn == nil || tx.conn.IsClosed() {
		if tx.conn, err = pgx.Connect(ctx, tx.endpoint.url); err != nil {
			_ = tx.vet("connecting", err)
			time.Sleep(refusalPause)
			tx.release()
			return nil, err
		}
		tx.conn.PgConn().CustomData()[sessionKey] = history.Session(db.sessions.Add(1))
	}
	begin := "BEGIN ISOLATION LEVEL READ COMMITTED"
	if mode.Isolation == history.RepeatableRead {
		begin = "BEGIN ISOLATION LEVEL REPEATABLE READ"
	}
	if mode.Staleness > 0 {
		begin += fmt.Sprintf(" READ ONLY; SET LOCAL baton.max_staleness = %d", mode.Staleness.Milliseconds())
	}
	if _, err = tx.exec(ctx, begin); err != nil {
		tx.Abort()
		return nil, err
	}
	return tx, nil
}

// txn is a history.Txn.
type txn struct {
	t        testing.TB
	ctx      context.Context // for Abort
	node     int
	endpoint *endpoint
	conn     *pgx.Conn
	wrote    bool
}

func (tx *txn) Session() history.Session {
	return tx.conn.PgConn().CustomData()[sessionKey].(history.Session)
}

func (tx *txn) release() { tx.endpoint.idle <- tx.conn }

// vet returns err, and fails the test unless a fault or a conflict explains it.
func (tx *txn) vet(doing string, err error) error {
	if err == nil || tx.t.Failed() || tx.t.Context().Err() != nil {
		return err
	}
	if tx.ctx.Err() != nil {
		tx.t.Errorf("node %d hangs: %s: %v", tx.node, doing, err)
		return err
	}
	expected := tx.conn == nil || tx.conn.IsClosed()
	switch codeOf(err) {
	case "":
	case sqlstate.SerializationFailure, sqlstate.DeadlockDetected:
		expected = true
	case sqlstate.AdminShutdown, sqlstate.CannotConnectNow:
		expected = true
		time.Sleep(refusalPause)
	case sqlstate.TransactionResolutionUnknown:
		expected = doing == "COMMIT"
	case sqlstate.UniqueViolation:
		expected = doing == startList
	default:
		expected = false
	}
	if !expected {
		tx.t.Errorf("node %d: %s: %v", tx.node, doing, err)
	}
	return err
}

// codeOf returns the SQLSTATE of an error that the server sent, or else "".
func codeOf(err error) sqlstate.Code {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		return sqlstate.Code(pgErr.Code)
	}
	return ""
}

func (tx *txn) exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	tag, err := tx.conn.Exec(ctx, sql, args...)
	return tag, tx.vet(sql, err)
}

func (tx *txn) number(ctx context.Context, sql string, args ...any) (n int64, err error) {
	err = tx.conn.QueryRow(ctx, sql, args...).Scan(&n)
	return n, tx.vet(sql, err)
}

func (tx *txn) lists(ctx context.Context, where string, args ...any) (map[history.Key][]history.Element, error) {
	var (
		key   history.Key
		text  string
		lists = map[history.Key][]history.Element{}
		sql   = "SELECT key, elements FROM lists WHERE " + where
	)
	rows, _ := tx.conn.Query(ctx, sql, args...) // the rows carry the error
	_, err := pgx.ForEachRow(rows, []any{&key, &text}, func() error {
		if lists[key] != nil {
			return fmt.Errorf("list %d has two rows", key)
		}
		for field := range strings.FieldsSeq(text) {
			element, err := strconv.ParseInt(field, 10, 64)
			if err != nil {
				return err
			}
			lists[key] = append(lists[key], history.Element(element))
		}
		return nil
	})
	return lists, tx.vet(sql, err)
}

func (tx *txn) List(ctx context.Context, key history.Key) ([]history.Element, error) {
	where := "key = $1"
	if key%2 == 1 {
		where = "alias = $1"
	}
	lists, err := tx.lists(ctx, where, key)
	return lists[key], err
}

func (tx *txn) Lists(ctx context.Context, from, to history.Key) (map[history.Key][]history.Element, error) {
	return tx.lists(ctx, "key >= $1 AND key < $2", from, to)
}

const startList = "INSERT INTO lists VALUES ($1, $1, 1, $2)"

func (tx *txn) Append(ctx context.Context, key history.Key, element history.Element) error {
	tx.wrote = true
	text := fmt.Sprintf("%d ", element)
	tag, err := tx.exec(ctx, "UPDATE lists SET elements = elements || $2, size = size + 1 WHERE key = $1", key, text)
	if err == nil && tag.RowsAffected() == 0 {
		_, err = tx.exec(ctx, startList, key, text)
	}
	return err
}

func (tx *txn) Balance(ctx context.Context, account history.Account) (int64, error) {
	return tx.number(ctx, "SELECT balance FROM accounts WHERE id = $1", account)
}

func (tx *txn) Total(ctx context.Context) (int64, error) {
	return tx.number(ctx, "SELECT sum(balance)::bigint FROM accounts")
}

func (tx *txn) Add(ctx context.Context, account history.Account, amount int64) error {
	tx.wrote = true
	_, err := tx.number(ctx, "UPDATE accounts SET balance = balance + $2 WHERE id = $1 RETURNING id", account, amount)
	return err
}

func (tx *txn) Commit(ctx context.Context) history.Outcome {
	defer tx.release()
	tag, err := tx.exec(ctx, "COMMIT")
	switch {
	case err != nil && (tx.conn.IsClosed() || codeOf(err) == sqlstate.TransactionResolutionUnknown):
		return history.Unknown
	case err != nil:
		return history.Failed
	case tag.String() != "COMMIT":
		tx.t.Errorf("node %d answered COMMIT with %s, though no statement had failed", tx.node, tag)
		return history.Failed
	}
	if tx.wrote {
		tx.endpoint.writes.Add(1)
		tx.endpoint.gaps.lap()
	}
	return history.Committed
}

func (tx *txn) Abort() {
	defer tx.release()
	if !tx.conn.IsClosed() {
		_, _ = tx.exec(tx.ctx, "ROLLBACK")
	}
}
