package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"github.com/batondb/baton/internal/sqlstate"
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

func checkColumnName(table *catalog.Table, name string) error {
	if table.Query == nil && bind.IsSystemColumn(name) {
		return sqlstate.Errorf(sqlstate.DuplicateColumn, `column name "%s" conflicts with a system column name`, name)
	}
	if table.FindColumn(name) >= 0 {
		return sqlstate.Errorf(sqlstate.DuplicateColumn, `column "%s" of relation "%s" already exists`, name, table.Name)
	}
	return nil
}

func checkColumnType(name string, t types.Type) error {
	if t.OID == types.Unknown || t.OID == types.Record || t.OID == types.Void {
		return sqlstate.Errorf(sqlstate.InvalidTableDefinition, `column "%s" has pseudo-type %s`, name, t.OID)
	}
	return nil
}

func appendColumn(table *catalog.Table, c catalog.Column) error {
	switch {
	case table.FindColumn(c.Name) >= 0:
		return sqlstate.Errorf(sqlstate.DuplicateColumn, `column "%s" specified more than once`, c.Name)
	case len(table.Columns) == maxColumns:
		return sqlstate.Errorf(sqlstate.TooManyColumns, "tables can have at most %d columns", maxColumns)
	}
	if err := checkColumnName(table, c.Name); err != nil {
		return err
	}
	table.Columns = append(table.Columns, c)
	return checkColumnType(c.Name, c.Type)
}

// checkCollation accepts the names of the one collation.
func checkCollation(names []*pg.Node) error {
	name := strings.TrimPrefix(strings.Join(parser.Names(names), "."), catalog.CatalogSchema+".")
	if !slices.Contains([]string{"", "default", "C", "POSIX", "ucs_basic"}, name) {
		return sqlstate.Unsupported("collation %s", name)
	}
	return nil
}

func (r *runner) columnType(n *pg.ColumnDef) (types.Type, error) {
	if err := checkCollation(n.CollClause.GetCollname()); err != nil {
		return types.Type{}, r.at(n.CollClause.Location, err)
	}
	t, err := bind.Type(n.TypeName)
	if err != nil {
		return t, r.at(n.TypeName.Location, err)
	}
	return t, nil
}

// defineColumn adds a column to a definition. It returns the constraints that may
// involve other columns, in the form that they have outside a column.
func (r *runner) defineColumn(table *catalog.Table, n *pg.ColumnDef) (_ []*pg.Constraint, err error) {
	if err := parser.Only(n, "colname", "type_name", "is_local", "constraints", "coll_clause"); err != nil {
		return nil, r.at(n.Location, err)
	}
	oid, serial := serialTypes[strings.Join(parser.Names(n.TypeName.Names), ".")]
	column := catalog.Column{Name: n.Colname, Type: types.Of(oid)}
	if !serial {
		column.Type, err = r.columnType(n)
	} else if err = parser.Only(n.TypeName, "names", "typemod"); err != nil {
		err = r.at(n.TypeName.Location, err)
	}
	if err != nil {
		return nil, err
	}
	if err := appendColumn(table, column); err != nil {
		return nil, err
	}
	if serial {
		if err := r.attachSequence(table, len(table.Columns)-1, nil); err != nil {
			return nil, err
		}
	}
	return r.columnConstraints(table, n.Constraints)
}

// columnConstraints applies those of the last column, and returns the rest.
func (r *runner) columnConstraints(table *catalog.Table, list []*pg.Node) (rest []*pg.Constraint, err error) {
	i := len(table.Columns) - 1
	column, nullable := &table.Columns[i], false
	names := []*pg.Node{pg.MakeStrNode(column.Name)}
	for _, node := range list {
		switch c := proto.CloneOf(node.GetConstraint()); c.Contype {
		case pg.ConstrType_CONSTR_NULL:
			nullable = true
		case pg.ConstrType_CONSTR_NOTNULL:
			column.NotNull = true
		case pg.ConstrType_CONSTR_DEFAULT, pg.ConstrType_CONSTR_IDENTITY, pg.ConstrType_CONSTR_GENERATED:
			err = r.setSource(table, i, c)
			if c.Contype == pg.ConstrType_CONSTR_GENERATED {
				c.Keys, rest = names, append(rest, c)
			}
		case pg.ConstrType_CONSTR_PRIMARY, pg.ConstrType_CONSTR_UNIQUE:
			c.Keys, rest = names, append(rest, c)
		case pg.ConstrType_CONSTR_FOREIGN:
			c.FkAttrs, rest = names, append(rest, c)
		case pg.ConstrType_CONSTR_CHECK:
			rest = append(rest, c)
		default:
			err = r.setTiming(rest, c)
		}
		if err != nil {
			return nil, err
		}
	}
	if nullable && column.NotNull {
		return nil, sqlstate.Errorf(sqlstate.SyntaxError,
			`conflicting NULL/NOT NULL declarations for column "%s" of table "%s"`, column.Name, table.Name)
	}
	return rest, nil
}

// setTiming applies DEFERRABLE or one of its kin to the last of a column's constraints.
func (r *runner) setTiming(before []*pg.Constraint, c *pg.Constraint) error {
	if len(before) == 0 || before[len(before)-1].Contype == pg.ConstrType_CONSTR_CHECK {
		return r.at(c.Location, sqlstate.Errorf(sqlstate.SyntaxError, "misplaced DEFERRABLE clause"))
	}
	last := before[len(before)-1]
	last.Initdeferred = last.Initdeferred || c.Contype == pg.ConstrType_CONSTR_ATTR_DEFERRED
	last.Deferrable = last.Deferrable || last.Initdeferred || c.Contype == pg.ConstrType_CONSTR_ATTR_DEFERRABLE
	return nil
}

// setSource says where a new column's values come from when none is given.
func (r *runner) setSource(table *catalog.Table, i int, c *pg.Constraint) error {
	column := &table.Columns[i]
	switch {
	case column.HasDefault() || column.Generated:
		return r.at(c.Location, sqlstate.Errorf(sqlstate.SyntaxError,
			`multiple default values specified for column "%s" of table "%s"`, column.Name, table.Name))
	case c.Contype == pg.ConstrType_CONSTR_IDENTITY:
		return r.addIdentity(table, i, c)
	case c.Contype == pg.ConstrType_CONSTR_GENERATED:
		column.Generated = true // its expression waits for the other columns
		return nil
	}
	return r.setDefault(column, c.RawExpr)
}

// setDefault sets a column's default, or removes it if node is nil.
func (r *runner) setDefault(column *catalog.Column, node *pg.Node) error {
	column.Default, column.Uses, column.Sequence = "", nil, 0
	if node == nil {
		return nil
	}
	// The default may name a sequence that this statement has made.
	if err := r.save(); err != nil {
		return err
	}
	return bind.DefineDefault(r.ctx, r.txn, r.src, node, column)
}

func (r *runner) scope(table *catalog.Table) *bind.Scope {
	return bind.NewScope(r.ctx, r.txn, r.src, table)
}

func (r *runner) setGeneration(table *catalog.Table, c *pg.Constraint) error {
	column, scope := &table.Columns[table.FindColumn(parser.Names(c.Keys)[0])], r.scope(table)
	d, err := scope.Define(c.RawExpr, bind.ForGeneration)
	if err != nil {
		return err
	}
	for _, read := range d.Reads {
		if other := table.Columns[read]; other.Generated {
			return sqlstate.Errorf(sqlstate.InvalidObjectDefinition, `cannot use generated column "%s" in column generation expression`, other.Name)
		}
	}
	column.Default, column.Reads = d.SQL, d.Reads
	_, err = scope.Default(column)
	return err
}

func (r *runner) addIdentity(table *catalog.Table, i int, c *pg.Constraint) error {
	if err := checkIdentityType(table.Columns[i].Type.OID); err != nil {
		return err
	}
	table.Columns[i].Identity = catalog.Identity(c.GeneratedWhen)
	return r.attachSequence(table, i, c.Options)
}

func checkIdentityType(oid types.OID) error {
	if !isInteger(oid) {
		return sqlstate.Errorf(sqlstate.InvalidParameterValue, "identity column type must be smallint, integer, or bigint")
	}
	return nil
}

// attachSequence makes the sequence of a serial or identity column.
func (r *runner) attachSequence(table *catalog.Table, i int, list []*pg.Node) error {
	column := &table.Columns[i]
	o, err := r.options(list)
	if err != nil {
		return err
	}
	name := catalog.Name{Schema: table.Schema}
	if given := o.take("sequence_name"); given != nil {
		wanted, err := r.txn.NameOf(parser.Names(given.Arg.GetList().GetItems())...)
		if err != nil {
			return err
		}
		if wanted.Schema != "" && wanted.Schema != table.Schema && (wanted.Schema != catalog.TempAlias || !table.Temporary()) {
			return sqlstate.Unsupported("an identity column's sequence in another schema")
		}
		name.Name = wanted.Name
	} else if name.Name, err = r.freeName(table, []string{column.Name}, "seq"); err != nil {
		return err
	}
	if err := r.mayCreateIn(r.txn.Actor, name.Schema); err != nil {
		return err
	}
	sequence, err := r.create(name)
	if err != nil {
		return err
	}
	sequence.Owner = table.Owner
	if err := r.defineSequence(sequence, column.Type.OID, o); err != nil {
		return err
	}
	sequence.Sequence.Owner, sequence.Sequence.OwnerColumn = table.ID, i
	column.Sequence, column.NotNull = sequence.ID, true
	return nil
}
