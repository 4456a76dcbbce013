package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
)

// temporaryPersistence is how the parser marks a name that TEMPORARY precedes.
const temporaryPersistence = "t"

var commitActions = map[pg.OnCommitAction]catalog.OnCommit{
	pg.OnCommitAction_ONCOMMIT_DELETE_ROWS: catalog.DeleteRows, pg.OnCommitAction_ONCOMMIT_DROP: catalog.DropTable,
}

// DiscardTemp drops all of the connection's temporary relations.
func DiscardTemp() Statement {
	return Statement{Command: "DISCARD TEMP", run: func(r *runner) error { return r.dropTempSchemas(r.txn.TempSchema()) }}
}

// DropAbandoned drops the temporary relations that connections lost with their nodes.
func DropAbandoned() Statement {
	return Statement{run: func(r *runner) error {
		names, err := r.txn.AbandonedSchemas(r.ctx)
		if err != nil {
			return err
		}
		return r.dropTempSchemas(names...)
	}}
}

func (r *runner) dropTempSchemas(names ...string) error {
	r.notice = func(sqlstate.Code, string) {}
	return r.dropper(pg.DropBehavior_DROP_CASCADE).dropSchemas(names, true)
}

// BeforeCommit carries out the ON COMMIT of the connection's temporary tables.
func BeforeCommit() Statement { return Statement{run: (*runner).beforeCommit} }

func (r *runner) beforeCommit() error {
	all, err := r.contents()
	if err != nil {
		return err
	}
	r.notice = func(sqlstate.Code, string) {}
	d := r.dropper(pg.DropBehavior_DROP_CASCADE)
	for _, table := range all.Tables {
		switch {
		case table.Schema != r.txn.TempSchema():
		case table.OnCommit == catalog.DeleteRows:
			err = r.deleteRows(all, table)
		case table.OnCommit == catalog.DropTable:
			err = r.editEach([]*catalog.Table{table}, func(t *catalog.Table) error { d.doom(t); return nil })
		}
		if err != nil {
			return err
		}
	}
	return d.finish()
}

// deleteRows empties a table. Unlike TRUNCATE, it leaves the catalog, and so every plan, alone.
func (r *runner) deleteRows(all *catalog.Contents, table *catalog.Table) error {
	if slices.ContainsFunc(table.ReferencedBy, func(ref catalog.Reference) bool { return all.Table(ref.Child).OnCommit == "" }) {
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "unsupported ON COMMIT and foreign key combination")
	}
	stmt := r.txn.Latest()
	defer stmt.Close()
	var cursor mvcc.Cursor
	for _, ix := range table.AllIndexes() {
		stmt.Scan(&cursor, ix.Tree, mvcc.Range{})
		more, err := cursor.Next(r.ctx)
		for ; more; more, err = cursor.Next(r.ctx) {
			if err := stmt.Remove(r.ctx, ix.Tree, cursor.Key()); err != nil {
				return err
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isTemporary reports whether a new relation is, given the schema that its name has.
func (r *runner) isTemporary(n *pg.RangeVar, schema string) (bool, error) {
	asked, path := n.Relpersistence == temporaryPersistence, r.txn.SearchPath
	switch {
	case schema == "":
		return asked || len(path) > 0 && path[0] == catalog.TempAlias, nil
	case schema == catalog.TempAlias || catalog.IsTempSchema(schema):
		return true, nil
	case asked:
		return false, sqlstate.Errorf(sqlstate.InvalidTableDefinition, "cannot create temporary relation in non-temporary schema")
	}
	return false, nil
}

func (r *runner) setOnCommit(table *catalog.Table, action pg.OnCommitAction) error {
	if action != pg.OnCommitAction_ONCOMMIT_NOOP && !table.Temporary() {
		return sqlstate.Errorf(sqlstate.InvalidTableDefinition, "ON COMMIT can only be used on temporary tables")
	}
	if table.OnCommit = commitActions[action]; table.OnCommit != "" {
		r.txn.Temp.ActsOnCommit = true
	}
	return nil
}

func checkSamePersistence(child, parent *catalog.Table) error {
	if child.Temporary() == parent.Temporary() {
		return nil
	}
	kind := "permanent"
	if child.Temporary() {
		kind = "temporary"
	}
	return sqlstate.Errorf(sqlstate.InvalidTableDefinition, "constraints on %[1]s tables may reference only %[1]s tables", kind)
}

// viewName returns the name of a new view, which is temporary if anything that it reads is.
func (r *runner) viewName(n *pg.RangeVar, query *catalog.Query) (catalog.Name, error) {
	for _, use := range query.Uses {
		table, err := r.txn.TableByID(r.ctx, use.Table, mvcc.LockRead)
		if err != nil {
			return catalog.Name{}, err
		}
		if table.Temporary() && n.Relpersistence != temporaryPersistence {
			r.notice(sqlstate.SuccessfulCompletion, `view "`+n.Relname+`" will be a temporary view`)
			n = proto.CloneOf(n)
			n.Relpersistence, n.Location = temporaryPersistence, -1
		}
	}
	return r.newName(n)
}
