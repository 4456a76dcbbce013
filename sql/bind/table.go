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
	publicSchema = catalog.PublicSchema
	viewSchema   = catalog.BatonSchema
)

func errNoSchema(name string) error { return catalog.ErrNoSchema(name) }

func errCrossDatabase(names ...string) error {
	return sqlstate.Errorf(sqlstate.FeatureNotSupported, `cross-database references are not implemented: "%s"`, strings.Join(names, "."))
}

// ErrNoRelation returns the error for a relation that does not exist.
func ErrNoRelation(name catalog.Name) error {
	return sqlstate.Errorf(sqlstate.UndefinedTable, `relation "%s" does not exist`, name)
}

// Name returns the name of a relation of the transaction's database.
func Name(txn *catalog.Txn, n *pg.RangeVar) (catalog.Name, error) {
	return txn.NameOf(n.Catalogname, n.Schemaname, n.Relname)
}

// Find locks the named table, view or sequence and returns it, or the table of
// the named index with that index. It fails with 42P01 or 3F000 if there is none.
func Find(ctx context.Context, txn *catalog.Txn, name catalog.Name, mode mvcc.LockMode) (*catalog.Table, *catalog.Index, error) {
	if view := txn.View(name); view != nil {
		return nil, nil, sqlstate.Errorf(sqlstate.InsufficientPrivilege, "schema %s is read-only", view.Schema)
	}
	table, ix, err := txn.Find(ctx, name, mode)
	if err != nil || table != nil {
		return table, ix, err
	}
	if name.Schema != "" {
		if _, err := txn.Schema(ctx, name.Schema); err != nil {
			return nil, nil, err
		}
	}
	return nil, nil, ErrNoRelation(name)
}

// Table is Find for a name that must not be an index's.
func Table(ctx context.Context, txn *catalog.Txn, name catalog.Name, mode mvcc.LockMode) (*catalog.Table, error) {
	table, ix, err := Find(ctx, txn, name, mode)
	if ix != nil {
		return nil, sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is an index`, name.Name)
	}
	return table, err
}

// table binds a table that the statement reads or writes.
func (b *binder) table(n *pg.RangeVar, mode mvcc.LockMode) (*Relation, error) {
	name, err := Name(b.txn, n)
	if err != nil {
		return nil, b.at(n.Location, err)
	}
	table, err := Table(b.ctx, b.txn, name, mode)
	if err != nil {
		switch sqlstate.From(err).Code {
		case sqlstate.InvalidSchemaName:
			return nil, b.at(n.Location, ErrNoRelation(name))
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
	name, err := Name(b.txn, n)
	if err != nil {
		return nil, b.at(n.Location, err)
	}
	view := b.txn.View(name)
	if view == nil {
		return b.table(n, mvcc.LockRead)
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
