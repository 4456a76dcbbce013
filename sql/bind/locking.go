package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
)

// locking binds the FOR UPDATE clauses of a query.
func (b *binder) locking(s *Select, n *pg.SelectStmt) error {
	if len(n.LockingClause) == 0 {
		return nil
	}
	if err := checkLockable(s, n); err != nil {
		return err
	}
	policies := map[*Relation]pg.LockWaitPolicy{}
	for _, node := range n.LockingClause {
		c := node.GetLockingClause()
		if c.Strength < pg.LockClauseStrength_LCS_FORNOKEYUPDATE {
			return sqlstate.Unsupported("FOR SHARE or FOR KEY SHARE")
		}
		relations, err := each(c.LockedRels, b.lockedRelation)
		if err != nil {
			return err
		}
		if len(relations) == 0 {
			relations = b.level.relations
		}
		for _, r := range relations {
			policies[r] = max(policies[r], c.WaitPolicy)
		}
	}
	for _, r := range b.level.relations {
		policy, locked := policies[r]
		switch {
		case !locked:
			continue
		case r.Table == nil:
			return sqlstate.Unsupported("FOR UPDATE on a view, a subquery, a function or VALUES")
		case s.From.nullable(r):
			return sqlstate.Errorf(sqlstate.FeatureNotSupported, "FOR UPDATE cannot be applied to the nullable side of an outer join")
		}
		s.Locks = append(s.Locks, RowLock{Relation: r, Wait: waitPolicy(policy)})
		b.stmt.Used[r.KeySlot()], b.stmt.LocksRows = true, true
	}
	return nil
}

func checkLockable(s *Select, n *pg.SelectStmt) error {
	var obstacle string
	switch {
	case s.Distinct:
		obstacle = "DISTINCT clause"
	case n.GroupClause != nil:
		obstacle = "GROUP BY clause"
	case n.HavingClause != nil:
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
