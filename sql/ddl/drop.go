package ddl

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

func (r *runner) drop(n *pg.DropStmt) error {
	dropOne := r.dropTable
	if n.RemoveType == pg.ObjectType_OBJECT_INDEX {
		dropOne = r.dropIndex
	} else if n.RemoveType != pg.ObjectType_OBJECT_TABLE {
		return sqlstate.Unsupported("DROP %s", objectName(n.RemoveType))
	}
	// Nothing can depend on a table or an index, so CASCADE and RESTRICT agree.
	if err := parser.Only(n, "objects", "remove_type", "behavior", "missing_ok"); err != nil {
		return err
	}
	var dropped []catalog.Name
	for _, object := range n.Objects {
		name, err := r.txn.NameOf(parser.Names(object.GetList().Items)...)
		if err == nil && !slices.Contains(dropped, name) {
			dropped, err = append(dropped, name), dropOne(name)
		}
		if err := r.skipIf(n.MissingOk, err, sqlstate.UndefinedTable, sqlstate.UndefinedObject, sqlstate.InvalidSchemaName); err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) dropTable(name catalog.Name) error {
	table, ix, err := r.txn.Find(r.ctx, name, mvcc.LockExclusive)
	switch {
	case err != nil:
		return err
	case table == nil:
		return sqlstate.Errorf(sqlstate.UndefinedTable, `table "%s" does not exist`, name.Name)
	case ix != nil || table.Kind() != catalog.KindTable:
		return sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is not a table`, name.Name)
	}
	contents, err := r.txn.Contents(r.ctx)
	if err != nil {
		return err
	}
	for _, sequence := range contents.Owned(table.ID) {
		if err := r.txn.Remove(r.ctx, sequence); err != nil {
			return err
		}
	}
	return r.txn.Remove(r.ctx, table)
}

func (r *runner) dropIndex(name catalog.Name) error {
	table, ix, err := r.txn.Find(r.ctx, name, mvcc.LockExclusive)
	switch {
	case err != nil:
		return err
	case table == nil:
		return sqlstate.Errorf(sqlstate.UndefinedObject, `index "%s" does not exist`, name.Name)
	case ix == nil:
		return sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is not an index`, name.Name)
	case ix.Constraint != 0:
		return sqlstate.Errorf(sqlstate.DependentObjectsStillExist,
			"cannot drop index %s because constraint %[1]s on table %s requires it", name, table.Name)
	}
	table = table.Clone()
	table.Indexes = slices.DeleteFunc(table.Indexes, func(other catalog.Index) bool { return other.ID == ix.ID })
	return cmp.Or(r.txn.Free(r.ctx, catalog.Name{Schema: table.Schema, Name: ix.Name}), r.txn.Save(r.ctx, table))
}

func (r *runner) truncate(n *pg.TruncateStmt) error {
	if err := parser.Only(n, "relations", "restart_seqs", "behavior"); err != nil {
		return err
	}
	for _, node := range n.Relations {
		table, err := r.table(node.GetRangeVar(), mvcc.LockExclusive)
		if err != nil {
			return err
		}
		for _, ix := range table.AllIndexes() {
			ix.Filled = false
			if err := r.replaceTree(ix); err != nil {
				return err
			}
		}
		if n.RestartSeqs {
			if err := r.restartSequences(table); err != nil {
				return err
			}
		}
		if err := r.txn.Save(r.ctx, table); err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) restartSequences(table *catalog.Table) error {
	contents, err := r.txn.Contents(r.ctx)
	if err != nil {
		return err
	}
	for _, s := range contents.Owned(table.ID) {
		s = s.Clone()
		if err := cmp.Or(r.txn.Restart(r.ctx, s.Sequence, s.Sequence.Start, false), r.txn.Save(r.ctx, s)); err != nil {
			return err
		}
	}
	return nil
}
