package admin

import (
	"cmp"
	"maps"
	"slices"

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
		if table.Kind() == catalog.KindTable {
			c.table(db, &catalog.Contents{Tables: tables}, table)
		}
	}
}

// relations checks a database's definitions, and returns the sound ones.
func (c *checker) relations(db catalog.Database) (tables []*catalog.Table) {
	r := c.report(db, KindCatalog, "relations")
	whole := c.verify(r, catalog.RelationTree(db.ID), func(key, value []byte) {
		switch table, err := catalog.DecodeRelation(value); {
		case err != nil:
			r.problemf("relation %x: %s", key, reason(err))
		case catalog.IDKey(table.ID) != string(key):
			r.problemf("%s %q is stored under the wrong id, %x", table.Kind(), table.Name, key)
		case table.Kind() == catalog.KindTable &&
			slices.ContainsFunc(table.AllIndexes(), func(ix *catalog.Index) bool { return ix.Tree.DB != db.ID }):
			r.problemf("table %q has a tree in another database", table.Name)
		default:
			tables = append(tables, table)
		}
	})
	if whole {
		matchLinks(r, &catalog.Contents{Tables: tables})
	}
	c.schemas(db, tables)
	names := map[catalog.Name]catalog.Entry{}
	r = c.report(db, KindCatalog, "names")
	if c.verify(r, catalog.NameTree(db.ID), func(key, value []byte) {
		if name, e, err := catalog.DecodeName(key, value); err != nil {
			r.problemf("name %q: %s", name, reason(err))
		} else {
			names[name] = e
		}
	}) && whole {
		matchNames(r, tables, names)
	}
	return tables
}

// schemas checks a database's schemas, and that every relation is in one.
func (c *checker) schemas(db catalog.Database, tables []*catalog.Table) {
	r, exists := c.report(db, KindCatalog, "schemas"), map[string]bool{catalog.PublicSchema: true}
	whole := c.verify(r, catalog.SchemaTree(db.ID), func(key, value []byte) {
		schema, err := catalog.DecodeSchema(value)
		if err != nil {
			r.problemf("schema %q: %s", key, reason(err))
		}
		exists[string(key)] = schema.ID != 0
	})
	for _, table := range tables {
		if whole && !exists[table.Schema] {
			r.problemf("%s %q is in a schema that does not exist", table.Kind(), table.FullName())
		}
	}
}

// matchNames checks that tables and names list the same relations. It consumes names.
func matchNames(r *Report, tables []*catalog.Table, names map[catalog.Name]catalog.Entry) {
	match := func(kind catalog.Kind, name catalog.Name, want catalog.Entry) {
		if names[name] == want {
			delete(names, name)
		} else {
			r.problemf("the name of %s %q does not lead to it", kind, name)
		}
	}
	for _, table := range tables {
		match(table.Kind(), table.FullName(), catalog.Entry{Table: table.ID})
		for _, ix := range table.AllIndexes() {
			if ix != &table.Primary || table.HasPrimaryKey() {
				match(catalog.KindIndex, catalog.Name{Schema: table.Schema, Name: ix.Name}, catalog.Entry{Table: table.ID, Index: ix.ID})
			}
		}
	}
	for _, name := range slices.SortedFunc(maps.Keys(names), func(a, b catalog.Name) int { return cmp.Compare(a.Key(), b.Key()) }) {
		r.problemf("the name %q belongs to no sound definition", name)
	}
}

// matchLinks checks the ids by which definitions refer to each other.
func matchLinks(r *Report, all *catalog.Contents) {
	for _, table := range all.Tables {
		for _, id := range table.Needs() {
			if all.Table(id) == nil {
				r.problemf("%s %q needs relation %d, which has no sound definition", table.Kind(), table.Name, id)
			}
		}
		for _, fk := range table.ForeignKeys {
			known := func(ref catalog.Reference) bool { return ref.Constraint == fk.ID }
			if p := all.Table(fk.Parent); p != nil && (p.FindIndex(fk.ParentIndex) == nil || !slices.ContainsFunc(p.ReferencedBy, known)) {
				r.problemf("table %q does not support foreign key %q", p.Name, fk.Name)
			}
		}
		for _, ref := range table.ReferencedBy {
			if child := all.Table(ref.Child); child == nil || child.FindForeignKey(ref.Constraint) == nil {
				r.problemf("table %q is referenced by a foreign key that does not exist", table.Name)
			}
		}
	}
}
