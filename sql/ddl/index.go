package ddl

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

const maxKeyColumns = 32

// addKey adds a PRIMARY KEY or UNIQUE constraint. See addConstraint for empty.
func (r *runner) addKey(table *catalog.Table, c *pg.Constraint, empty bool) error {
	if c.Indexname != "" && !c.Deferrable {
		return r.adoptIndex(table, c)
	}
	ix, err := r.key(table, c)
	if err != nil {
		return err
	}
	if c.Contype == pg.ConstrType_CONSTR_UNIQUE {
		if err := r.register(table, &ix, parser.Names(c.Keys)); err != nil {
			return err
		}
		return r.addIndex(table, ix, empty)
	}
	if table.HasPrimaryKey() && empty {
		return r.at(c.Location, errTwoKeys(table))
	}
	return r.addPrimaryKey(table, ix, empty)
}

func (r *runner) addPrimaryKey(table *catalog.Table, ix catalog.Index, empty bool) (err error) {
	if table.HasPrimaryKey() {
		return errTwoKeys(table)
	}
	if ix.Name == "" {
		if ix.Name, err = r.freeName(table, nil, "pkey"); err != nil {
			return err
		}
	}
	if err := r.register(table, &ix, nil); err != nil {
		return err
	}
	return r.setPrimaryKey(table, ix, empty)
}

func (r *runner) setPrimaryKey(table *catalog.Table, ix catalog.Index, empty bool) error {
	ix.Tree, ix.Filled = table.Primary.Tree, table.Primary.Filled
	table.Primary = ix
	for _, k := range ix.Columns {
		table.Columns[k.Column].NotNull = true
	}
	if empty {
		return nil
	}
	return r.rewrite(table, r.scope(table), nil)
}

// adoptIndex runs ADD CONSTRAINT ... USING INDEX.
func (r *runner) adoptIndex(table *catalog.Table, c *pg.Constraint) (err error) {
	i := slices.IndexFunc(table.Indexes, func(ix catalog.Index) bool { return ix.Name == c.Indexname })
	if i < 0 {
		return r.at(c.Location, sqlstate.Errorf(sqlstate.UndefinedObject, `index "%s" does not exist`, c.Indexname))
	}
	ix, name := &table.Indexes[i], cmp.Or(c.Conname, c.Indexname)
	switch {
	case ix.Constraint != 0:
		return r.at(c.Location, sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, `index "%s" is already associated with a constraint`, ix.Name))
	case !ix.Unique || ix.Computed() || slices.ContainsFunc(ix.Columns, func(k catalog.KeyColumn) bool { return k.Order != types.Order{} }):
		return r.at(c.Location, sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is not a plain unique index`, ix.Name))
	}
	if name != ix.Name {
		r.notice(sqlstate.SuccessfulCompletion, `ALTER TABLE / ADD CONSTRAINT USING INDEX will rename index "`+ix.Name+`" to "`+name+`"`)
		err = r.renameIndex(table, ix, name)
	}
	if err := cmp.Or(err, checkConstraintName(table, name)); err != nil {
		return err
	}
	if ix.Constraint, err = r.txn.NewID(r.ctx); err != nil || c.Contype == pg.ConstrType_CONSTR_UNIQUE {
		return err
	}
	if table.HasPrimaryKey() {
		return errTwoKeys(table)
	}
	key := *ix
	if err := r.txn.DropIndex(r.ctx, ix); err != nil {
		return err
	}
	table.Indexes = slices.Delete(table.Indexes, i, i+1)
	return r.setPrimaryKey(table, key, false)
}

func errTwoKeys(table *catalog.Table) error {
	return sqlstate.Errorf(sqlstate.InvalidTableDefinition, `multiple primary keys for table "%s" are not allowed`, table.Name)
}

func (r *runner) key(table *catalog.Table, c *pg.Constraint) (ix catalog.Index, err error) {
	ix = catalog.Index{Name: c.Conname, Unique: true, NullsEqual: c.NullsNotDistinct}
	kind := "unique"
	if c.Contype == pg.ConstrType_CONSTR_PRIMARY {
		kind = "primary key"
	}
	if c.Deferrable {
		return ix, r.at(c.Location, sqlstate.Unsupported("a DEFERRABLE %s constraint", kind))
	}
	if err := parser.Only(c, "contype", "conname", "keys", "options", "including", "nulls_not_distinct", "indexspace"); err != nil {
		return ix, r.at(c.Location, err)
	}
	for _, name := range parser.Names(c.Keys) {
		column := table.FindColumn(name)
		switch {
		case column < 0:
			return ix, r.at(c.Location, sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" named in key does not exist`, name))
		case ix.Covers(column):
			return ix, r.at(c.Location, sqlstate.Errorf(sqlstate.DuplicateColumn, `column "%s" appears twice in %s constraint`, name, kind))
		}
		ix.Columns = append(ix.Columns, catalog.KeyColumn{Column: column})
	}
	for _, name := range parser.Names(c.Including) {
		if ix.Include = append(ix.Include, table.FindColumn(name)); table.FindColumn(name) < 0 {
			return ix, r.at(c.Location, sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" named in key does not exist`, name))
		}
	}
	if ix.Constraint, err = r.txn.NewID(r.ctx); err != nil {
		return ix, err
	}
	return ix, cmp.Or(checkTablespace(c.Indexspace), checkStorageOptions(c.Options))
}

func checkKey(table *catalog.Table, ix *catalog.Index) error {
	if len(ix.Columns)+len(ix.Include) > maxKeyColumns {
		return sqlstate.Errorf(sqlstate.TooManyColumns, "cannot use more than %d columns in an index", maxKeyColumns)
	}
	for _, c := range table.KeyTable(ix).Columns {
		if c.Type.OID.CheckOrdered() != nil {
			return sqlstate.Errorf(sqlstate.UndefinedObject, `data type %s has no default operator class for access method "btree"`, c.Type.OID)
		}
	}
	return nil
}

// indexName makes up a name from those of an index's keys.
func (r *runner) indexName(table *catalog.Table, ix *catalog.Index, keys []string) (string, error) {
	var names []string
	for _, name := range slices.Concat(keys, columnNames(table, ix.Include)) {
		for base, i := name, 1; slices.Contains(names, name); i++ {
			name = base + strconv.Itoa(i)
		}
		names = append(names, name)
	}
	if ix.Constraint != 0 {
		return r.freeName(table, names, "key")
	}
	return r.freeName(table, names, "idx")
}

// register gives an index its id and takes its name, making one up if it has none.
func (r *runner) register(table *catalog.Table, ix *catalog.Index, keys []string) (err error) {
	if err := cmp.Or(r.mayCreateIn(r.txn.Actor, table.Schema), checkKey(table, ix)); err != nil {
		return err
	}
	if ix.Name == "" {
		if ix.Name, err = r.indexName(table, ix, keys); err != nil {
			return err
		}
	}
	if ix.ID, err = r.txn.NewID(r.ctx); err != nil {
		return err
	}
	err = r.txn.Claim(r.ctx, catalog.Name{Schema: table.Schema, Name: ix.Name}, catalog.Entry{Table: table.ID, Index: ix.ID})
	if err != nil || ix.Constraint == 0 {
		return err
	}
	return checkConstraintName(table, ix.Name)
}

// addIndex adds a secondary index that has been registered.
func (r *runner) addIndex(table *catalog.Table, ix catalog.Index, empty bool) error {
	table.Indexes = append(table.Indexes, ix)
	added := &table.Indexes[len(table.Indexes)-1]
	if empty {
		return r.replaceTree(added)
	}
	return r.build(table, added)
}

func (r *runner) createIndex(n *pg.IndexStmt) error {
	err := parser.Only(n, "idxname", "relation", "access_method", "index_params", "options", "unique", "if_not_exists", "where_clause", "concurrent",
		"index_including_params", "nulls_not_distinct", "table_space")
	if err != nil {
		return err
	}
	if n.AccessMethod != "btree" {
		return sqlstate.Unsupported("index method %s", n.AccessMethod)
	}
	if err := cmp.Or(checkTablespace(n.TableSpace), checkStorageOptions(n.Options)); err != nil {
		return err
	}
	table, err := r.open(n.Relation, catalog.KindTable, mvcc.LockNoWrites)
	if err != nil {
		return err
	}
	ix := catalog.Index{Name: n.Idxname, Unique: n.Unique, NullsEqual: n.NullsNotDistinct}
	if n.WhereClause != nil {
		d, err := r.scope(table).Define(n.WhereClause, bind.ForIndexCondition)
		if err != nil {
			return err
		}
		ix.Where, ix.Reads = d.SQL, d.Reads
	}
	var names []string
	for _, node := range n.IndexParams {
		name, err := r.addKeyColumn(table, &ix, node.GetIndexElem())
		if err != nil {
			return err
		}
		names = append(names, name)
	}
	for _, node := range n.IndexIncludingParams {
		if err := include(table, &ix, node.GetIndexElem()); err != nil {
			return err
		}
	}
	if err := r.register(table, &ix, names); err != nil {
		return r.skipIf(n.IfNotExists, err, sqlstate.DuplicateTable)
	}
	return r.addIndex(table, ix, false)
}

func include(table *catalog.Table, ix *catalog.Index, n *pg.IndexElem) error {
	switch column := table.FindColumn(n.Name); {
	case n.Expr != nil:
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "expressions are not supported in included columns")
	case column < 0:
		return sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" does not exist`, n.Name)
	case n.Ordering > pg.SortByDir_SORTBY_DEFAULT || n.NullsOrdering > pg.SortByNulls_SORTBY_NULLS_DEFAULT || n.Collation != nil || n.Opclass != nil:
		return sqlstate.Errorf(sqlstate.InvalidObjectDefinition, "including column does not support a collation, an operator class or an order")
	default:
		ix.Include = append(ix.Include, column)
		return nil
	}
}

// addKeyColumn returns the name that the element contributes to the index's.
func (r *runner) addKeyColumn(table *catalog.Table, ix *catalog.Index, n *pg.IndexElem) (string, error) {
	if err := parser.Only(n, "name", "expr", "ordering", "nulls_ordering", "collation", "opclass"); err != nil {
		return "", err
	}
	if err := checkCollation(n.Collation); err != nil {
		return "", err
	}
	// The pattern classes order text by bytes, as every index here does.
	class := strings.TrimPrefix(strings.Join(parser.Names(n.Opclass), "."), catalog.CatalogSchema+".")
	if !slices.Contains([]string{"", "text_pattern_ops", "varchar_pattern_ops", "bpchar_pattern_ops"}, class) {
		return "", sqlstate.Unsupported("operator class %s", class)
	}
	k, name := catalog.KeyColumn{Column: table.FindColumn(n.Name), Order: bind.Order(n.Ordering, n.NullsOrdering)}, n.Name
	if n.Expr != nil {
		d, err := r.scope(table).Define(n.Expr, bind.ForIndexKey)
		if err != nil {
			return "", err
		}
		if name = d.Name; n.Expr.GetColumnRef() != nil && len(d.Reads) == 1 {
			k.Column = d.Reads[0]
		} else {
			k.Column, k.Expr, k.Type, ix.Reads = -1, d.SQL, d.Expr.Type, append(ix.Reads, d.Reads...)
		}
	} else if k.Column < 0 {
		return "", sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" does not exist`, n.Name)
	}
	ix.Columns = append(ix.Columns, k)
	return name, nil
}
