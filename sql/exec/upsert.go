package exec

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// upserter runs INSERT ... ON CONFLICT. It inserts a row's keys in the arbiters
// before all else, since only an insert settles a race for a key. If one is taken,
// it takes back the others and turns to the row that has it. If that row has gone
// or changed its key by the time it is locked, it starts again.
type upserter struct {
	*inserter
	arbiters []arbiter
	// others are the table's remaining indexes.
	others []*catalog.Index

	// The rest is for DO UPDATE.
	update   *changer
	where    condition
	excluded []types.Value
	// touched holds the keys of the rows that this execution has written.
	touched keySet
	epoch   uint64
}

// arbiter is a unique index with the proposed row's entry in it.
type arbiter struct {
	*catalog.Index
	key, value []byte
	// idle says that the entry cannot conflict: it has a NULL, or there is none.
	idle bool
}

func (r *Run) upserter(n *plan.Write) *upserter {
	c := n.OnConflict
	u := &upserter{inserter: r.inserter(n), touched: r.keySet()}
	for _, ix := range u.table.AllIndexes() {
		if slices.Contains(c.Arbiters, ix) {
			u.arbiters = append(u.arbiters, arbiter{Index: ix})
		} else {
			u.others = append(u.others, ix)
		}
	}
	if c.Update != nil {
		u.update, u.where = r.changer(&plan.Write{Write: c.Update}), r.condition(c.Update.Where)
		u.update.old.choose = u.update.old.lock
		u.excluded = r.slots[c.Excluded.Base:c.Excluded.KeySlot()]
	}
	return u
}

func (u *upserter) upsert() (bool, error) {
	if u.epoch != u.run.epoch {
		u.epoch = u.run.epoch
		u.touched.reset()
	}
	if err := u.propose(); err != nil {
		return false, err
	}
	for {
		if err := u.run.ctx.Err(); err != nil {
			return false, err
		}
		taken, err := u.claim()
		if err != nil {
			return false, err
		}
		if taken == nil {
			return true, u.complete()
		}
		if u.update == nil && u.run.in.Txn.Isolation != mvcc.RepeatableRead {
			return false, nil
		}
		if written, settled, err := u.resolve(taken); err != nil || settled {
			return written, err
		}
		copy(u.row, u.excluded)
	}
}

// propose completes the row in the slots, and makes its entries in the arbiters.
func (u *upserter) propose() (err error) {
	if err := u.prepare(); err != nil {
		return err
	}
	copy(u.excluded, u.row)
	for i := range u.arbiters {
		a := &u.arbiters[i]
		if a.Index == &u.table.Primary {
			a.key, a.value = u.key, u.value
			continue
		}
		if a.key, a.value, err = u.entry(a.key, a.Index, u.row, u.key); err != nil {
			return err
		}
		if a.Computed() {
			a.idle = len(a.key) == 0 || !a.NullsEqual && slices.ContainsFunc(u.rules.keys[a.Index].values, types.Value.IsNull)
		} else {
			a.idle = !a.NullsEqual && slices.ContainsFunc(a.Columns, func(k catalog.KeyColumn) bool { return u.row[k.Column].IsNull() })
		}
	}
	return nil
}

// claim inserts the entries in every arbiter, or else in none and returns the one in the way.
// It holds no entry while it waits, since the transaction that it waits for may want that key next.
func (u *upserter) claim() (*arbiter, error) {
	for {
		a, err := u.tryClaim()
		if !errors.Is(err, mvcc.ErrBusy) {
			return a, err
		}
		stmt := u.run.in.Txn.Latest()
		err = stmt.AwaitWriters(u.run.ctx, a.Tree, a.key)
		stmt.Close()
		if err != nil {
			return nil, err
		}
	}
}

// tryClaim is one try at claim. It waits for the first entry only, and for a later one returns mvcc.ErrBusy.
func (u *upserter) tryClaim() (*arbiter, error) {
	ctx, stmt := u.run.ctx, u.run.in.Stmt
	var before mvcc.Savepoint
	if len(u.arbiters) > 1 {
		before = u.run.in.Txn.Savepoint()
		defer u.run.in.Txn.Release(before)
		stmt = u.run.in.Txn.Latest()
		defer stmt.Close()
	}
	claimed := false
	for i := range u.arbiters {
		a := &u.arbiters[i]
		if a.idle {
			continue
		}
		var err error
		if claimed {
			err = stmt.TryInsert(ctx, a.Tree, a.key, a.value)
		} else {
			err = stmt.Insert(ctx, a.Tree, a.key, a.value)
		}
		switch {
		case err == nil:
			claimed = true
		case errors.Is(err, mvcc.ErrBusy):
			return a, cmp.Or(u.run.in.Txn.RollbackTo(ctx, before), err)
		case !errors.Is(err, mvcc.ErrDuplicate):
			return nil, err
		case claimed:
			return a, u.run.in.Txn.RollbackTo(ctx, before)
		default:
			return a, nil
		}
	}
	return nil, nil
}

// complete inserts the rest of a row whose keys have been claimed.
func (u *upserter) complete() (err error) {
	for _, ix := range u.others {
		if ix == &u.table.Primary {
			err = u.add(ix, u.key, u.value, u.row)
		} else {
			err = u.reindex(ix, nil, nil, u.row)
		}
		if err != nil {
			return err
		}
	}
	for _, a := range u.arbiters {
		if !a.idle {
			continue
		}
		if err := u.reindex(a.Index, nil, nil, u.row); err != nil {
			return err
		}
	}
	if u.update != nil {
		_, err = u.touched.add(u.key)
	}
	return cmp.Or(err, u.written(nil, u.row))
}

// resolve deals with the row that has an arbiter's key. It is not settled if no row has.
func (u *upserter) resolve(a *arbiter) (written, settled bool, err error) {
	r := u.run
	rowKey := a.key
	if a.Index != &u.table.Primary {
		var found bool
		if rowKey, found, err = r.newest(a.Tree, a.key); err != nil || !found {
			return false, false, err
		}
	}
	if again, err := u.touched.has(rowKey); err != nil {
		return false, false, err
	} else if again {
		err := sqlstate.Errorf(sqlstate.CardinalityViolation, "ON CONFLICT DO UPDATE command cannot affect row a second time")
		err.Hint = "Ensure that no rows proposed for insertion within the same command have duplicate constrained values."
		return false, false, err
	}
	// Under READ COMMITTED the row may be newer than the statement's snapshot.
	stmt, err := r.in.Txn.Statement(r.ctx)
	if err != nil {
		return false, false, err
	}
	defer stmt.Close()
	if r.in.Txn.Isolation == mvcc.RepeatableRead {
		if current, err := u.checkVisible(stmt, rowKey); err != nil || !current || u.update == nil {
			return false, current, err
		}
	}
	u.update.old.stmt = stmt
	return u.overwrite(a, rowKey)
}

func (r *Run) newest(tree mvcc.Tree, key []byte) ([]byte, bool, error) {
	stmt := r.in.Txn.Latest()
	defer stmt.Close()
	return stmt.Get(r.ctx, tree, key, nil)
}

// checkVisible fails if a row is not as the snapshot shows it, and reports whether it still exists.
func (u *upserter) checkVisible(snapshot *mvcc.Stmt, rowKey []byte) (bool, error) {
	tree := u.table.Primary.Tree
	now, exists, err := u.run.newest(tree, rowKey)
	if err != nil || !exists {
		return false, err
	}
	then, _, err := snapshot.Get(u.run.ctx, tree, rowKey, nil)
	if err == nil && !bytes.Equal(then, now) {
		err = sqlstate.Errorf(sqlstate.SerializationFailure, "could not serialize access due to concurrent update")
	}
	return true, err
}

// overwrite locks a row and updates it, if it still has the arbiter's key.
func (u *upserter) overwrite(a *arbiter, rowKey []byte) (written, settled bool, err error) {
	c := u.update
	c.old.sought = append(c.old.sought[:0], rowKey...)
	if locked, err := c.old.modify(c.old.decide); err != nil || !locked {
		return false, false, err
	}
	key := c.old.found
	if a.Index != &u.table.Primary {
		if c.oldEntry, _, err = c.entry(c.oldEntry, a.Index, c.old.row, key); err != nil {
			return false, false, err
		}
		key = c.oldEntry
	}
	if !bytes.Equal(key, a.key) {
		return false, false, nil
	}
	if ok, err := u.where.holds(); err != nil || !ok {
		return false, true, err
	}
	if ok, err := c.writeLocked(); err != nil || !ok {
		return false, true, err
	}
	if _, err := u.touched.add(c.key); err != nil {
		return false, true, err
	}
	return true, true, c.finish()
}
