package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
)

// renamed returns the kind of object that follows ALTER.
func renamed(n *pg.RenameStmt) pg.ObjectType {
	switch n.RenameType {
	case pg.ObjectType_OBJECT_COLUMN:
		return n.RelationType
	case pg.ObjectType_OBJECT_TABCONSTRAINT:
		return pg.ObjectType_OBJECT_TABLE
	default:
		return n.RenameType
	}
}

func (r *runner) rename(n *pg.RenameStmt) error {
	if n.RenameType == pg.ObjectType_OBJECT_SCHEMA {
		return r.renameSchema(n.Subname, n.Newname)
	}
	if n.RenameType == pg.ObjectType_OBJECT_ROLE {
		return r.renameRole(n.Subname, n.Newname)
	}
	object := renamed(n)
	if object == pg.ObjectType_OBJECT_INDEX {
		object = pg.ObjectType_OBJECT_TABLE // which takes any kind, as ALTER INDEX ... RENAME does
	}
	table, ix, err := r.altered(n.Relation, object)
	switch {
	case err != nil:
		return r.skipIf(n.MissingOk, err, missing...)
	case n.Subname != "" && (ix != nil || table.Sequence != nil):
		return checkKind(table, ix, catalog.KindTable)
	case n.RenameType == pg.ObjectType_OBJECT_COLUMN:
		return renameColumn(table, n.Subname, n.Newname)
	case n.RenameType == pg.ObjectType_OBJECT_TABCONSTRAINT:
		return r.renameConstraint(table, n.Subname, n.Newname)
	}
	if err := r.mayCreateIn(r.txn.Actor, table.Schema); err != nil {
		return err
	}
	if ix != nil {
		return r.renameIndex(table, ix, n.Newname)
	}
	old := table.FullName()
	table.Name = n.Newname
	return r.relink(old, table.FullName(), catalog.Entry{Table: table.ID})
}

func (r *runner) relink(old, name catalog.Name, e catalog.Entry) error {
	if err := r.txn.Claim(r.ctx, name, e); err != nil {
		return err
	}
	return r.txn.Free(r.ctx, old)
}

func (r *runner) renameIndex(table *catalog.Table, ix *catalog.Index, name string) error {
	old := catalog.Name{Schema: table.Schema, Name: ix.Name}
	err := r.relink(old, catalog.Name{Schema: table.Schema, Name: name}, catalog.Entry{Table: table.ID, Index: ix.ID})
	if err == nil && ix.Constraint != 0 {
		err = checkConstraintName(table, name)
	}
	ix.Name = name
	return err
}

func (r *runner) renameConstraint(table *catalog.Table, old, name string) error {
	c, ix := table.FindConstraint(old)
	switch {
	case ix != nil:
		return r.renameIndex(table, ix, name)
	case c == nil:
		return errNoConstraint(table, old)
	}
	err := checkConstraintName(table, name)
	c.Name = name
	return err
}

func errNoConstraint(table *catalog.Table, name string) error {
	return sqlstate.Errorf(sqlstate.UndefinedObject, `constraint "%s" for table "%s" does not exist`, name, table.Name)
}

func renameColumn(table *catalog.Table, old, name string) (err error) {
	i := table.FindColumn(old)
	if i < 0 {
		return sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" does not exist`, old)
	}
	if err := checkColumnName(table, name); err != nil {
		return err
	}
	table.Columns[i].Name = name
	for _, text := range rowExpressions(table) {
		if *text, err = bind.RenameColumn(*text, old, name); err != nil {
			return err
		}
	}
	return nil
}

// rowExpressions returns the stored texts that may name the table's columns.
func rowExpressions(table *catalog.Table) (texts []*string) {
	for i := range table.Columns {
		if c := &table.Columns[i]; c.Generated {
			texts = append(texts, &c.Default)
		}
	}
	for i := range table.Checks {
		texts = append(texts, &table.Checks[i].Expr)
	}
	for _, ix := range table.AllIndexes() {
		ix.Columns, texts = slices.Clone(ix.Columns), append(texts, &ix.Where)
		for i := range ix.Columns {
			texts = append(texts, &ix.Columns[i].Expr)
		}
	}
	return slices.DeleteFunc(texts, func(text *string) bool { return *text == "" })
}

func (r *runner) setSchema(n *pg.AlterObjectSchemaStmt) error {
	table, ix, err := r.altered(n.Relation, n.ObjectType)
	switch {
	case err != nil:
		return r.skipIf(n.MissingOk, err, missing...)
	case ix != nil:
		return sqlstate.Errorf(sqlstate.WrongObjectType, `cannot change schema of index "%s"`, ix.Name)
	case table.Temporary() || n.Newschema == catalog.TempAlias || catalog.IsTempSchema(n.Newschema):
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "cannot move objects into or out of temporary schemas")
	case table.Sequence != nil && table.Sequence.Owner != 0:
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "cannot move an owned sequence into another schema")
	}
	if _, err := r.txn.LockSchema(r.ctx, n.Newschema, mvcc.LockWrite); err != nil {
		return err
	}
	if err := r.mayCreateIn(r.txn.Actor, n.Newschema); err != nil || n.Newschema == table.Schema {
		return err
	}
	if err := r.move(table, n.Newschema); err != nil {
		return err
	}
	return r.editOwned(table, func(sequence *catalog.Table) error { return r.move(sequence, n.Newschema) })
}

// move puts a relation and its indexes in another schema.
func (r *runner) move(table *catalog.Table, schema string) error {
	old := table.FullName()
	table.Schema = schema
	if err := r.relink(old, table.FullName(), catalog.Entry{Table: table.ID}); sqlstate.Is(err, sqlstate.DuplicateTable) {
		return sqlstate.Errorf(sqlstate.DuplicateTable, `relation "%s" already exists in schema "%s"`, table.Name, schema)
	} else if err != nil {
		return err
	}
	for _, ix := range table.AllIndexes() {
		if old.Name = ix.Name; ix.ID == 0 {
			continue
		}
		if err := r.relink(old, catalog.Name{Schema: schema, Name: ix.Name}, catalog.Entry{Table: table.ID, Index: ix.ID}); err != nil {
			return err
		}
	}
	return nil
}
