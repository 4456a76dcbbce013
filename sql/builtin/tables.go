package builtin

import (
	"slices"
	"strings"

	"github.com/batondb/baton/sql/types"
)

// The overloads of each name.
var operators, functions = map[string][]*Func{}, map[string][]*Func{}

func init() {
	index(operators, comparisonOperators(), intOperators(), floatOperators(), numericOperators(),
		stringOperators(), likeOperators(), arrayOperators(), timeOperators(), jsonOperators(), regexpOperators(), byteOperators())
	index(functions, intFunctions(), floatFunctions(), numericFunctions(), stringFunctions(),
		likeFunctions(), timeFunctions(), connectionFunctions(), aggregates(), arrayFunctions(), setFunctions(),
		objectFunctions(), clockFunctions(), fieldFunctions(), pictureFunctions(), jsonFunctions(), jsonBuilders(),
		regexpFunctions(), byteFunctions(), mathFunctions(), statisticalAggregates(), orderedAggregates(), recordFunctions())
}

// Register adds functions whose bodies belong to a package above this one. Only
// an init function may call it.
func Register(table ...*Func) { index(functions, table) }

// variadic is a function that takes any number or types of arguments. It returns
// its overload for the given types, or nil if it has none.
type variadic func(args []types.OID) *Func

var variadics = map[string]variadic{
	"count":                   countOf,
	"concat":                  concatOf,
	"concat_ws":               concatWithSeparatorOf,
	"format":                  formatOf,
	"quote_literal":           quoteOf("quote_literal", true),
	"quote_nullable":          quoteOf("quote_nullable", false),
	"num_nulls":               countNullsOf("num_nulls", true),
	"num_nonnulls":            countNullsOf("num_nonnulls", false),
	"json_build_array":        buildJSON(types.JSON, types.DocArray),
	"json_build_object":       buildJSON(types.JSON, types.DocObject),
	"jsonb_build_array":       buildJSON(types.JSONB, types.DocArray),
	"jsonb_build_object":      buildJSON(types.JSONB, types.DocObject),
	"json_extract_path":       extractPath("json_extract_path", types.JSON, types.JSON, asJSON),
	"json_extract_path_text":  extractPath("json_extract_path_text", types.JSON, types.Text, asText),
	"jsonb_extract_path":      extractPath("jsonb_extract_path", types.JSONB, types.JSONB, asJSON),
	"jsonb_extract_path_text": extractPath("jsonb_extract_path_text", types.JSONB, types.Text, asText),
}

// NamedParams lists the parameters of the functions that may be called by their names. Each defaults to 0.
var NamedParams = map[string][]string{"make_interval": {"years", "months", "weeks", "days", "hours", "mins", "secs"}}

// PostgreSQL's better-known operators and functions that Baton lacks. They are
// refused as unsupported, where any other name does not exist.
var (
	missingOperators = strings.Fields(`@@ @? ~<~ ~<=~ ~>=~ ~>~`)
	missingFunctions = strings.Fields(`acosd asind atan2d atand bit_count cosd cotd current_query current_time get_bit
		has_foreign_data_wrapper_privilege has_function_privilege has_language_privilege has_parameter_privilege
		has_server_privilege has_tablespace_privilege has_type_privilege makeaclitem row_security_active
		hashint4 hashint8 hashtextextended inet_client_addr inet_server_addr inet_server_port is_normalized json_object
		json_populate_record json_populate_recordset jsonb_object jsonb_path_exists jsonb_path_match jsonb_path_query
		jsonb_path_query_array jsonb_path_query_first jsonb_populate_record jsonb_populate_recordset jsonb_set_lax
		normalize parse_ident pg_client_encoding pg_column_size pg_current_xact_id pg_database_size
		pg_notify pg_postmaster_start_time pg_relation_size pg_size_bytes pg_sleep_for pg_sleep_until
		pg_total_relation_size phraseto_tsquery plainto_tsquery range_agg regexp_instr set_bit
		setseed setweight sind tand to_ascii to_tsquery to_tsvector ts_headline ts_rank ts_rank_cd txid_current unistr
		websearch_to_tsquery xmlagg xpath`)
)

func index(byName map[string][]*Func, tables ...[]*Func) {
	for _, f := range slices.Concat(tables...) {
		byName[f.Name] = append(byName[f.Name], f)
	}
}
