package ddl

import (
	"cmp"
	"math"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

const maxColumns = 1600

var serialTypes = map[string]types.OID{
	"smallserial": types.Int2, "serial2": types.Int2, "serial": types.Int4, "serial4": types.Int4,
	"bigserial": types.Int8, "serial8": types.Int8,
}

func (r *runner) checkCreateTable(n *pg.CreateStmt) error {
	if err := parser.Only(n, "relation", "table_elts", "options", "oncommit", "if_not_exists", "access_method"); err != nil {
		return err
	}
	switch {
	case n.Relation.Relpersistence == "t" || n.Oncommit != pg.OnCommitAction_ONCOMMIT_NOOP:
		return sqlstate.Unsupported("a temporary table")
	case n.AccessMethod != "" && n.AccessMethod != "heap":
		return sqlstate.Unsupported("access method %s", n.AccessMethod)
	}
	if _, err := r.txn.LockSchema(r.ctx, cmp.Or(n.Relation.Schemaname, catalog.PublicSchema), mvcc.LockWrite); err != nil {
		return r.at(n.Relation.Location, err)
	}
	return checkStorageOptions(n.Options)
}

func (r *runner) createTable(n *pg.CreateStmt) (err error) {
	if err := r.checkCreateTable(n); err != nil {
		return err
	}
	table := &catalog.Table{Schema: catalog.PublicSchema, Name: n.Relation.Relname}
	if table.ID, err = r.txn.NewID(r.ctx); err != nil {
		return err
	}
	if err := r.txn.Claim(r.ctx, table.FullName(), catalog.Entry{Table: table.ID}); err != nil {
		return r.skipIf(n.IfNotExists, err, sqlstate.DuplicateTable)
	}
	keys, err := r.elements(table, n.TableElts)
	if err != nil {
		return err
	}
	if table.Primary.Tree, err = r.txn.CreateTree(r.ctx, r.txn.DB.ID); err != nil {
		return err
	}
	for _, k := range keys {
		if k.primary {
			err = r.setPrimaryKey(table, k)
		} else {
			_, err = r.addIndex(table, k.index, "key")
		}
		if err != nil {
			return err
		}
	}
	return r.txn.Save(r.ctx, table)
}

// elements adds a new table's columns and returns its keys, the primary one
// first. Of several keys on the same columns, one is kept.
func (r *runner) elements(table *catalog.Table, list []*pg.Node) ([]key, error) {
	type declared struct {
		constraint *pg.Constraint
		columns    []string
	}
	var constraints []declared
	for _, node := range list {
		switch n := node.Node.(type) {
		case *pg.Node_ColumnDef:
			rest, err := r.addColumn(table, n.ColumnDef)
			if err != nil {
				return nil, err
			}
			for _, c := range rest {
				constraints = append(constraints, declared{c, []string{n.ColumnDef.Colname}})
			}
		case *pg.Node_Constraint:
			constraints = append(constraints, declared{n.Constraint, parser.Names(n.Constraint.Keys)})
		default:
			return nil, parser.Unsupported(node)
		}
	}
	var keys []key
	for _, d := range constraints {
		k, err := r.key(table, d.constraint, d.columns)
		if err != nil {
			return nil, err
		}
		if k.primary && (len(keys) == 0 || !keys[0].primary) {
			keys = slices.Insert(keys, 0, k)
		} else {
			keys = append(keys, k)
		}
	}
	return distinctKeys(keys), nil
}

func distinctKeys(keys []key) (kept []key) {
	for _, k := range keys {
		i := slices.IndexFunc(kept, func(other key) bool { return slices.Equal(other.index.Columns, k.index.Columns) })
		switch {
		case i < 0 || k.primary:
			kept = append(kept, k)
		case kept[i].index.Name == "":
			kept[i].index.Name = k.index.Name
		}
	}
	return kept
}

// addColumn returns the constraints that are not the column's own business.
func (r *runner) addColumn(table *catalog.Table, n *pg.ColumnDef) (rest []*pg.Constraint, err error) {
	if err := parser.Only(n, "colname", "type_name", "is_local", "constraints"); err != nil {
		return nil, r.at(n.Location, err)
	}
	switch {
	case table.FindColumn(n.Colname) >= 0:
		return nil, sqlstate.Errorf(sqlstate.DuplicateColumn, `column "%s" specified more than once`, n.Colname)
	case bind.IsSystemColumn(n.Colname):
		return nil, sqlstate.Errorf(sqlstate.DuplicateColumn, `column name "%s" conflicts with a system column name`, n.Colname)
	case len(table.Columns) == maxColumns:
		return nil, sqlstate.Errorf(sqlstate.TooManyColumns, "tables can have at most %d columns", maxColumns)
	}
	column := catalog.Column{Name: n.Colname}
	if err := r.setType(table, &column, n.TypeName); err != nil {
		return nil, r.at(n.TypeName.Location, err)
	}
	nullable := false
	for _, node := range n.Constraints {
		switch c := node.GetConstraint(); c.Contype {
		case pg.ConstrType_CONSTR_NULL:
			nullable = true
		case pg.ConstrType_CONSTR_NOTNULL:
			column.NotNull = true
		case pg.ConstrType_CONSTR_DEFAULT:
			if err := r.setDefault(table, &column, c); err != nil {
				return nil, err
			}
		case pg.ConstrType_CONSTR_ATTR_NOT_DEFERRABLE, pg.ConstrType_CONSTR_ATTR_IMMEDIATE:
			// Every constraint is.
		default:
			rest = append(rest, c)
		}
	}
	if nullable && column.NotNull {
		return nil, sqlstate.Errorf(sqlstate.SyntaxError,
			`conflicting NULL/NOT NULL declarations for column "%s" of table "%s"`, column.Name, table.Name)
	}
	table.Columns = append(table.Columns, column)
	return rest, nil
}

func (r *runner) setType(table *catalog.Table, column *catalog.Column, n *pg.TypeName) (err error) {
	oid, isSerial := serialTypes[strings.Join(parser.Names(n.Names), ".")]
	if !isSerial {
		if column.Type, err = bind.Type(n); err == nil && column.Type.OID == types.Unknown {
			err = sqlstate.Errorf(sqlstate.InvalidTableDefinition, `column "%s" has pseudo-type unknown`, column.Name)
		}
		return err
	}
	if err := parser.Only(n, "names", "typemod"); err != nil {
		return err
	}
	column.Type, column.NotNull = types.Of(oid), true
	if column.Sequence, err = r.txn.NewID(r.ctx); err != nil {
		return err
	}
	s := &catalog.Table{ID: column.Sequence, Schema: table.Schema, Columns: catalog.SequenceColumns(), Sequence: &catalog.Sequence{
		Type: oid, Start: 1, Increment: 1, Min: 1, Max: math.MaxInt64 >> (64 - 8*oid.Size()), Owner: table.ID, OwnerColumn: len(table.Columns),
	}}
	if s.Name, err = r.freeName(table.Name, column.Name, "seq"); err != nil {
		return err
	}
	return cmp.Or(r.txn.Claim(r.ctx, s.FullName(), catalog.Entry{Table: s.ID}), r.txn.Restart(r.ctx, s.Sequence, 1, false), r.txn.Save(r.ctx, s))
}

func (r *runner) setDefault(table *catalog.Table, column *catalog.Column, c *pg.Constraint) (err error) {
	if column.Default != "" || column.Sequence != 0 {
		return r.at(c.Location, sqlstate.Errorf(sqlstate.SyntaxError,
			`multiple default values specified for column "%s" of table "%s"`, column.Name, table.Name))
	}
	column.Default, err = bind.DefaultText(r.sql, c.RawExpr, column)
	return err
}
