package client

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
)

// Isolation is a transaction's isolation level.
type Isolation int

// The isolation levels.
const (
	// DefaultIsolation is the connection's default_transaction_isolation.
	DefaultIsolation Isolation = iota
	// ReadCommitted gives each statement a fresh snapshot.
	ReadCommitted
	// RepeatableRead is snapshot isolation. A conflict fails with 40001.
	RepeatableRead
	// Serializable is refused by Baton with 0A000.
	Serializable
)

const rollbackTimeout = 10 * time.Second

// TxOptions configures a transaction. The zero value takes the defaults.
type TxOptions struct {
	Isolation Isolation
	ReadOnly  bool
}

func (o TxOptions) sql() (string, error) {
	sql := "BEGIN"
	switch o.Isolation {
	case DefaultIsolation:
	case ReadCommitted:
		sql += " ISOLATION LEVEL READ COMMITTED"
	case RepeatableRead:
		sql += " ISOLATION LEVEL REPEATABLE READ"
	case Serializable:
		sql += " ISOLATION LEVEL SERIALIZABLE"
	default:
		return "", fmt.Errorf("client: unknown isolation level %d", o.Isolation)
	}
	if o.ReadOnly {
		sql += " READ ONLY"
	}
	return sql, nil
}

// Tx is an open transaction. Whatever runs on its connection before Commit or
// Rollback is part of it, prepared statements and batches included.
type Tx struct {
	conn *Conn
	done bool
}

// Begin starts a transaction. The context limits only this call.
func (c *Conn) Begin(ctx context.Context, opts TxOptions) (*Tx, error) {
	if c.status != TxIdle {
		return nil, errorf(sqlstate.ActiveSQLTransaction, nil, "there is already a transaction in progress")
	}
	sql, err := opts.sql()
	if err != nil {
		return nil, err
	}
	tx := &Tx{conn: c}
	if _, err := c.Exec(ctx, sql); err != nil {
		if c.status != TxIdle {
			_ = tx.Rollback(ctx) // the first error is the one to report
		}
		return nil, err
	}
	return tx, nil
}

// Transact runs fn in a transaction, and commits it unless fn fails or panics.
// After a serialization failure (40001) or a deadlock (40P01) it starts again,
// for up to 30 s, so fn must be safe to repeat. [Pool.Transact] also outlasts
// the loss of a node.
func (c *Conn) Transact(ctx context.Context, opts TxOptions, fn func(*Tx) error) error {
	return retry(ctx, defaultRetryTimeout, func() (again bool, err error) {
		err = c.attempt(ctx, opts, fn)
		return conflict(err) && !c.closed, err
	})
}

func (c *Conn) attempt(ctx context.Context, opts TxOptions, fn func(*Tx) error) (err error) {
	c.trouble = nil
	defer func() {
		if err != nil && inDoubt(c.trouble) {
			err = c.trouble // whatever fn made of it
		}
	}()
	tx, err := c.Begin(ctx, opts)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback(ctx) }()
	if err := fn(tx); err != nil {
		return err
	}
	return tx.Commit(ctx)
}

// Exec is [Conn.Exec] within the transaction.
func (tx *Tx) Exec(ctx context.Context, sql string, args ...any) (Result, error) {
	return discard(tx.Query(ctx, sql, args...))
}

// Query is [Conn.Query] within the transaction.
func (tx *Tx) Query(ctx context.Context, sql string, args ...any) (*Rows, error) {
	if tx.done {
		return nil, ErrTxDone
	}
	return tx.conn.Query(ctx, sql, args...)
}

// QueryRow is [Conn.QueryRow] within the transaction.
func (tx *Tx) QueryRow(ctx context.Context, sql string, args ...any) Row {
	return firstRow(tx.Query(ctx, sql, args...))
}

// CopyFrom is [Conn.CopyFrom] within the transaction.
func (tx *Tx) CopyFrom(ctx context.Context, sql string, data io.Reader) (int64, error) {
	if tx.done {
		return 0, ErrTxDone
	}
	return tx.conn.CopyFrom(ctx, sql, data)
}

// Commit commits the transaction. If a statement of it had failed, it is rolled
// back and the error is 25P02. If the connection is lost meanwhile, it is 08007.
func (tx *Tx) Commit(ctx context.Context) error {
	result, err := tx.Exec(ctx, "COMMIT")
	if tx.conn.status == TxIdle {
		tx.done = true
	}
	if result.Tag == "ROLLBACK" {
		return errorf(sqlstate.InFailedSQLTransaction, nil, "the transaction was rolled back, because one of its statements had failed")
	}
	return err
}

// Rollback abandons the transaction, even if ctx has ended; if it cannot, it
// closes the connection, which has the same effect. After Commit it only returns
// ErrTxDone, so it can be deferred.
func (tx *Tx) Rollback(ctx context.Context) error {
	if tx.done {
		return ErrTxDone
	}
	tx.done = true
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), rollbackTimeout)
	defer cancel()
	_, err := tx.conn.Exec(ctx, "ROLLBACK")
	if err != nil {
		tx.conn.abandon()
	}
	return err
}
