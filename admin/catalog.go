package admin

import (
	"maps"
	"slices"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/catalog"
)

// databases checks the list of databases, and returns those that it can read.
func (c *checker) databases() (*Report, []catalog.Database) {
	r, initial := c.report(catalog.Database{}, KindCatalog, "databases"), catalog.InitialDatabase()
	all, taken := []catalog.Database{initial}, map[page.DatabaseID]bool{0: true, initial.ID: true}
	c.verify(r, catalog.DatabaseTree(), func(key, value []byte) {
		switch db, err := catalog.DecodeDatabase(key, value); {
		case err != nil:
			r.problemf("database %q: %s", key, reason(err))
		case taken[db.ID]:
			r.problemf("database %q has the id %d, which is taken", key, db.ID)
		default:
			all, taken[db.ID] = append(all, db), true
		}
	})
	return r, all
}

func (c *checker) database(db catalog.Database) {
	tables := c.relations(db)
	r := c.report(db, KindCatalog, "sequences")
	c.verify(r, catalog.SequenceTree(db.ID), func(key, value []byte) {
		if _, err := catalog.DecodeSequence(value); err != nil {
			r.problemf("sequence %x: %s", key, reason(err))
		}
	})
	for _, table := range tables {
		c.table(db, table)
	}
}

// indexName is what ties an index's own record to its table's.
type indexName struct {
	table string
	id    mvcc.ObjectID
}

// relations checks a database's definitions, and returns the tables that have sound ones.
func (c *checker) relations(db catalog.Database) (tables []*catalog.Table) {
	r, names := c.report(db, KindCatalog, "relations"), map[string]indexName{}
	whole := c.verify(r, catalog.RelationTree(db.ID), func(key, value []byte) {
		relation, err := catalog.DecodeRelation(value)
		if err == nil {
			err = relation.Check()
		}
		switch table := relation.Table; {
		case err != nil:
			r.problemf("relation %q: %s", key, reason(err))
		case table == nil:
			names[string(key)] = indexName{relation.IndexOf, relation.Index}
		case table.Name != string(key):
			r.problemf("table %q is stored under the name %q", table.Name, key)
		case slices.ContainsFunc(table.AllIndexes(), func(ix *catalog.Index) bool { return ix.Tree.DB != db.ID }):
			r.problemf("table %q has a tree in another database", key)
		default:
			tables = append(tables, table)
		}
	})
	if whole {
		matchIndexNames(r, tables, names)
	}
	return tables
}

// matchIndexNames checks that tables and names list the same indexes. It consumes names.
func matchIndexNames(r *Report, tables []*catalog.Table, names map[string]indexName) {
	for _, table := range tables {
		for _, ix := range table.AllIndexes() {
			if names[ix.Name] == (indexName{table.Name, ix.ID}) {
				delete(names, ix.Name)
			} else if ix != &table.Primary || table.HasPrimaryKey() {
				r.problemf("index %q of table %q has no record of its own", ix.Name, table.Name)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		r.problemf("index %q belongs to no sound definition of table %q", name, names[name].table)
	}
}
