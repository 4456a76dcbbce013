package conn

import (
	"context"
	"errors"
	"time"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/stats"
)

// basis holds the statistics that a plan was made from. Most plans need none.
type basis map[*catalog.Table]*stats.Table

// build plans a statement, sampling the tables that the planner asks about.
func (c *Conn) build(ctx context.Context, bound *bind.Statement) (*plan.Plan, basis, error) {
	var used basis
	var failure error
	planned, err := plan.Build(bound, func(table *catalog.Table) *stats.Table {
		if _, asked := used[table]; !asked && failure == nil {
			if used == nil {
				used = basis{}
			}
			used[table], failure = c.engine.statistics.Get(ctx, c.txn.Txn.Txn, table, time.Now())
		}
		return used[table]
	})
	return planned, used, errors.Join(failure, err)
}

// stands reports whether the statistics of a plan, whose tables are locked, are current.
func (c *Conn) stands(ctx context.Context, used basis) (bool, error) {
	for table, then := range used {
		if now, err := c.engine.statistics.Get(ctx, c.txn.Txn.Txn, table, time.Now()); err != nil || now != then {
			return false, err
		}
	}
	return true, nil
}
