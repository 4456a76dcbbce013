package bind

import (
	"context"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// demand is one mention of a relation, for which a role must have privileges. Which
// they are is known once the whole statement is bound.
type demand struct {
	// role is the owner of the view that mentions it, or 0 for the current role.
	role acl.RoleID
	// One of table and system is set.
	table  *catalog.Table
	system *catalog.View
	// relation has the slots whose Used says which columns are read. keys are read too.
	relation *Relation
	keys     []int
	// scanned says that it needs SELECT even if no column is read.
	scanned bool
	locked  bool
	write   *Write
}

func (b *binder) demand(d *demand) *demand {
	d.role, b.stmt.demands = b.owner, append(b.stmt.demands, d)
	return d
}

// demandKey is for the arbiter of ON CONFLICT, which tells whether a key is taken.
func (b *binder) demandKey(target *Relation, ix *catalog.Index) {
	d := b.demand(&demand{table: target.Table, relation: target})
	for i := range target.Columns {
		if ix.Depends(i) {
			d.keys = append(d.keys, i)
		}
	}
}

// actor returns the role that must meet a demand.
func (b *binder) actor(d *demand) (*acl.Actor, error) {
	if d.role == 0 {
		return b.txn.Actor, nil
	}
	if d.role != acl.Superuser {
		b.stmt.Delegated = true
	}
	access, err := b.txn.Access(b.ctx)
	if err != nil {
		return nil, err
	}
	return access.Actor(d.role, b.txn.DB.ID), nil
}

// authorize sets Denied. It must come before anything is simplified away.
func (b *binder) authorize() error {
	for _, d := range b.stmt.demands {
		actor, err := b.actor(d)
		if err != nil {
			return err
		}
		if !actor.Superuser && !d.metBy(actor, b.stmt.Used) {
			b.stmt.Denied = d.refusal()
			break
		}
	}
	return nil
}

func (d *demand) refusal() error {
	switch {
	case d.table != nil:
		return catalog.ErrDenied(d.table.Kind(), d.table.Name)
	case d.system.TableID != 0:
		return catalog.ErrDenied(catalog.KindTable, d.system.Name)
	}
	return catalog.ErrDenied(catalog.KindView, d.system.Name)
}

func (d *demand) metBy(a *acl.Actor, used []bool) bool {
	if d.system != nil {
		return d.system.Needs != acl.Superuser && a.Has(d.system.Needs)
	}
	r, reads := d.relation, slices.Clone(d.keys)
	for i := range d.table.Columns {
		if used[r.Base+expr.Slot(i)] {
			reads = append(reads, i)
		}
	}
	if (d.scanned || len(reads) > 0) && !d.table.Allows(a, acl.Select, reads...) {
		return false
	}
	if d.locked && !d.table.Allows(a, acl.Update) {
		return false
	}
	return d.write == nil || d.write.allowed(a)
}

// Assigned returns the positions of the columns to which the statement gives values.
func (w *Write) Assigned() (columns []int) {
	for _, slot := range w.Given {
		columns = append(columns, int(slot-w.Target.Base))
	}
	for i := 0; w.Kind == Update && i < len(w.Set); i++ {
		columns = append(columns, int(w.Set[i].Slot-w.Target.Base))
	}
	return columns
}

func (w *Write) allowed(a *acl.Actor) bool {
	switch table := w.Target.Table; w.Kind {
	case Delete:
		return table.Permit(a, acl.Delete) == nil
	case Update:
		return table.Allows(a, acl.Update, w.Assigned()...)
	default:
		return table.Allows(a, acl.Insert, w.Assigned()...) && (w.OnConflict == nil || w.OnConflict.Update == nil || w.OnConflict.Update.allowed(a))
	}
}

// system binds a system view in FROM.
func (b *binder) system(view *catalog.View, name catalog.Name) (*Relation, error) {
	// A view's text names what it did when it was made, and pg_catalog is on every path.
	if b.owner == 0 && (name.Schema != "" || view.Schema != catalog.CatalogSchema) {
		if err := b.txn.PermitUse(b.ctx, view.Schema); err != nil {
			return nil, err
		}
	}
	if view.Needs != acl.Public {
		b.demand(&demand{system: view})
	}
	r := b.relationOfView(view)
	r.Schema = view.Schema
	return r, nil
}

// nextIdentity is nextval for an identity column, which needs no privilege on its sequence.
func nextIdentity(nextval *builtin.Func) *builtin.Func {
	f := *nextval
	f.Call = func(env *builtin.Env, args []types.Value) (types.Value, error) {
		n, err := env.Session.NextIdentity(env.Context, uint32(args[0].Int()))
		return types.NewInt(n), err
	}
	return &f
}

// Permit says whether the current role may go on with a relation, or an index of it.
type Permit func(*catalog.Table, *catalog.Index) error

// FindIf is Find for a role that must be permitted. That is asked before the lock
// too, since to wait for a strong lock is to hold up everyone else.
func FindIf(ctx context.Context, txn *catalog.Txn, name catalog.Name, mode mvcc.LockMode, permit Permit) (*catalog.Table, *catalog.Index, error) {
	if !txn.Actor.Superuser && txn.View(name) == nil {
		table, ix, err := txn.Peek(ctx, name)
		if table != nil {
			err = permit(table, ix)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	table, ix, err := Find(ctx, txn, name, mode)
	if err == nil {
		err = permit(table, ix)
	}
	if err != nil {
		return nil, nil, err
	}
	return table, ix, nil
}

// LockTable runs LOCK TABLE for a role that has one of some privileges. For a view it
// goes on to the relations that it reads, on which the view's owner needs them.
func LockTable(ctx context.Context, txn *catalog.Txn, name catalog.Name, mode mvcc.LockMode, anyOf acl.Privileges) error {
	table, _, err := FindIf(ctx, txn, name, mode, func(table *catalog.Table, ix *catalog.Index) error {
		switch {
		case ix != nil:
			return errIndex(name)
		case table.Sequence != nil:
			return sqlstate.Errorf(sqlstate.WrongObjectType, `cannot lock relation "%s"`, table.Name)
		}
		return table.Permit(txn.Actor, anyOf)
	})
	if err != nil || table.Query == nil {
		return err
	}
	b := &binder{ctx: ctx, txn: txn, stmt: &Statement{}}
	if _, err := b.expand(table); err != nil {
		return err
	}
	for _, d := range b.stmt.demands {
		if d.table == nil || d.table.Sequence != nil {
			continue
		}
		actor, err := b.actor(d)
		if err == nil {
			err = d.table.Permit(actor, anyOf)
		}
		if err == nil {
			err = txn.LockTable(ctx, d.table.ID, mode)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
