package integrity

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// Link is a foreign key with both its tables.
type Link struct {
	*catalog.ForeignKey
	child, parent *catalog.Table
	index         *catalog.Index
	// reader is who is told of a violation, and is shown only the keys that it may read.
	reader *acl.Actor
	// casts turn the child's values into the parent's, where their keys differ.
	casts []builtin.CastFunc
	// row and key are buffers for the parent's side.
	row []types.Value
	key []byte
}

// NewLink fails with 42804 if the columns' types cannot be compared.
func NewLink(child *catalog.Table, fk *catalog.ForeignKey, parent *catalog.Table) (*Link, error) {
	l := &Link{ForeignKey: fk, child: child, parent: parent, index: parent.FindIndex(fk.ParentIndex), reader: catalog.SuperuserActor()}
	l.casts, l.row = make([]builtin.CastFunc, len(fk.Columns)), make([]types.Value, len(parent.Columns))
	for i, column := range fk.Columns {
		from, to := child.Columns[column], parent.Columns[fk.ParentColumns[i]]
		if expr.SameKeys(from.Type.OID, to.Type.OID) {
			continue
		}
		var ok bool
		if l.casts[i], ok = builtin.FindCast(from.Type.OID, to.Type.OID, builtin.Implicit); !ok {
			err := sqlstate.Errorf(sqlstate.DatatypeMismatch, `foreign key constraint "%s" cannot be implemented`, fk.Name)
			err.Detail = fmt.Sprintf(`Key columns "%s" and "%s" are of incompatible types: %s and %s.`, from.Name, to.Name, from.Type.OID, to.Type.OID)
			return nil, err
		}
	}
	return l, nil
}

// parentKey returns the key in the parent's index for some values, which have no
// NULL. casts is l.casts for a child's values, and nil for a parent's.
func (l *Link) parentKey(values []types.Value, casts []builtin.CastFunc) (_ []byte, err error) {
	for i, column := range l.ParentColumns {
		if l.row[column] = values[i]; casts != nil && casts[i] != nil {
			if l.row[column], err = casts[i](values[i]); err != nil {
				return nil, err
			}
		}
	}
	l.key = l.parent.AppendKey(l.key[:0], l.index, l.row)
	return l.key, nil
}

// Verify checks a child's key against the parent rows that stmt sees. It takes no lock.
func (l *Link) Verify(ctx context.Context, stmt *mvcc.Stmt, values []types.Value) error {
	switch n := len(slices.DeleteFunc(slices.Clone(values), func(v types.Value) bool { return !v.IsNull() })); {
	case exempt(l.ForeignKey, n):
		return nil
	case n > 0:
		return l.errOrphan(values)
	}
	key, err := l.parentKey(values, l.casts)
	if err != nil {
		return err
	}
	if _, found, err := stmt.Get(ctx, l.index.Tree, key, nil); err != nil || found {
		return err
	}
	return l.errOrphan(values)
}

// lockParent locks a key of the parent and the row that has it, and reports whether there is one.
func (l *Link) lockParent(ctx context.Context, txn *mvcc.Txn, key []byte) (bool, error) {
	rows := l.parent.Primary.Tree
	if l.index.Tree == rows {
		return shareKey(ctx, txn, rows, key, nil)
	}
	for ctx.Err() == nil {
		stmt := txn.Latest()
		rowKey, found, err := stmt.Get(ctx, l.index.Tree, key, nil)
		if stmt.Close(); err != nil || !found {
			return false, err
		}
		// The row comes first, as it does for its writers.
		if found, err = shareKey(ctx, txn, rows, rowKey, nil); found {
			found, err = shareKey(ctx, txn, l.index.Tree, key, rowKey)
		}
		if err != nil || found {
			return found, err
		}
	}
	return false, ctx.Err()
}

// shareKey takes LockKeyShare on a key, if it exists and has the value wanted. Nil wants any.
func shareKey(ctx context.Context, txn *mvcc.Txn, tree mvcc.Tree, key, want []byte) (bool, error) {
	for ctx.Err() == nil {
		suited, stmt := false, txn.Latest()
		action, err := stmt.Modify(ctx, tree, key, mvcc.Wait, func(found, value []byte) (mvcc.Action, []byte, error) {
			if !bytes.Equal(found, key) || want != nil && !bytes.Equal(value, want) {
				return mvcc.Skip, nil, nil
			}
			suited = true
			return mvcc.LockKeyShare, nil, nil
		})
		// If the row went while this waited, another may have taken its key.
		if stmt.Close(); err != nil || action != mvcc.Skip || !suited {
			return action != mvcc.Skip, err
		}
	}
	return false, ctx.Err()
}

func (l *Link) describe(table *catalog.Table, columns []int, values []types.Value) string {
	if !table.Allows(l.reader, acl.Select, columns...) {
		return "Key"
	}
	key, row := &catalog.Index{}, make([]types.Value, len(table.Columns))
	for i, column := range columns {
		key.Columns, row[column] = append(key.Columns, catalog.KeyColumn{Column: column}), values[i]
	}
	return "Key " + table.DescribeKey(key, row)
}

func (l *Link) violation(message, detail string) error {
	return &sqlstate.Error{
		Code: sqlstate.ForeignKeyViolation, Message: message, Detail: detail, Schema: l.child.Schema, Table: l.child.Name, Constraint: l.Name,
	}
}

func (l *Link) errOrphan(values []types.Value) error {
	detail := l.describe(l.child, l.Columns, values) + ` is not present in table "` + l.parent.Name + `".`
	if slices.ContainsFunc(values, types.Value.IsNull) {
		detail = "MATCH FULL does not allow mixing of null and nonnull key values."
	}
	return l.violation(fmt.Sprintf(`insert or update on table "%s" violates foreign key constraint "%s"`, l.child.Name, l.Name), detail)
}

func (l *Link) errReferenced(values []types.Value) error {
	return l.violation(
		fmt.Sprintf(`update or delete on table "%s" violates foreign key constraint "%s" on table "%s"`, l.parent.Name, l.Name, l.child.Name),
		l.describe(l.parent, l.ParentColumns, values)+` is still referenced from table "`+l.child.Name+`".`)
}
