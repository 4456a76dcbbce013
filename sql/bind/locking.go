package bind

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
)

var lockActions = map[pg.LockClauseStrength]mvcc.Action{
	pg.LockClauseStrength_LCS_FORKEYSHARE: mvcc.LockKeyShare, pg.LockClauseStrength_LCS_FORSHARE: mvcc.LockShare,
	pg.LockClauseStrength_LCS_FORNOKEYUPDATE: mvcc.LockNoKeyUpdate, pg.LockClauseStrength_LCS_FORUPDATE: mvcc.Lock,
}

// locking binds FOR UPDATE and the other locking clauses of a query.
func (b *binder) locking(s *Select, n *pg.SelectStmt) error {
	if len(n.LockingClause) == 0 {
		return nil
	}
	if err := checkLockable(s, n.GroupClause != nil, n.HavingClause != nil); err != nil {
		return err
	}
	strengths, policies := map[*Relation]pg.LockClauseStrength{}, map[*Relation]pg.LockWaitPolicy{}
	named := map[*Relation]bool{}
	for _, node := range n.LockingClause {
		c := node.GetLockingClause()
		relations, err := each(c.LockedRels, b.lockedRelation)
		if err != nil {
			return err
		}
		for _, r := range relations {
			named[r] = true
		}
		if len(relations) == 0 {
			relations = b.level.relations
		}
		for _, r := range relations {
			strengths[r], policies[r] = max(strengths[r], c.Strength), max(policies[r], c.WaitPolicy)
		}
	}
	for _, r := range b.level.relations {
		policy, locked := policies[r]
		if named[r] && r.Table == nil && r.Query == nil {
			return sqlstate.Errorf(sqlstate.FeatureNotSupported, "FOR UPDATE cannot be applied to a function, VALUES or a WITH query")
		}
		if !locked {
			continue
		}
		if err := b.lockRows(s, RowLock{Relation: r, Action: lockActions[strengths[r]], Wait: waitPolicy(policy)}); err != nil {
			return err
		}
	}
	return nil
}

// lockRows makes a query lock the table rows behind one of its relations.
func (b *binder) lockRows(s *Select, lock RowLock) error {
	r := lock.Relation
	if r.demand != nil {
		r.demand.locked = true
	}
	switch {
	case r.SetOp != nil:
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "FOR UPDATE is not allowed with UNION/INTERSECT/EXCEPT")
	case r.Table == nil && (r.Query == nil || r.Query.From == nil):
		return nil // there is nothing to lock in a function or VALUES
	case s.From.nullable(r):
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "FOR UPDATE cannot be applied to the nullable side of an outer join")
	case r.Table != nil:
		s.Locks = append(s.Locks, lock)
		b.stmt.Used[r.KeySlot()], b.stmt.LocksRows = true, true
		return nil
	}
	inner := r.Query
	if err := cmp.Or(checkLockable(inner, len(inner.GroupBy) > 0, len(inner.Having) > 0), checkLockedTargets(inner)); err != nil {
		return err
	}
	if !s.merge(r) {
		s, b.volatiles = inner, b.volatiles+1
	}
	for _, lock.Relation = range inner.From.Relations() {
		if err := b.lockRows(s, lock); err != nil {
			return err
		}
	}
	return nil
}

func checkLockable(s *Select, groupBy, having bool) error {
	var obstacle string
	switch {
	case s.Distinct:
		obstacle = "DISTINCT clause"
	case groupBy:
		obstacle = "GROUP BY clause"
	case having:
		obstacle = "HAVING clause"
	case s.Grouped:
		obstacle = "aggregate functions"
	default:
		return nil
	}
	return sqlstate.Errorf(sqlstate.FeatureNotSupported, "FOR UPDATE is not allowed with %s", obstacle)
}

func (b *binder) lockedRelation(node *pg.Node) (*Relation, error) {
	n := node.GetRangeVar()
	if n.Schemaname != "" {
		return nil, b.errorf(n.Location, sqlstate.SyntaxError, "FOR UPDATE must specify unqualified relation names")
	}
	r := b.level.visible.relation(n.Relname)
	if r == nil {
		return nil, b.errorf(n.Location, sqlstate.UndefinedTable, `relation "%s" in FOR UPDATE clause not found in FROM clause`, n.Relname)
	}
	return r, nil
}

// nullable reports whether an outer join may replace r's columns with NULLs.
func (f *From) nullable(r *Relation) bool {
	if f.Relation != nil {
		return false
	}
	return f.Full && slices.Contains(f.Left.Relations(), r) ||
		f.Outer && slices.Contains(f.Right.Relations(), r) || f.Left.nullable(r) || f.Right.nullable(r)
}

func waitPolicy(p pg.LockWaitPolicy) mvcc.WaitPolicy {
	switch p {
	case pg.LockWaitPolicy_LockWaitSkip:
		return mvcc.SkipLocked
	case pg.LockWaitPolicy_LockWaitError:
		return mvcc.NoWait
	default:
		return mvcc.Wait
	}
}
