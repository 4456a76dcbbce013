package conn

import (
	"context"

	"github.com/batondb/baton/mvcc"
)

// Session returns how far the connection has seen, so that a pool of them can act as one.
func (c *Conn) Session() *mvcc.Session { return &c.seen }

// startStatement starts a portal's statement in the engine, on a recent snapshot if it may have one.
func (c *Conn) startStatement(ctx context.Context, p *Portal) (*mvcc.Stmt, error) {
	if bound := c.settings.Current.MaxStaleness; bound > 0 && p.statement.plan.onlyReads && c.mayBeStale(p) {
		return c.txn.Recent(ctx, bound)
	}
	return c.txn.Statement(ctx)
}

// mayBeStale reports whether nothing that writes or locks can come to use the portal's snapshot.
func (c *Conn) mayBeStale(p *Portal) bool {
	t := &c.txn
	switch {
	case t.Isolation != mvcc.RepeatableRead:
		return t.readOnly || !t.block
	case t.readOnly:
		return len(t.savepoints) == 0 || t.savepoints[0].readOnly // or a rollback could end READ ONLY
	}
	// Only a simple query of one statement is known to be the whole of its transaction.
	return !t.block && !t.batch && p.announce
}
