package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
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
	var dropped []string
	for _, object := range n.Objects {
		name, err := r.relationName(parser.Names(object.GetList().Items))
		if err == nil && !slices.Contains(dropped, name) {
			dropped, err = append(dropped, name), dropOne(name)
		}
		if err := r.skipIf(n.MissingOk, err, sqlstate.UndefinedTable, sqlstate.UndefinedObject, sqlstate.InvalidSchemaName); err != nil {
			return err
		}
	}
	return nil
}

// relationName checks the qualifiers of a dotted name and returns its last part.
func (r *runner) relationName(parts []string) (string, error) {
	if len(parts) > 3 {
		return "", sqlstate.Errorf(sqlstate.SyntaxError, "improper relation name (too many dotted names): %s", strings.Join(parts, "."))
	}
	parts = append(make([]string, 3-len(parts)), parts...)
	return parts[2], bind.CheckSchema(r.txn, &pg.RangeVar{Catalogname: parts[0], Schemaname: parts[1], Relname: parts[2]})
}

func (r *runner) dropTable(name string) error {
	table, err := r.txn.Table(r.ctx, name, mvcc.LockExclusive)
	if err != nil {
		return err
	}
	if table == nil {
		return sqlstate.Errorf(sqlstate.UndefinedTable, `table "%s" does not exist`, name)
	}
	for _, ix := range table.AllIndexes() {
		if err := r.removeIndex(ix); err != nil {
			return err
		}
	}
	for _, c := range table.Columns {
		if c.Sequence == 0 {
			continue
		}
		if err := r.txn.DropSequence(r.ctx, c.Sequence); err != nil {
			return err
		}
	}
	return r.txn.Remove(r.ctx, name)
}

func (r *runner) removeIndex(ix *catalog.Index) error {
	if ix.Name == "" {
		return nil
	}
	return r.txn.Remove(r.ctx, ix.Name)
}

func (r *runner) dropIndex(name string) error {
	table, ix, err := r.lockIndex(name)
	if err != nil {
		return err
	}
	if ix.Constraint {
		return sqlstate.Errorf(sqlstate.DependentObjectsStillExist,
			"cannot drop index %s because constraint %[1]s on table %s requires it", name, table.Name)
	}
	if err := r.removeIndex(ix); err != nil {
		return err
	}
	table.Indexes = slices.DeleteFunc(table.Indexes, func(other catalog.Index) bool { return other.Name == name })
	return r.txn.SaveTable(r.ctx, table)
}

// lockIndex locks the table that has an index, and returns a copy of its definition.
func (r *runner) lockIndex(name string) (*catalog.Table, *catalog.Index, error) {
	relation, found, err := r.txn.Lookup(r.ctx, name)
	if err != nil {
		return nil, nil, err
	}
	if relation.Table != nil {
		return nil, nil, sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is not an index`, name)
	}
	var table *catalog.Table
	if found {
		if table, err = r.txn.Table(r.ctx, relation.IndexOf, mvcc.LockExclusive); err != nil {
			return nil, nil, err
		}
	}
	if table != nil {
		table = table.Clone()
		for _, ix := range table.AllIndexes() {
			if ix.Name == name {
				return table, ix, nil
			}
		}
	}
	return nil, nil, sqlstate.Errorf(sqlstate.UndefinedObject, `index "%s" does not exist`, name)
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
		table.Rewritten = false
		for _, ix := range table.AllIndexes() {
			if err := r.replaceTree(ix); err != nil {
				return err
			}
		}
		if n.RestartSeqs {
			if err := r.restartSequences(table); err != nil {
				return err
			}
		}
		if err := r.txn.SaveTable(r.ctx, table); err != nil {
			return err
		}
	}
	return nil
}

// restartSequences replaces them, which makes every node's leases irrelevant.
func (r *runner) restartSequences(table *catalog.Table) (err error) {
	for i := range table.Columns {
		c := &table.Columns[i]
		if c.Sequence == 0 {
			continue
		}
		if err := r.txn.DropSequence(r.ctx, c.Sequence); err != nil {
			return err
		}
		if c.Sequence, err = r.txn.NewID(r.ctx); err != nil {
			return err
		}
	}
	return nil
}
