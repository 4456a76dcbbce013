package pgcatalog

import (
	"maps"
	"strconv"

	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

func init() {
	define(13382, "schemata", `catalog_name:name schema_name:name schema_owner:name default_character_set_catalog:name
		default_character_set_schema:name default_character_set_name:name sql_path:varchar`, schemataRows)
	define(13425, "tables", named("table")+`table_type:varchar self_referencing_column_name:name reference_generation:varchar `+
		named("user_defined_type")+`is_insertable_into:varchar is_typed:varchar=NO commit_action:varchar`, tablesRows)
	define(13295, "columns", named("table")+`column_name:name ordinal_position:int4 column_default:varchar is_nullable:varchar
		data_type:varchar character_maximum_length:int4 character_octet_length:int4 numeric_precision:int4
		numeric_precision_radix:int4 numeric_scale:int4 datetime_precision:int4 interval_type:varchar interval_precision:int4 `+
		named("character_set")+named("collation")+named("domain")+named("udt")+named("scope")+`maximum_cardinality:int4
		dtd_identifier:name is_self_referencing:varchar=NO is_identity:varchar=NO identity_generation:varchar identity_start:varchar
		identity_increment:varchar identity_maximum:varchar identity_minimum:varchar identity_cycle:varchar=NO
		is_generated:varchar=NEVER generation_expression:varchar is_updatable:varchar`, columnsRows)
	define(13386, "sequences", named("sequence")+`data_type:varchar numeric_precision:int4 numeric_precision_radix:int4
		numeric_scale:int4 start_value:varchar minimum_value:varchar maximum_value:varchar increment:varchar cycle_option:varchar`, sequencesRows)
	define(13483, "views", named("table")+`view_definition:varchar check_option:varchar=NONE is_updatable:varchar=NO
		is_insertable_into:varchar=NO is_trigger_updatable:varchar=NO is_trigger_deletable:varchar=NO
		is_trigger_insertable_into:varchar=NO`, viewsRows)
	for _, oid := range types.All() {
		if oid.Elem() != 0 {
			builtin.Register(&builtin.Func{
				Name: catalog.InformationSchema + "._pg_expandarray", Args: signature{oid}, Result: types.Record, Strict: true,
				Columns: []builtin.Column{{Name: "x", OID: oid.Elem()}, {Name: "n", OID: types.Int4}}, Rows: expandArray,
			})
		}
	}
}

// expandArray gives each element with its position from 1. Drivers use it on pg_index.
func expandArray(_ *builtin.Env, args arguments) (builtin.Rows, error) {
	elements, n := args[0].Elements(), 0
	return func(out []types.Value) (bool, error) {
		if n == len(elements) {
			return false, nil
		}
		out[0], out[1] = elements[n], integer(n+1)
		n++
		return true, nil
	}, nil
}

// named returns the three columns with which information_schema names an object.
func named(prefix string) string {
	return prefix + "_catalog:name " + prefix + "_schema:name " + prefix + "_name:name "
}

// name fills in the columns that named returns.
func (s *snapshot) name(r row, prefix, schema, name string) row {
	r[prefix+"_catalog"], r[prefix+"_schema"], r[prefix+"_name"] = text(s.txn.DB.Name), text(schema), text(name)
	return r
}

func (s *snapshot) nameTable(r row, table *catalog.Table) row {
	return s.name(r, "table", table.Schema, table.Name)
}

func yesNo(b bool) types.Value { return text(choose(b, "YES", "NO")) }

func digits(n int64) types.Value { return text(strconv.FormatInt(n, 10)) }

func (c class) isWritable() bool {
	return c.kind() == catalog.KindTable && !catalog.IsSystemSchema(c.table.Schema)
}

func schemataRows(s *snapshot, add func(row)) error {
	for _, schema := range s.schemas {
		if actor := s.txn.Actor; actor.Has(schema.Owner) || actor.Held(acl.Schema, schema.Rights) != 0 {
			add(row{"catalog_name": text(s.txn.DB.Name), "schema_name": text(schema.Name), "schema_owner": s.roleName(schema.Owner)})
		}
	}
	return nil
}

func tablesRows(s *snapshot, add func(row)) error {
	for _, c := range s.seen(catalog.KindTable, catalog.KindView) {
		kind := choose(c.table.Temporary(), "LOCAL TEMPORARY", choose(c.kind() == catalog.KindView, "VIEW", "BASE TABLE"))
		add(s.nameTable(row{"table_type": text(kind), "is_insertable_into": yesNo(c.isWritable())}, c.table))
	}
	return nil
}

func viewsRows(s *snapshot, add func(row)) error {
	for _, c := range s.seen(catalog.KindView) {
		definition, err := s.viewDefinition(c)
		if err != nil {
			return err
		}
		add(s.nameTable(row{"view_definition": when(s.owns(c.table), definition)}, c.table))
	}
	return nil
}

func sequencesRows(s *snapshot, add func(row)) error {
	for _, c := range s.seen(catalog.KindSequence) {
		if q := c.table.Sequence; !s.isIdentity(c.table) {
			r := row{
				"start_value": digits(q.Start), "minimum_value": digits(q.Min), "maximum_value": digits(q.Max),
				"increment": digits(q.Increment), "cycle_option": yesNo(q.Cycle),
			}
			maps.Copy(r, describeType(types.Of(q.Type)))
			add(s.name(r, "sequence", c.table.Schema, c.table.Name))
		}
	}
	return nil
}

func columnsRows(s *snapshot, add func(row)) error {
	for _, c := range s.seen(catalog.KindTable, catalog.KindView) {
		for i, column := range c.table.Columns {
			if column.Dropped() || !s.seesColumn(c.table, i) {
				continue
			}
			r := s.nameTable(describeType(column.Type), c.table)
			r["column_name"], r["ordinal_position"], r["dtd_identifier"] = text(column.Name), integer(i+1), digits(int64(i+1))
			r["is_nullable"], r["is_updatable"] = yesNo(!column.NotNull), yesNo(c.isWritable())
			s.describeDefault(r, c.table, i)
			add(s.name(r, "udt", catalog.CatalogSchema, column.Type.OID.Name()))
		}
	}
	return nil
}

func (s *snapshot) describeDefault(r row, table *catalog.Table, position int) {
	switch column := &table.Columns[position]; {
	case column.Identity != "":
		q := s.classByID[column.Sequence].table.Sequence
		maps.Copy(r, row{
			"is_identity": yesNo(true), "identity_generation": text(choose(column.Identity == catalog.IdentityAlways, "ALWAYS", "BY DEFAULT")),
			"identity_start": digits(q.Start), "identity_increment": digits(q.Increment), "identity_maximum": digits(q.Max),
			"identity_minimum": digits(q.Min), "identity_cycle": yesNo(q.Cycle),
		})
	case column.Generated:
		r["is_generated"], r["generation_expression"] = text("ALWAYS"), text(s.columnDefault(table, position, false))
	case column.HasDefault():
		r["column_default"] = text(s.columnDefault(table, position, false))
	}
}

// Facts of PostgreSQL's type modifiers and limits.
const (
	modifierOffset   = 4
	maxTextBytes     = 1 << 30
	maxCharBytes     = 4
	maxTimePrecision = 6
	lowHalf          = 0xFFFF
)

// mantissaBits gives the precision of the binary floating-point types.
var mantissaBits = map[types.OID]int{types.Float4: 24, types.Float8: 53}

// describeType returns the columns that describe a type.
func describeType(t types.Type) row {
	r := row{"data_type": text(choose(isArray(t.OID), "ARRAY", t.OID.String()))}
	mod := t.Mod - modifierOffset
	switch category := t.OID.Category(); {
	case t.OID == types.Int2 || t.OID == types.Int4 || t.OID == types.Int8:
		r["numeric_precision"], r["numeric_precision_radix"], r["numeric_scale"] = integer(8*t.OID.Size()), integer(2), integer(0)
	case mantissaBits[t.OID] != 0:
		r["numeric_precision"], r["numeric_precision_radix"] = integer(mantissaBits[t.OID]), integer(2)
	case t.OID == types.Numeric:
		r["numeric_precision_radix"] = integer(10)
		r["numeric_precision"], r["numeric_scale"] = when(mod >= 0, integer(mod>>16)), when(mod >= 0, integer(mod&lowHalf))
	case category == types.StringCategory && mod >= 0:
		r["character_maximum_length"], r["character_octet_length"] = integer(mod), integer(mod*maxCharBytes)
	case category == types.StringCategory && t.OID != types.Name:
		r["character_octet_length"] = integer(maxTextBytes)
	case t.OID == types.Date:
		r["datetime_precision"] = integer(0)
	case category == types.DatetimeCategory || category == types.TimespanCategory:
		r["datetime_precision"] = integer(min(t.Mod&lowHalf, maxTimePrecision))
	}
	return r
}
