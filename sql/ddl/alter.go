package ddl

import (
	"bytes"
	"strings"
	"unicode"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

func (r *runner) alterTable(n *pg.AlterTableStmt) error {
	if n.Objtype != pg.ObjectType_OBJECT_TABLE {
		return sqlstate.Unsupported("ALTER %s", objectName(n.Objtype))
	}
	table, err := r.table(n.Relation, mvcc.LockExclusive)
	if err != nil {
		return r.skipIf(n.MissingOk, err, sqlstate.UndefinedTable, sqlstate.InvalidSchemaName)
	}
	for _, node := range n.Cmds {
		switch cmd := node.GetAlterTableCmd(); cmd.Subtype {
		case pg.AlterTableType_AT_AddConstraint:
			err = r.addConstraint(table, cmd.Def.GetConstraint())
		case pg.AlterTableType_AT_SetRelOptions, pg.AlterTableType_AT_ResetRelOptions:
			err = checkStorageOptions(cmd.Def.GetList().Items)
		default:
			err = sqlstate.Unsupported("ALTER TABLE ...%s", spellAction(cmd.Subtype))
		}
		if err != nil {
			return err
		}
	}
	return r.txn.Save(r.ctx, table)
}

// spellAction turns AT_AddColumn into " ADD COLUMN".
func spellAction(action pg.AlterTableType) string {
	var b strings.Builder
	for _, c := range strings.TrimPrefix(action.String(), "AT_") {
		if unicode.IsUpper(c) {
			b.WriteByte(' ')
		}
		b.WriteRune(unicode.ToUpper(c))
	}
	return b.String()
}

func (r *runner) addConstraint(table *catalog.Table, c *pg.Constraint) error {
	k, err := r.key(table, c, parser.Names(c.Keys))
	if err != nil {
		return err
	}
	if k.primary {
		return r.addPrimaryKey(table, k)
	}
	added, err := r.addIndex(table, k.index, "key")
	if err != nil {
		return err
	}
	return r.fill(table, added, table.Primary.Tree)
}

// addPrimaryKey copies the rows under their new keys, and rebuilds the indexes
// that pointed to the old ones.
func (r *runner) addPrimaryKey(table *catalog.Table, k key) error {
	source := table.Primary.Tree
	k.location = -1
	if err := r.setPrimaryKey(table, k); err != nil {
		return err
	}
	if err := r.checkSnapshotIsCurrent(source); err != nil {
		return err
	}
	for _, ix := range table.AllIndexes() {
		if err := r.replaceTree(ix); err != nil {
			return err
		}
		if err := r.fill(table, ix, source); err != nil {
			return err
		}
		source = table.Primary.Tree
	}
	return nil
}

// replaceTree gives an index an empty tree.
func (r *runner) replaceTree(ix *catalog.Index) (err error) {
	ix.Tree, err = r.txn.CreateTree(r.ctx, r.txn.DB.ID)
	return err
}

// checkSnapshotIsCurrent fails under REPEATABLE READ if a tree has changed since
// the snapshot. A transaction sees all that it copies, so after a rewrite it
// would see those changes.
func (r *runner) checkSnapshotIsCurrent(tree mvcc.Tree) error {
	if r.txn.Isolation != mvcc.RepeatableRead {
		return nil
	}
	snapshot, err := r.txn.Statement(r.ctx)
	if err != nil {
		return err
	}
	defer snapshot.Close()
	latest := r.txn.Latest()
	defer latest.Close()
	var then, now mvcc.Cursor
	snapshot.Scan(&then, tree, mvcc.Range{})
	latest.Scan(&now, tree, mvcc.Range{})
	for {
		hadRow, err := then.Next(r.ctx)
		if err != nil {
			return err
		}
		hasRow, err := now.Next(r.ctx)
		if err != nil || !hadRow && !hasRow {
			return err
		}
		if hadRow != hasRow || !bytes.Equal(then.Key(), now.Key()) || !bytes.Equal(then.Value(), now.Value()) {
			return sqlstate.Errorf(sqlstate.SerializationFailure, "could not serialize access due to concurrent update")
		}
	}
}
