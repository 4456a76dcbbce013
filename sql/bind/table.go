package bind

import (
	"cmp"
	"context"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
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
	if isAbsent(name) {
		return sqlstate.Unsupported("system relation %s", name)
	}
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
		return nil, errIndex(name)
	}
	return table, err
}

func errIndex(name catalog.Name) error {
	return sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is an index`, name.Name)
}

// lock finds a table, view or sequence that the statement uses.
func (b *binder) lock(name catalog.Name, mode mvcc.LockMode, location int32) (*catalog.Table, error) {
	if use := b.pins.find(name); use != nil {
		return b.lockByID(use.Table)
	}
	table, err := Table(b.ctx, b.txn, name, mode)
	if err != nil {
		switch sqlstate.From(err).Code {
		case sqlstate.InvalidSchemaName:
			return nil, b.at(location, ErrNoRelation(name))
		case sqlstate.UndefinedTable, sqlstate.FeatureNotSupported, sqlstate.WrongObjectType, sqlstate.InsufficientPrivilege:
			return nil, b.at(location, err)
		}
		return nil, err
	}
	b.pins.add(name, table)
	b.needs(TableLock{table.ID, mode})
	return table, nil
}

// lockByID finds a relation that a definition depends on, to read it.
func (b *binder) lockByID(id mvcc.ObjectID) (*catalog.Table, error) {
	table, err := b.txn.TableByID(b.ctx, id, mvcc.LockRead)
	if err == nil && table == nil {
		err = sqlstate.Errorf(sqlstate.DataCorrupted, "a definition needs relation %d, which does not exist", id)
	}
	b.needs(TableLock{id, mvcc.LockRead})
	return table, err
}

func (b *binder) needs(lock TableLock) {
	if !slices.Contains(b.stmt.Locks, lock) {
		b.stmt.Locks = append(b.stmt.Locks, lock)
	}
}

func fieldsOf(table *catalog.Table) []catalog.Field {
	fields := make([]catalog.Field, len(table.Columns))
	for i, c := range table.Columns {
		fields[i] = catalog.Field{Name: c.Name, Type: c.Type, Origin: catalog.Origin{Table: table.ID, Column: int16(i + 1)}}
	}
	return fields
}

// origin returns the stored column that an expression of this level merely names.
func (b *binder) origin(e *expr.Expr) catalog.Origin {
	for l := b.level; l != nil && e.Kind == expr.Column; l = l.parent {
		if r := l.owner(e.Slot); r != nil {
			return r.Columns[e.Slot-r.Base].Origin
		}
	}
	return catalog.Origin{}
}

// relationOfTable gives slots to a table's columns and to its row key.
func (b *binder) relationOfTable(table *catalog.Table) *Relation {
	return &Relation{Table: table, Alias: table.Name, Columns: fieldsOf(table), Base: b.newSlots(len(table.Columns) + 1)}
}

func (b *binder) relationOfView(view *catalog.View) *Relation {
	return &Relation{View: view, Alias: view.Name, Columns: slices.Clone(view.Columns), Base: b.newSlots(len(view.Columns))}
}

// named binds a table, view or sequence in FROM.
func (b *binder) named(n *pg.RangeVar) (*Relation, error) {
	name, err := Name(b.txn, n)
	if err != nil {
		return nil, b.at(n.Location, err)
	}
	use := b.pins.find(name)
	if use != nil && b.pins.spelling != nil {
		return b.spellRelation(n, use)
	}
	if view := b.txn.View(name); view != nil && use == nil {
		r, err := b.system(view, name)
		if err != nil {
			return nil, b.at(n.Location, err)
		}
		return r, b.add(r, n.Alias)
	}
	table, err := b.lock(name, mvcc.LockRead, n.Location)
	if err != nil {
		return nil, err
	}
	var r *Relation
	d := b.demand(&demand{table: table, scanned: true})
	switch table.Kind() {
	case catalog.KindView:
		if r, err = b.expand(table); err != nil {
			return nil, err
		}
		for i, field := range fieldsOf(table) {
			r.Columns[i].Origin = field.Origin
		}
	case catalog.KindSequence:
		r = b.relationOfView(sequenceView(table))
	default:
		r = b.relationOfTable(table)
	}
	r.Schema, r.Alias = cmp.Or(n.Schemaname, table.Schema), name.Name
	r.demand, d.relation = d, r
	b.pins.apply(name, r)
	return r, b.add(r, n.Alias)
}

// add makes a relation part of the current level, under its alias if it has one.
func (b *binder) add(r *Relation, alias *pg.Alias) error {
	if alias != nil {
		r.Schema, r.Alias = "", alias.Aliasname
		columns := columnsOf(r)
		if len(alias.Colnames) > len(columns) {
			return sqlstate.Errorf(sqlstate.InvalidColumnReference,
				`table "%s" has %d columns available but %d columns specified`, r.Alias, len(columns), len(alias.Colnames))
		}
		for i, name := range alias.Colnames {
			r.Columns[columns[i].expr.Slot-r.Base].Name = name.GetString_().Sval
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
