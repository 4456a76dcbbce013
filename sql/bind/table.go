package bind

import (
	"context"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
)

const (
	publicSchema = "public"
	viewSchema   = "baton"
)

func errNoSchema(name string) error {
	return sqlstate.Errorf(sqlstate.InvalidSchemaName, `schema "%s" does not exist`, name)
}

func errCrossDatabase(names ...string) error {
	return sqlstate.Errorf(sqlstate.FeatureNotSupported, `cross-database references are not implemented: "%s"`, strings.Join(names, "."))
}

func errNoRelation(n *pg.RangeVar) error {
	name := n.Relname
	if n.Schemaname != "" {
		name = n.Schemaname + "." + name
	}
	return sqlstate.Errorf(sqlstate.UndefinedTable, `relation "%s" does not exist`, name)
}

// CheckSchema refuses a name that lies outside the one schema that holds tables.
func CheckSchema(txn *catalog.Txn, n *pg.RangeVar) error {
	if n.Catalogname != "" && n.Catalogname != txn.DB.Name {
		return errCrossDatabase(n.Catalogname, n.Schemaname, n.Relname)
	}
	switch n.Schemaname {
	case "", publicSchema:
		return nil
	case viewSchema:
		return sqlstate.Errorf(sqlstate.InsufficientPrivilege, "schema %s is read-only", viewSchema)
	case "pg_catalog", "information_schema", "pg_temp":
		return sqlstate.Unsupported("schema %s", n.Schemaname)
	}
	return errNoSchema(n.Schemaname)
}

// Table locks the named table and returns it, or fails with 42P01.
func Table(ctx context.Context, txn *catalog.Txn, n *pg.RangeVar, mode mvcc.LockMode) (*catalog.Table, error) {
	if err := CheckSchema(txn, n); err != nil {
		return nil, err
	}
	table, err := txn.Table(ctx, n.Relname, mode)
	if err == nil && table == nil {
		err = errNoRelation(n)
	}
	return table, err
}

// table binds a table that the statement reads or writes.
func (b *binder) table(n *pg.RangeVar, mode mvcc.LockMode) (*Relation, error) {
	table, err := Table(b.ctx, b.txn, n, mode)
	if err != nil {
		switch sqlstate.From(err).Code {
		case sqlstate.InvalidSchemaName:
			return nil, b.at(n.Location, errNoRelation(n))
		case sqlstate.UndefinedTable, sqlstate.FeatureNotSupported, sqlstate.WrongObjectType:
			return nil, b.at(n.Location, err)
		}
		return nil, err
	}
	if lock := (TableLock{table.ID, mode}); !slices.Contains(b.stmt.Locks, lock) {
		b.stmt.Locks = append(b.stmt.Locks, lock)
	}
	r := &Relation{Table: table, Alias: table.Name, Base: b.newSlots(len(table.Columns) + 1)}
	for _, c := range table.Columns {
		r.Columns = append(r.Columns, catalog.Field{Name: c.Name, Type: c.Type})
	}
	return r, b.add(r, n.Alias)
}

// named binds a table or view in FROM.
func (b *binder) named(n *pg.RangeVar) (*Relation, error) {
	if n.Schemaname != viewSchema || n.Catalogname != "" && n.Catalogname != b.txn.DB.Name {
		return b.table(n, mvcc.LockRead)
	}
	view := b.txn.View(n.Relname)
	if view == nil {
		return nil, b.at(n.Location, errNoRelation(n))
	}
	r := &Relation{View: view, Alias: view.Name, Columns: slices.Clone(view.Columns), Base: b.newSlots(len(view.Columns))}
	return r, b.add(r, n.Alias)
}

// add makes a relation part of the current level, under its alias if it has one.
func (b *binder) add(r *Relation, alias *pg.Alias) error {
	if alias != nil {
		r.Alias = alias.Aliasname
		if len(alias.Colnames) > len(r.Columns) {
			return sqlstate.Errorf(sqlstate.InvalidColumnReference,
				`table "%s" has %d columns available but %d columns specified`, r.Alias, len(r.Columns), len(alias.Colnames))
		}
		for i, name := range alias.Colnames {
			r.Columns[i].Name = name.GetString_().Sval
		}
	}
	if slices.ContainsFunc(b.level.relations, func(other *Relation) bool { return other.Alias == r.Alias }) {
		return sqlstate.Errorf(sqlstate.DuplicateAlias, `table name "%s" specified more than once`, r.Alias)
	}
	if len(b.level.relations) == MaxRelations || len(b.stmt.Used) > maxSlots {
		return sqlstate.Errorf(sqlstate.StatementTooComplex, "statement joins too many relations")
	}
	b.level.relations = append(b.level.relations, r)
	return nil
}
