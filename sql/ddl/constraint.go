package ddl

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/integrity"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// addConstraint adds a constraint, and checks the table's rows against it unless
// the table is known to be empty.
func (r *runner) addConstraint(table *catalog.Table, c *pg.Constraint, empty bool) error {
	switch c.Contype {
	case pg.ConstrType_CONSTR_PRIMARY, pg.ConstrType_CONSTR_UNIQUE:
		return r.addKey(table, c, empty)
	case pg.ConstrType_CONSTR_CHECK:
		return r.addCheck(table, c, empty || c.SkipValidation)
	case pg.ConstrType_CONSTR_FOREIGN:
		return r.addForeignKey(table, c, empty || c.SkipValidation)
	case pg.ConstrType_CONSTR_GENERATED:
		return r.setGeneration(table, c)
	default:
		return r.at(c.Location, sqlstate.Unsupported("EXCLUDE"))
	}
}

func checkConstraintName(table *catalog.Table, name string) error {
	if c, ix := table.FindConstraint(name); c != nil || ix != nil {
		return sqlstate.Errorf(sqlstate.DuplicateObject, `constraint "%s" for relation "%s" already exists`, name, table.Name)
	}
	return nil
}

func findConstraint(table *catalog.Table, name string) (*catalog.Constraint, *catalog.Index, error) {
	c, ix := table.FindConstraint(name)
	if c == nil && ix == nil {
		return nil, nil, sqlstate.Errorf(sqlstate.UndefinedObject, `constraint "%s" of relation "%s" does not exist`, name, table.Name)
	}
	return c, ix, nil
}

// newConstraint gives a constraint its id, and a name made from some columns if it has none.
func (r *runner) newConstraint(table *catalog.Table, n *pg.Constraint, columns []int, suffix string) (c catalog.Constraint, err error) {
	c = catalog.Constraint{Name: n.Conname, NotValid: n.SkipValidation}
	if c.Name == "" {
		c.Name, err = r.freeName(table, columnNames(table, columns), suffix)
	} else {
		err = checkConstraintName(table, c.Name)
	}
	if err == nil {
		c.ID, err = r.txn.NewID(r.ctx)
	}
	return c, err
}

func (r *runner) addCheck(table *catalog.Table, n *pg.Constraint, trusted bool) error {
	d, err := r.scope(table).Define(n.RawExpr, bind.ForCheck)
	if err != nil {
		return err
	}
	check, named := catalog.Check{Expr: d.SQL}, d.Reads
	if len(named) > 1 {
		named = nil
	}
	if check.Constraint, err = r.newConstraint(table, n, named, "check"); err != nil {
		return err
	}
	check.Columns = d.Reads
	if table.Checks = append(table.Checks, check); trusted {
		return nil
	}
	return r.verifyCheck(table, &check)
}

func (r *runner) verifyCheck(table *catalog.Table, check *catalog.Check) error {
	scope := r.scope(table)
	test, err := scope.Condition(check.Expr)
	if err != nil {
		return err
	}
	return r.scan(scope, table.Primary.Tree, []*expr.Expr{test}, func(_ *mvcc.Cursor, values []types.Value) error {
		if values[0].IsNull() || values[0].Bool() {
			return nil
		}
		err := sqlstate.Errorf(sqlstate.CheckViolation, `check constraint "%s" of relation "%s" is violated by some row`, check.Name, table.Name)
		err.Schema, err.Table, err.Constraint = table.Schema, table.Name, check.Name
		return err
	})
}

func errNulls(table *catalog.Table, column int) error {
	name := table.Columns[column].Name
	err := sqlstate.Errorf(sqlstate.NotNullViolation, `column "%s" of relation "%s" contains null values`, name, table.Name)
	err.Schema, err.Table, err.Column = table.Schema, table.Name, name
	return err
}

func (r *runner) verifyNotNull(table *catalog.Table, column int) error {
	scope := r.scope(table)
	return r.scan(scope, table.Primary.Tree, scope.Columns(column), func(_ *mvcc.Cursor, values []types.Value) error {
		if values[0].IsNull() {
			return errNulls(table, column)
		}
		return nil
	})
}

func keyColumns(table *catalog.Table, names []*pg.Node) (columns []int, _ error) {
	for _, name := range parser.Names(names) {
		column := table.FindColumn(name)
		if column < 0 {
			return nil, sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" referenced in foreign key constraint does not exist`, name)
		}
		columns = append(columns, column)
	}
	return columns, nil
}

func (r *runner) addForeignKey(table *catalog.Table, n *pg.Constraint, trusted bool) error {
	// The parent may be this table, and new.
	if err := r.save(); err != nil {
		return err
	}
	parent, _, err := r.relation(n.Pktable, mvcc.LockNoWrites, func(parent *catalog.Table, ix *catalog.Index) error {
		if checkKind(parent, ix, catalog.KindTable) != nil {
			return sqlstate.Errorf(sqlstate.WrongObjectType, `referenced relation "%s" is not a table`, n.Pktable.Relname)
		}
		return parent.PermitColumns(r.txn.Actor, acl.References)
	})
	if err != nil {
		return err
	}
	if err := checkSamePersistence(table, parent); err != nil {
		return err
	}
	fk := catalog.ForeignKey{
		Parent: parent.ID, OnDelete: catalog.Action(n.FkDelAction), OnUpdate: catalog.Action(n.FkUpdAction),
		MatchFull: n.FkMatchtype == "f", Deferrable: n.Deferrable, Deferred: n.Initdeferred,
	}
	columns, err := keyColumns(table, n.FkAttrs)
	if err != nil {
		return err
	}
	if fk.Constraint, err = r.newConstraint(table, n, columns, "fkey"); err != nil {
		return err
	}
	fk.Columns = columns
	if err := cmp.Or(setDeleteSets(table, &fk, n.FkDelSetCols), setParentKey(parent, &fk, n.PkAttrs)); err != nil {
		return err
	}
	if err := parent.PermitColumns(r.txn.Actor, acl.References, fk.ParentColumns...); err != nil {
		return err
	}
	table.ForeignKeys = append(table.ForeignKeys, fk)
	parent.ReferencedBy = append(parent.ReferencedBy, catalog.Reference{Child: table.ID, Constraint: fk.ID, Columns: fk.ParentColumns})
	return r.verifyForeignKey(table, &fk, trusted)
}

func setDeleteSets(table *catalog.Table, fk *catalog.ForeignKey, names []*pg.Node) (err error) {
	fk.DeleteSets, err = keyColumns(table, names)
	for _, column := range fk.DeleteSets {
		if !slices.Contains(fk.Columns, column) {
			return sqlstate.Errorf(sqlstate.InvalidColumnReference,
				`column "%s" referenced in ON DELETE SET action must be part of foreign key`, table.Columns[column].Name)
		}
	}
	return err
}

// setParentKey finds the unique index on the named columns, or else the primary key.
func setParentKey(parent *catalog.Table, fk *catalog.ForeignKey, names []*pg.Node) (err error) {
	if fk.ParentColumns, err = keyColumns(parent, names); err != nil {
		return err
	}
	if len(names) == 0 {
		if !parent.HasPrimaryKey() {
			return sqlstate.Errorf(sqlstate.UndefinedObject, `there is no primary key for referenced table "%s"`, parent.Name)
		}
		for _, k := range parent.Primary.Columns {
			fk.ParentColumns = append(fk.ParentColumns, k.Column)
		}
	}
	if len(slices.Compact(slices.Sorted(slices.Values(fk.ParentColumns)))) < len(fk.ParentColumns) {
		return sqlstate.Errorf(sqlstate.InvalidForeignKey, "foreign key referenced-columns list must not contain duplicates")
	}
	all := parent.AllIndexes()
	i := slices.IndexFunc(all, func(ix *catalog.Index) bool {
		return ix.Unique && !ix.Computed() && len(ix.Columns) == len(fk.ParentColumns) &&
			!slices.ContainsFunc(fk.ParentColumns, func(column int) bool { return !ix.Covers(column) })
	})
	switch {
	case i < 0:
		return sqlstate.Errorf(sqlstate.InvalidForeignKey, `there is no unique constraint matching given keys for referenced table "%s"`, parent.Name)
	case len(fk.Columns) != len(fk.ParentColumns):
		return sqlstate.Errorf(sqlstate.InvalidForeignKey, "number of referencing and referenced columns for foreign key disagree")
	}
	fk.ParentIndex = all[i].ID
	return nil
}

// verifyForeignKey checks a foreign key's types, and the rows unless they are trusted.
func (r *runner) verifyForeignKey(table *catalog.Table, fk *catalog.ForeignKey, trusted bool) error {
	parent, err := r.edit(fk.Parent, mvcc.LockNoWrites)
	if err != nil {
		return err
	}
	link, err := integrity.NewLink(table, fk, parent)
	if err != nil || trusted {
		return err
	}
	stmt, scope := r.txn.Latest(), r.scope(table)
	defer stmt.Close()
	return r.scan(scope, table.Primary.Tree, scope.Columns(fk.Columns...), func(_ *mvcc.Cursor, values []types.Value) error {
		return link.Verify(r.ctx, stmt, values)
	})
}

func (r *runner) validateConstraint(table *catalog.Table, name string) error {
	c, _, err := findConstraint(table, name)
	switch {
	case err != nil:
		return err
	case c == nil:
		return sqlstate.Errorf(sqlstate.WrongObjectType, `constraint "%s" of relation "%s" is not a foreign key or check constraint`, name, table.Name)
	case !c.NotValid:
		return nil
	}
	c.NotValid = false
	if fk := table.FindForeignKey(c.ID); fk != nil {
		return r.verifyForeignKey(table, fk, false)
	}
	return r.verifyCheck(table, &table.Checks[slices.IndexFunc(table.Checks, func(check catalog.Check) bool { return check.ID == c.ID })])
}

func alterConstraint(table *catalog.Table, n *pg.Constraint) error {
	c, _, err := findConstraint(table, n.Conname)
	if err != nil {
		return err
	}
	if c == nil || table.FindForeignKey(c.ID) == nil {
		return sqlstate.Errorf(sqlstate.WrongObjectType, `constraint "%s" of relation "%s" is not a foreign key constraint`, n.Conname, table.Name)
	}
	fk := table.FindForeignKey(c.ID)
	fk.Deferrable, fk.Deferred = n.Deferrable, n.Initdeferred
	return nil
}
