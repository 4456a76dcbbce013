package integrity

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// Query runs a prepared statement in stmt, and reports whether it yields a row.
type Query func(ctx context.Context, stmt *mvcc.Stmt, args []types.Value) (bool, error)

// Preparer prepares a statement whose writes are added to the Queue being enforced.
// It runs as the owner of its table, so the current role needs no privilege there.
type Preparer func(ctx context.Context, sql string, params []types.OID, owner acl.RoleID) (Query, error)

// enforcer is one call of Enforce.
type enforcer struct {
	*Queue
	ctx     context.Context
	txn     *catalog.Txn
	prepare Preparer
	links   map[mvcc.ObjectID]*Link
	queries map[purpose]Query
}

// purpose names a statement about the children that have some key.
type purpose struct {
	link   *Link
	event  event
	action catalog.Action // NoAction looks for a child, and the others act on them all
	nulls  uint32         // a bit for each column of the key that is NULL
}

// Enforce checks or acts on the pending changes, and on those that it causes.
func (q *Queue) Enforce(ctx context.Context, txn *catalog.Txn, prepare Preparer) error {
	e := &enforcer{Queue: q, ctx: ctx, txn: txn, prepare: prepare, links: map[mvcc.ObjectID]*Link{}, queries: map[purpose]Query{}}
	for q.Pending() {
		round := q.pending
		q.pending = nil
		for _, c := range round {
			if err := cmp.Or(ctx.Err(), e.enforce(c)); err != nil {
				return err
			}
		}
	}
	return nil
}

// link returns nil for a constraint that has been dropped.
func (e *enforcer) link(c change) (l *Link, err error) {
	if l, ok := e.links[c.constraint]; ok {
		return l, nil
	}
	child, err := e.txn.TableByID(e.ctx, c.child, mvcc.LockRead)
	if err != nil || child == nil || child.FindForeignKey(c.constraint) == nil {
		return nil, err
	}
	fk := child.FindForeignKey(c.constraint)
	parent, err := e.txn.TableByID(e.ctx, fk.Parent, mvcc.LockRead)
	if err != nil {
		return nil, err
	}
	if l, err = NewLink(child, fk, parent); err != nil {
		return nil, err
	}
	l.reader, e.links[c.constraint] = e.txn.Actor, l
	return l, nil
}

func (e *enforcer) enforce(c change) error {
	l, err := e.link(c)
	if err != nil || l == nil {
		return err
	}
	action, n := catalog.NoAction, len(l.Columns)
	switch c.event {
	case parentDeleted:
		action = l.OnDelete
	case parentUpdated:
		action, n = l.OnUpdate, 2*n
	}
	if action == catalog.NoAction && e.defers(l.ForeignKey) {
		e.deferred = append(e.deferred, c)
		return nil
	}
	e.size -= c.size()
	values := make([]types.Value, n)
	if err := types.DecodeRow(values, []byte(c.values), nil); err != nil {
		return err
	}
	if c.event == childAdded {
		return e.checkChild(l, values)
	}
	return e.removeKey(purpose{link: l, event: c.event, action: action}, values)
}

func (e *enforcer) repeatable() bool { return e.txn.Isolation == mvcc.RepeatableRead }

func errConcurrent() error {
	return sqlstate.Errorf(sqlstate.SerializationFailure, "could not serialize access due to concurrent update")
}

func (e *enforcer) checkChild(l *Link, values []types.Value) error {
	if slices.ContainsFunc(values, types.Value.IsNull) {
		return e.checkMixed(l, values)
	}
	key, err := l.parentKey(values, l.casts)
	if err != nil {
		return err
	}
	exists, err := l.lockParent(e.ctx, e.txn.Txn, key)
	if err != nil {
		return err
	}
	visible := exists
	if e.repeatable() && !l.index.Unreadable {
		if visible, err = e.inSnapshot(l.index.Tree, key); err != nil {
			return err
		}
	}
	if exists && visible {
		return nil
	}
	// The child may have gone, or changed its key, since.
	if found, err := e.hasChild(l, childAdded, values); err != nil || !found {
		return err
	}
	if visible {
		return errConcurrent()
	}
	return l.errOrphan(values)
}

// checkMixed fails if a child still has a key that is partly NULL, as MATCH FULL forbids.
func (e *enforcer) checkMixed(l *Link, values []types.Value) error {
	p := purpose{link: l, event: childAdded, action: catalog.NoAction}
	for i, v := range values {
		if v.IsNull() {
			p.nulls |= 1 << i
		}
	}
	if found, err := e.find(p, values); err != nil || !found {
		return err
	}
	return l.errOrphan(values)
}

func (e *enforcer) inSnapshot(tree mvcc.Tree, key []byte) (bool, error) {
	stmt, err := e.txn.Statement(e.ctx)
	if err != nil {
		return false, err
	}
	defer stmt.Close()
	_, found, err := stmt.Get(e.ctx, tree, key, nil)
	return found, err
}

// removeKey deals with the children of a key that a parent row has given up.
func (e *enforcer) removeKey(p purpose, values []types.Value) error {
	l, old := p.link, values[:len(p.link.Columns)]
	acts := p.action != catalog.NoAction && p.action != catalog.Restrict
	if acts {
		if err := e.act(p, values); err != nil || p.action != catalog.SetDefault && !e.repeatable() {
			return err
		}
	}
	if found, err := e.hasChild(l, parentDeleted, old); err != nil || !found {
		return err
	}
	if p.action != catalog.Restrict {
		key, err := l.parentKey(old, nil)
		if err != nil {
			return err
		}
		// Another row may have the key by now.
		if replaced, err := l.lockParent(e.ctx, e.txn.Txn, key); err != nil || replaced {
			return err
		}
	}
	if acts && p.action != catalog.SetDefault {
		return errConcurrent() // the action did not see a child that is newer than the snapshot
	}
	return l.errReferenced(old)
}

func (e *enforcer) act(p purpose, values []types.Value) error {
	stmt, err := e.txn.Statement(e.ctx)
	if err != nil {
		return err
	}
	defer stmt.Close()
	_, err = e.run(p, stmt, values)
	return err
}

// hasChild looks in the newest data. values are the child's for childAdded, or else the parent's.
func (e *enforcer) hasChild(l *Link, side event, values []types.Value) (bool, error) {
	return e.find(purpose{link: l, event: side, action: catalog.NoAction}, values)
}

func (e *enforcer) find(p purpose, values []types.Value) (bool, error) {
	stmt := e.txn.Latest()
	defer stmt.Close()
	return e.run(p, stmt, values)
}

func (e *enforcer) run(p purpose, stmt *mvcc.Stmt, values []types.Value) (_ bool, err error) {
	query := e.queries[p]
	if query == nil {
		if query, err = e.prepare(e.ctx, p.sql(), p.params(len(values)), p.link.child.Owner); err != nil {
			return false, err
		}
		e.queries[p] = query
	}
	return query(e.ctx, stmt, values)
}

func (p purpose) params(n int) []types.OID {
	table, columns := p.link.parent, p.link.ParentColumns
	if p.event == childAdded {
		table, columns = p.link.child, p.link.Columns
	}
	params := make([]types.OID, n)
	for i := range params {
		params[i] = table.Columns[columns[i%len(columns)]].Type.OID
	}
	return params
}

func (p purpose) sql() string {
	l := p.link
	var tests, sets []string
	for i, column := range l.Columns {
		name := parser.QuoteName(l.child.Columns[column].Name)
		if p.nulls&(1<<i) != 0 {
			tests = append(tests, name+" IS NULL")
		} else {
			tests = append(tests, fmt.Sprintf("%s = $%d", p.operand(i, name), i+1))
		}
		switch {
		case p.action == catalog.Cascade:
			sets = append(sets, fmt.Sprintf("%s = $%d", name, len(l.Columns)+i+1))
		case p.event == parentDeleted && len(l.DeleteSets) > 0 && !slices.Contains(l.DeleteSets, column):
		case p.action == catalog.SetNull:
			sets = append(sets, name+" = NULL")
		default:
			sets = append(sets, name+" = DEFAULT")
		}
	}
	table, where := l.child.FullName().Quoted(), " WHERE "+strings.Join(tests, " AND ")
	switch {
	case p.action == catalog.NoAction:
		return "SELECT FROM " + table + where + " LIMIT 1 FOR KEY SHARE"
	case p.action == catalog.Cascade && p.event == parentDeleted:
		return "DELETE FROM " + table + where
	}
	return "UPDATE " + table + " SET " + strings.Join(sets, ", ") + where
}

// operand spells the child's i'th column so that it compares as the parent's does.
// Only char needs help: against text, it is char that would be converted.
func (p purpose) operand(i int, name string) string {
	l := p.link
	if l.parent.Columns[l.ParentColumns[i]].Type.OID == types.Bpchar && p.event != childAdded && l.child.Columns[l.Columns[i]].Type.OID == types.Text {
		return name + "::bpchar"
	}
	return name
}
