package conn

import (
	"context"
	"log/slog"
	"time"

	"github.com/batondb/baton/sql/ddl"
)

// tidyPatience bounds the dropping of temporary relations that nobody asked for.
const tidyPatience = 5 * time.Second

// tidy drops temporary relations in a transaction of its own. Any that it fails to
// drop stay hidden, and count as abandoned once their node has restarted.
func (c *Conn) tidy(s ddl.Statement) {
	ctx, cancel := context.WithTimeout(context.Background(), tidyPatience)
	defer cancel()
	if !c.engine.manager.Ready() {
		return
	}
	if err := c.runApart(ctx, s); err != nil {
		slog.Debug("temporary relations were not dropped", "error", err)
	}
}

func (c *Conn) runApart(ctx context.Context, s ddl.Statement) error {
	txn, err := c.engine.catalog.Begin(ctx, c.db)
	if err != nil {
		return err
	}
	defer txn.Abort()
	txn.Temp = &c.temp
	if err := txn.CheckDatabase(ctx); err != nil {
		return err
	}
	if _, err := s.Run(ctx, ddl.Input{Txn: &txn, Env: &c.env}); err != nil {
		return err
	}
	return txn.Commit()
}

// dropAbandoned comes before a connection's first DDL, which abandoned relations could hinder.
func (c *Conn) dropAbandoned() {
	if !c.tidied {
		c.tidied = true
		c.tidy(ddl.DropAbandoned())
	}
}

func (c *Conn) discardTemp(ctx context.Context) error {
	if c.temp.Schema == "" {
		return nil
	}
	_, err := c.define(ctx, ddl.DiscardTemp(), "", nil)
	c.txn.planPrivately()
	return err
}

func (c *Conn) actOnCommit(ctx context.Context) error {
	if !c.temp.ActsOnCommit {
		return nil
	}
	_, err := ddl.BeforeCommit().Run(ctx, ddl.Input{Txn: &c.txn.Txn, Env: &c.env})
	return err
}
