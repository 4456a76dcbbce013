package parser

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/batondb/baton/internal/sqlstate"
)

// features gives the SQL spelling of parse nodes, and of their fields.
var features = map[string]string{
	"RowExpr": "a row constructor", "RangeTableFunc": "XMLTABLE", "RangeTableSample": "TABLESAMPLE",
	"GroupingSet": "GROUPING SETS, ROLLUP or CUBE", "GroupingFunc": "GROUPING", "CurrentOfExpr": "WHERE CURRENT OF",
	"MultiAssignRef": "assignment to a column list", "NamedArgExpr": "a named argument", "TableLikeClause": "CREATE TABLE LIKE",
	"ViewStmt": "CREATE VIEW", "CreateSeqStmt": "CREATE SEQUENCE", "AlterSeqStmt": "ALTER SEQUENCE",
	"DropdbStmt": "DROP DATABASE", "CreateTrigStmt": "CREATE TRIGGER", "DefineStmt": "CREATE TYPE, AGGREGATE or OPERATOR",

	"with_clause": "WITH", "into_clause": "SELECT INTO",
	"group_distinct": "GROUP BY DISTINCT", "on_conflict_clause": "ON CONFLICT",
	"agg_within_group": "WITHIN GROUP", "func_variadic": "VARIADIC",
	"indirection": "subscripting or field selection", "array_bounds": "an array type", "setof": "SETOF",
	"inh_relations": "INHERITS", "partbound": "PARTITION OF", "partspec": "PARTITION BY", "of_typename": "a typed table",
	"tablespacename": "TABLESPACE", "table_space": "TABLESPACE", "indexspace": "TABLESPACE", "coll_clause": "COLLATE",
	"collation": "COLLATE", "opclass": "an operator class", "including": "INCLUDE", "index_including_params": "INCLUDE",
	"deferrable": "DEFERRABLE", "initdeferred": "INITIALLY DEFERRED", "nulls_not_distinct": "NULLS NOT DISTINCT",
	"concurrent": "CONCURRENTLY", "indexname": "USING INDEX", "join_using_alias": "an alias for JOIN USING",
	"search_clause": "SEARCH", "cycle_clause": "CYCLE", "coldeflist": "a column definition list",
	"UpdateStmt.from_clause": "UPDATE ... FROM", "DeleteStmt.using_clause": "DELETE ... USING",
	"IndexStmt.where_clause": "a partial index", "IndexElem.expr": "an index on an expression",
	"CopyStmt.where_clause": "COPY ... WHERE", "CopyStmt.query": "COPY of a query", "CopyStmt.filename": "COPY with a file or program",
	"CopyStmt.is_program": "COPY with a file or program",
}

// Only refuses a node that sets any field besides location and those listed, so
// that no clause is accepted and then ignored.
func Only(node proto.Message, handled ...protoreflect.Name) error {
	m := node.ProtoReflect()
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		name := fields.Get(i).Name()
		if name == "location" || slices.Contains(handled, name) || !m.Has(fields.Get(i)) {
			continue
		}
		kind := string(m.Descriptor().Name())
		for _, key := range []string{kind + "." + string(name), string(name)} {
			if feature, ok := features[key]; ok {
				return sqlstate.Unsupported("%s", feature)
			}
		}
		return sqlstate.Unsupported("%s in %s", strings.ReplaceAll(string(name), "_", " "), spell(kind))
	}
	return nil
}

// Unsupported returns the error that refuses a whole node.
func Unsupported(node *pg.Node) *sqlstate.Error {
	kind := strings.TrimPrefix(fmt.Sprintf("%T", node.GetNode()), "*pg_query.Node_")
	if feature, ok := features[kind]; ok {
		return sqlstate.Unsupported("%s", feature)
	}
	return sqlstate.Unsupported("%s", spell(kind))
}

// spell turns a node's name, such as CreateRoleStmt, into CREATE ROLE.
func spell(kind string) string {
	var b strings.Builder
	for i, r := range strings.TrimSuffix(kind, "Stmt") {
		if i > 0 && unicode.IsUpper(r) {
			b.WriteByte(' ')
		}
		b.WriteRune(unicode.ToUpper(r))
	}
	return b.String()
}

// Names returns the strings of a list of names.
func Names(list []*pg.Node) []string {
	names := make([]string, len(list))
	for i, n := range list {
		names[i] = n.GetString_().GetSval()
	}
	return names
}

// Word returns the text of a constant that is the argument of an option or of SET.
func Word(node *pg.Node) (word string, ok bool) {
	switch n := node.GetNode().(type) {
	case *pg.Node_String_:
		return n.String_.Sval, true
	case *pg.Node_Integer:
		return strconv.Itoa(int(n.Integer.Ival)), true
	case *pg.Node_Float:
		return n.Float.Fval, true
	case *pg.Node_Boolean:
		return strconv.FormatBool(n.Boolean.Boolval), true
	case *pg.Node_AConst:
		switch v := n.AConst.Val.(type) {
		case *pg.A_Const_Sval:
			return v.Sval.Sval, true
		case *pg.A_Const_Ival:
			return strconv.Itoa(int(v.Ival.Ival)), true
		case *pg.A_Const_Fval:
			return v.Fval.Fval, true
		}
	}
	return "", false
}

// Flag returns the value of a boolean option, which is true if none is given.
func Flag(option *pg.DefElem) (bool, error) {
	if option.Arg == nil {
		return true, nil
	}
	word, _ := Word(option.Arg)
	switch strings.ToLower(word) {
	case "true", "on", "1":
		return true, nil
	case "false", "off", "0":
		return false, nil
	}
	return false, sqlstate.Errorf(sqlstate.SyntaxError, "%s requires a Boolean value", option.Defname)
}

// Location returns the byte offset at which an expression starts, or -1.
func Location(node *pg.Node) int32 {
	var own int32
	var first *pg.Node
	switch n := node.GetNode().(type) {
	case nil:
		return -1
	case *pg.Node_AConst:
		return n.AConst.Location
	case *pg.Node_AExpr:
		own, first = n.AExpr.Location, n.AExpr.Lexpr
	case *pg.Node_TypeCast:
		own, first = n.TypeCast.Location, n.TypeCast.Arg
	case *pg.Node_BoolExpr:
		own, first = n.BoolExpr.Location, n.BoolExpr.Args[0]
	case *pg.Node_NullTest:
		own, first = n.NullTest.Location, n.NullTest.Arg
	case *pg.Node_BooleanTest:
		own, first = n.BooleanTest.Location, n.BooleanTest.Arg
	case *pg.Node_SubLink:
		own, first = n.SubLink.Location, n.SubLink.Testexpr
	default:
		m := node.ProtoReflect()
		inner := m.Get(m.WhichOneof(m.Descriptor().Oneofs().Get(0))).Message().Interface()
		if located, ok := inner.(interface{ GetLocation() int32 }); ok {
			return located.GetLocation()
		}
		return -1
	}
	if left := Location(first); left >= 0 && (own < 0 || left < own) {
		return left
	}
	return own
}
