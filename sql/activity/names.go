package activity

import (
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/catalog"
)

// The kinds of Object, beside those of relations.
const (
	KindSchema   catalog.Kind = "schema"
	KindDatabase catalog.Kind = "database"
	KindCatalog  catalog.Kind = "catalog"
)

// Object is what a tree or a lock belongs to. Its Kind is empty if the catalog does not
// have it: it has been dropped, or its creation has yet to commit.
type Object struct {
	Kind                   catalog.Kind
	Database, Schema, Name string
	// Table is a table's own name, or that of an index's table.
	Table string
}

// names holds the objects of the databases that a statement has asked about.
type names map[page.DatabaseID]*objects

type objects struct {
	byID   map[mvcc.ObjectID]Object
	byTree map[mvcc.Tree]Object
}

// Databases returns the names of the cluster's databases.
func (o *Observer) Databases() (map[page.DatabaseID]string, error) {
	access, err := o.Txn.Access(o.Env.Context)
	if err != nil {
		return nil, err
	}
	return access.DatabaseNames(), nil
}

// Object finds what a session in a database has locked.
func (o *Observer) Object(db page.DatabaseID, id mvcc.ObjectID) (Object, error) {
	all, err := o.objects(db)
	return all.byID[id], err
}

// Tree finds what a tree holds.
func (o *Observer) Tree(tree mvcc.Tree) (Object, error) {
	all, err := o.objects(tree.DB)
	return all.byTree[tree], err
}

func (o *Observer) objects(db page.DatabaseID) (*objects, error) {
	seen := o.sight()
	if seen.names[db] != nil {
		return seen.names[db], nil
	}
	all := &objects{byID: map[mvcc.ObjectID]Object{}, byTree: map[mvcc.Tree]Object{}}
	databases, err := o.Databases()
	for id, name := range databases {
		all.byID[mvcc.ObjectID(id)] = Object{Kind: KindDatabase, Name: name}
	}
	name, exists := databases[db]
	if exists || db == 0 {
		for tree, holds := range catalog.SystemTrees(db) {
			all.byTree[tree] = Object{Kind: KindCatalog, Database: name, Name: holds}
		}
	}
	if exists {
		err = o.read(all, catalog.Database{ID: db, Name: name})
	}
	if err == nil {
		seen.names[db] = all
	}
	return all, err
}

func (o *Observer) read(all *objects, db catalog.Database) error {
	txn, err := o.Catalog.Begin(o.Env.Context, db)
	if err != nil {
		return err
	}
	defer txn.Abort()
	contents, err := txn.Contents(o.Env.Context)
	if err != nil {
		return err
	}
	for _, schema := range contents.Schemas {
		all.byID[schema.ID] = Object{Kind: KindSchema, Database: db.Name, Name: schema.Name}
	}
	for _, t := range contents.Tables {
		relation := Object{Kind: t.Kind(), Database: db.Name, Schema: t.Schema, Name: t.Name, Table: t.Name}
		all.byID[t.ID] = relation
		if t.Sequence != nil {
			all.byID[t.Sequence.Counter] = relation
		}
		if t.Kind() != catalog.KindTable {
			continue
		}
		all.byTree[t.Primary.Tree] = relation
		for _, index := range t.Indexes {
			relation.Kind, relation.Name = catalog.KindIndex, index.Name
			all.byTree[index.Tree] = relation
		}
	}
	return nil
}
