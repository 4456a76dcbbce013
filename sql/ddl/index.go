package ddl

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

const maxKeyColumns = 32

// key is a PRIMARY KEY or UNIQUE constraint that is yet to be added.
type key struct {
	index    catalog.Index
	primary  bool
	location int32
}

var constraintNames = map[pg.ConstrType]string{
	pg.ConstrType_CONSTR_CHECK: "CHECK", pg.ConstrType_CONSTR_FOREIGN: "FOREIGN KEY", pg.ConstrType_CONSTR_EXCLUSION: "EXCLUDE",
	pg.ConstrType_CONSTR_IDENTITY: "an identity column", pg.ConstrType_CONSTR_GENERATED: "a generated column",
	pg.ConstrType_CONSTR_ATTR_DEFERRABLE: "DEFERRABLE", pg.ConstrType_CONSTR_ATTR_DEFERRED: "INITIALLY DEFERRED",
}

func (r *runner) key(table *catalog.Table, c *pg.Constraint, columns []string) (key, error) {
	k := key{primary: c.Contype == pg.ConstrType_CONSTR_PRIMARY, location: c.Location}
	k.index = catalog.Index{Name: c.Conname, Unique: true, Constraint: 1}
	kind := "unique"
	if k.primary {
		kind = "primary key"
	} else if c.Contype != pg.ConstrType_CONSTR_UNIQUE {
		return k, r.at(c.Location, sqlstate.Unsupported("%s", constraintNames[c.Contype]))
	}
	if err := parser.Only(c, "contype", "conname", "keys", "options"); err != nil {
		return k, r.at(c.Location, err)
	}
	for _, name := range columns {
		column := table.FindColumn(name)
		switch {
		case column < 0:
			return k, r.at(c.Location, sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" named in key does not exist`, name))
		case k.index.Covers(column):
			return k, r.at(c.Location, sqlstate.Errorf(sqlstate.DuplicateColumn, `column "%s" appears twice in %s constraint`, name, kind))
		}
		k.index.Columns = append(k.index.Columns, catalog.KeyColumn{Column: column})
	}
	return k, checkStorageOptions(c.Options)
}

// register gives an index its id and takes its name, making one up if it has none.
func (r *runner) register(table *catalog.Table, ix *catalog.Index, suffix string) (err error) {
	if len(ix.Columns) > maxKeyColumns {
		return sqlstate.Errorf(sqlstate.TooManyColumns, "cannot use more than %d columns in an index", maxKeyColumns)
	}
	if ix.Name == "" {
		var columns []string
		for _, k := range ix.Columns {
			if ix != &table.Primary {
				columns = append(columns, table.Columns[k.Column].Name)
			}
		}
		if ix.Name, err = r.freeName(table.Name, strings.Join(columns, "_"), suffix); err != nil {
			return err
		}
	}
	if ix.ID, err = r.txn.NewID(r.ctx); err != nil {
		return err
	}
	if ix.Constraint != 0 {
		if ix.Constraint, err = r.txn.NewID(r.ctx); err != nil {
			return err
		}
	}
	return r.txn.Claim(r.ctx, catalog.Name{Schema: table.Schema, Name: ix.Name}, catalog.Entry{Table: table.ID, Index: ix.ID})
}

// setPrimaryKey changes the definition alone. The table's tree must be empty.
func (r *runner) setPrimaryKey(table *catalog.Table, k key) error {
	if table.HasPrimaryKey() {
		return r.at(k.location, sqlstate.Errorf(sqlstate.InvalidTableDefinition, `multiple primary keys for table "%s" are not allowed`, table.Name))
	}
	k.index.Tree = table.Primary.Tree
	table.Primary = k.index
	for _, c := range k.index.Columns {
		table.Columns[c.Column].NotNull = true
	}
	return r.register(table, &table.Primary, "pkey")
}

// addIndex adds an empty secondary index.
func (r *runner) addIndex(table *catalog.Table, ix catalog.Index, suffix string) (_ *catalog.Index, err error) {
	if err := r.register(table, &ix, suffix); err != nil {
		return nil, err
	}
	if ix.Tree, err = r.txn.CreateTree(r.ctx, r.txn.DB.ID); err != nil {
		return nil, err
	}
	table.Indexes = append(table.Indexes, ix)
	return &table.Indexes[len(table.Indexes)-1], nil
}

func (r *runner) createIndex(n *pg.IndexStmt) error {
	if err := parser.Only(n, "idxname", "relation", "access_method", "index_params", "options", "unique", "if_not_exists"); err != nil {
		return err
	}
	if n.AccessMethod != "btree" {
		return sqlstate.Unsupported("index method %s", n.AccessMethod)
	}
	if err := checkStorageOptions(n.Options); err != nil {
		return err
	}
	table, err := r.table(n.Relation, mvcc.LockNoWrites)
	if err != nil {
		return err
	}
	ix := catalog.Index{Name: n.Idxname, Unique: n.Unique}
	for _, node := range n.IndexParams {
		element := node.GetIndexElem()
		if err := parser.Only(element, "name", "ordering", "nulls_ordering"); err != nil {
			return err
		}
		column := table.FindColumn(element.Name)
		if column < 0 {
			return sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" does not exist`, element.Name)
		}
		ix.Columns = append(ix.Columns, catalog.KeyColumn{Column: column, Order: bind.Order(element.Ordering, element.NullsOrdering)})
	}
	added, err := r.addIndex(table, ix, "idx")
	if err != nil {
		return r.skipIf(n.IfNotExists, err, sqlstate.DuplicateTable)
	}
	if err := r.fill(table, added, table.Primary.Tree); err != nil {
		return err
	}
	return r.txn.Save(r.ctx, table)
}
