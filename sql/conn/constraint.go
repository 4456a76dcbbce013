package conn

import (
	"context"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/integrity"
	"github.com/batondb/baton/sql/types"
)

// enforce checks the foreign keys that are due.
func (c *Conn) enforce(ctx context.Context) error {
	return c.txn.changes.Enforce(ctx, &c.txn.Txn, c.prepareInternal)
}

// enforceDeferred checks every foreign key that has waited for the commit.
func (c *Conn) enforceDeferred(ctx context.Context) error {
	t := &c.txn
	if !t.changes.Deferred() {
		return nil
	}
	ctx, cancel := c.withTimeout(ctx)
	defer cancel()
	t.changes.SetTiming(nil, false)
	return c.enforce(ctx)
}

// prepareInternal is an integrity.Preparer. Its statements share the plans of postgres, whom
// nothing is denied. The owner runs them, since the defaults and checks in them are its own.
func (c *Conn) prepareInternal(ctx context.Context, sql string, params []types.OID, owner acl.RoleID) (integrity.Query, error) {
	current, runner := c.env.Actor, c.env.Actor
	if owner != current.ID {
		access, err := c.txn.Access(ctx)
		if err != nil {
			return nil, err
		}
		runner = access.Actor(owner, c.db.ID)
	}
	defer c.standDown(current)
	c.standInFor(catalog.SuperuserActor())
	s := &Statement{sql: sql, params: params}
	_, err := c.load(s)
	return func(ctx context.Context, stmt *mvcc.Stmt, args []types.Value) (bool, error) {
		defer c.standDown(current)
		c.standInFor(catalog.SuperuserActor())
		if err := c.resolveForSnapshot(ctx, s); err != nil {
			return false, err
		}
		c.standInFor(runner)
		run := s.plan.program.Start(c.input(stmt), args, s.literals)
		_, found, err := run.Next(ctx)
		if err == nil {
			run.Close()
		}
		return found, err
	}, err
}

func (c *Conn) setConstraints(ctx context.Context, n *pg.ConstraintsSetStmt, sink Sink) error {
	t := &c.txn
	if !t.block && !t.batch {
		c.warn(sink, sqlstate.NoActiveSQLTransaction, "SET CONSTRAINTS can only be used in transaction blocks")
	}
	if err := c.enterEngine(ctx); err != nil {
		return err
	}
	var ids []mvcc.ObjectID
	for _, node := range n.Constraints {
		found, err := c.findConstraints(ctx, node.GetRangeVar(), n.Deferred)
		if err != nil {
			return err
		}
		ids = append(ids, found...)
	}
	t.changes.SetTiming(ids, n.Deferred)
	return c.enforce(ctx)
}

// findConstraints returns those of a name in the first schema that has any.
func (c *Conn) findConstraints(ctx context.Context, n *pg.RangeVar, toDefer bool) (ids []mvcc.ObjectID, _ error) {
	all, err := c.txn.Contents(ctx)
	if err != nil {
		return nil, err
	}
	path, err := c.txn.PathFor(ctx, n.Schemaname)
	if err != nil {
		return nil, err
	}
	for _, schema := range path {
		for _, table := range all.Tables {
			found, ix := table.FindConstraint(n.Relname)
			if table.Schema != schema || found == nil && ix == nil {
				continue
			}
			if toDefer && !slices.ContainsFunc(table.ForeignKeys, func(fk catalog.ForeignKey) bool { return fk.Name == n.Relname && fk.Deferrable }) {
				return nil, sqlstate.Errorf(sqlstate.WrongObjectType, `constraint "%s" is not deferrable`, n.Relname)
			}
			if ix != nil {
				ids = append(ids, ix.Constraint)
			} else {
				ids = append(ids, found.ID)
			}
		}
		if ids != nil {
			return ids, nil
		}
	}
	return nil, sqlstate.Errorf(sqlstate.UndefinedObject, `constraint "%s" does not exist`, n.Relname)
}
