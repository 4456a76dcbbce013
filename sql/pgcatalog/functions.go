package pgcatalog

import (
	"slices"
	"strings"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

type (
	arguments = []types.Value
	signature = []types.OID
	body      = func(s *snapshot, args arguments) (types.Value, error)
)

// function adds a strict function that reads the catalog, once for each signature.
func function(name string, result types.OID, fn body, signatures ...signature) {
	call := func(env *builtin.Env, args arguments) (types.Value, error) {
		s, err := snapshotOf(env)
		if err != nil {
			return types.Null, err
		}
		return fn(s, args)
	}
	for _, args := range signatures {
		builtin.Register(&builtin.Func{Name: name, Args: args, Result: result, Strict: true, Volatility: builtin.Stable, UsesEngine: true, Call: call})
	}
}

func init() {
	const oid, str, flag, number = types.Oid, types.Text, types.Bool, types.Int4
	function("pg_get_expr", str, getExpression, signature{types.PgNodeTree, oid}, signature{types.PgNodeTree, oid, flag})
	function("pg_get_constraintdef", str, getConstraint, signature{oid}, signature{oid, flag})
	function("pg_get_indexdef", str, getIndex, signature{oid}, signature{oid, number, flag})
	function("pg_get_viewdef", str, getView, signature{oid}, signature{oid, flag}, signature{oid, number})
	function("pg_get_viewdef", str, getViewByName, signature{str}, signature{str, flag})
	function("pg_index_column_has_property", flag, indexColumnProperty, signature{types.Regclass, number, str})
	function("getdatabaseencoding", types.Name, always(text("UTF8")), signature{})
	function("pg_encoding_to_char", types.Name, func(_ *snapshot, args arguments) (types.Value, error) {
		return text(choose(args[0].Int() == utf8Encoding, "UTF8", "")), nil
	}, signature{number})

	function("pg_table_is_visible", flag, ofClass(func(s *snapshot, c class) types.Value { return boolean(s.visible(c)) }), signature{oid})
	function("pg_type_is_visible", flag, func(_ *snapshot, args arguments) (types.Value, error) {
		return when(types.OID(args[0].Int()).Check() == nil, boolean(true)), nil
	}, signature{oid})
	function("pg_collation_is_visible", flag, func(_ *snapshot, args arguments) (types.Value, error) {
		return when(slices.Contains([]int64{defaultCollation, cCollation, posixCollation}, args[0].Int()), boolean(true)), nil
	}, signature{oid})
	function("pg_relation_is_publishable", flag, ofClass(func(_ *snapshot, c class) types.Value { return boolean(c.isWritable()) }),
		signature{types.Regclass})
	function("pg_is_other_temp_schema", flag, always(boolean(false)), signature{oid})
	function("pg_tablespace_location", str, always(text("")), signature{oid}) // as for pg_default
	function("pg_my_temp_schema", oid, func(s *snapshot, _ arguments) (types.Value, error) {
		return integer(s.schemaIDs[s.txn.TempSchema()]), nil
	}, signature{})

	function("obj_description", str, objectDescription, signature{oid}, signature{oid, types.Name})
	function("shobj_description", str, sharedDescription, signature{oid, types.Name})
	function("col_description", str, columnDescription, signature{oid, number})

	// No oid is that of a trigger, function and so on, and PostgreSQL answers NULL for such an oid.
	for _, name := range []string{"triggerdef", "ruledef"} {
		function("pg_get_"+name, str, always(types.Null), signature{oid}, signature{oid, flag})
	}
	for _, name := range []string{
		"partkeydef", "statisticsobjdef_columns", "function_result", "function_arguments", "function_identity_arguments", "function_sqlbody",
	} {
		function("pg_get_"+name, str, always(types.Null), signature{oid})
	}
	function("pg_statistics_obj_is_visible", flag, always(types.Null), signature{oid})
	function("pg_function_is_visible", flag, func(_ *snapshot, args arguments) (types.Value, error) {
		return when(procedures[uint32(args[0].Int())] != "", boolean(true)), nil
	}, signature{oid})
	builtin.Register(&builtin.Func{
		Name: "pg_partition_ancestors", Args: signature{types.Regclass}, Result: types.Regclass, Strict: true, Volatility: builtin.Stable,
		Columns: []builtin.Column{{Name: "relid", OID: types.Regclass}},
		Rows: func(*builtin.Env, arguments) (builtin.Rows, error) { // no table is a partition
			return func([]types.Value) (bool, error) { return false, nil }, nil
		},
	})
	builtin.Register(&builtin.Func{
		Name: "pg_options_to_table", Args: signature{types.TextArray}, Result: types.Record, Strict: true, Volatility: builtin.Stable,
		Columns: []builtin.Column{{Name: "option_name", OID: str}, {Name: "option_value", OID: str}}, Rows: splitOptions,
	})
}

// splitOptions makes a row of each name=value.
func splitOptions(_ *builtin.Env, args arguments) (builtin.Rows, error) {
	options := slices.DeleteFunc(slices.Clone(args[0].Elements()), types.Value.IsNull)
	return func(row []types.Value) (bool, error) {
		if len(options) == 0 {
			return false, nil
		}
		name, value, found := strings.Cut(options[0].Text(), "=")
		row[0], row[1], options = text(name), when(found, text(value)), options[1:]
		return true, nil
	}, nil
}

func always(v types.Value) body {
	return func(*snapshot, arguments) (types.Value, error) { return v, nil }
}

func objectID(v types.Value) mvcc.ObjectID { return mvcc.ObjectID(v.Int()) }

// ofClass makes a function of a relation's oid, which is NULL if there is no such relation.
func ofClass(fn func(*snapshot, class) types.Value) body {
	return func(s *snapshot, args arguments) (types.Value, error) {
		if c, ok := s.classByID[objectID(args[0])]; ok {
			return fn(s, c), nil
		}
		return types.Null, nil
	}
}

func getExpression(s *snapshot, args arguments) (types.Value, error) {
	return optional(s.treeExpression(args[0].Text(), s.classByID[objectID(args[1])].table, len(args) > 2 && args[2].Bool())), nil
}

func getConstraint(s *snapshot, args arguments) (types.Value, error) {
	if c := s.constraintByID[objectID(args[0])]; c != nil {
		return text(s.constraintDefinition(c, len(args) > 1 && args[1].Bool())), nil
	}
	return types.Null, nil
}

func getIndex(s *snapshot, args arguments) (types.Value, error) {
	c, key, pretty := s.classByID[objectID(args[0])], 0, false
	if len(args) > 1 {
		key, pretty = int(args[1].Int()), args[2].Bool()
	}
	switch {
	case c.index == nil:
		return types.Null, nil
	case key == 0:
		return text(s.indexDefinition(c, pretty)), nil
	case key < 0 || key > len(c.columns()):
		return text(""), nil
	}
	return text(s.indexKey(c, key-1, pretty)), nil
}

func indexColumnProperty(s *snapshot, args arguments) (types.Value, error) {
	ix, key := s.classByID[objectID(args[0])].index, int(args[1].Int())
	if ix == nil || key < 1 || key > len(ix.Columns) {
		return types.Null, nil
	}
	order := ix.Columns[key-1].Order
	has, known := map[string]bool{
		"asc": !order.Desc, "desc": order.Desc, "nulls_first": order.NullsFirst, "nulls_last": !order.NullsFirst,
		"orderable": true, "distance_orderable": false, "returnable": true, "search_array": true, "search_nulls": true,
	}[strings.ToLower(args[2].Text())]
	return when(known, boolean(has)), nil
}

func getView(s *snapshot, args arguments) (types.Value, error) {
	return s.viewDefinition(s.classByID[objectID(args[0])])
}

func getViewByName(s *snapshot, args arguments) (types.Value, error) {
	id, err := s.ObjectID(s.ctx, types.Regclass, args[0].Text())
	if err != nil {
		return types.Null, err
	}
	return s.viewDefinition(s.classByID[mvcc.ObjectID(id)])
}

func objectDescription(s *snapshot, args arguments) (types.Value, error) {
	id := objectID(args[0])
	in := func(relation string) bool { return len(args) == 1 || args[1].Text() == relation }
	if c, ok := s.classByID[id]; ok && in("pg_class") {
		return optional(c.comment()), nil
	}
	if c := s.constraintByID[id]; c != nil && in("pg_constraint") {
		return optional(c.Comment), nil
	}
	if i := slices.IndexFunc(s.schemas, func(schema catalog.Schema) bool { return schema.ID == id }); i >= 0 && in("pg_namespace") {
		return optional(s.schemas[i].Comment), nil
	}
	return types.Null, nil
}

func sharedDescription(s *snapshot, args arguments) (types.Value, error) {
	if role := s.access.Role(acl.RoleID(args[0].Int())); role != nil && args[1].Text() == "pg_authid" {
		return optional(role.Comment), nil
	}
	databases, err := s.txn.Databases(s.ctx)
	for _, db := range databases {
		if int64(db.ID) == args[0].Int() && args[1].Text() == "pg_database" {
			return optional(db.Comment), nil
		}
	}
	return types.Null, err
}

func columnDescription(s *snapshot, args arguments) (types.Value, error) {
	c, ok := s.classByID[objectID(args[0])]
	if n := int(args[1].Int()); ok && n >= 1 && n <= len(c.columns()) {
		return optional(c.columns()[n-1].Comment), nil
	}
	return types.Null, nil
}
