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
		stringOperators(), likeOperators(), arrayOperators())
	index(functions, intFunctions(), floatFunctions(), numericFunctions(), stringFunctions(),
		likeFunctions(), timeFunctions(), connectionFunctions(), aggregates(), arrayFunctions(), setFunctions(),
		objectFunctions())
}

// Register adds functions whose bodies belong to a package above this one. Only
// an init function may call it.
func Register(table ...*Func) { index(functions, table) }

// generics are the functions that take arguments of any type. Each returns its
// overload for the given types, or nil if it has none for that many.
var generics = map[string]func(args []types.OID) *Func{
	"count":         countOf,
	"concat":        concatOf,
	"quote_literal": quoteLiteralOf,
	"concat_ws":     concatWithSeparatorOf,
	"pg_typeof":     typeOf,
}

// PostgreSQL's better-known operators and functions that Baton lacks. They are
// refused as unsupported, where any other name does not exist.
var (
	missingOperators = strings.Fields(`~ ~* !~ !~* @@ -> ->> #> #>> @> <@ && ? ?| ?& ~<~ ~<=~ ~>=~ ~>~`)
	missingFunctions = strings.Fields(`age array_agg array_append array_cat array_length array_position
		array_to_string cardinality col_description convert_from convert_to corr covar_pop covar_samp
		cume_dist current_date current_schemas current_time currval date date_bin date_part date_trunc
		decode dense_rank encode extract factorial first_value format format_type gen_random_uuid
		generate_subscripts grouping has_table_privilege inet_client_addr
		inet_server_addr inet_server_port isfinite json_agg json_build_array json_build_object
		json_object_agg jsonb_agg jsonb_build_array jsonb_build_object jsonb_set justify_interval lag
		last_value lastval lead localtime make_date make_interval make_time make_timestamp
		make_timestamptz min_scale mode nextval normalize nth_value ntile num_nonnulls num_nulls
		obj_description overlaps percent_rank percentile_cont percentile_disc pg_advisory_lock
		pg_advisory_unlock pg_advisory_xact_lock pg_cancel_backend pg_database_size pg_get_expr
		pg_get_serial_sequence pg_get_userbyid pg_notify pg_relation_size pg_size_pretty
		pg_table_is_visible pg_terminate_backend pg_total_relation_size pg_try_advisory_lock pg_typeof
		quote_ident rank regexp_count regexp_like regexp_match regexp_matches regexp_replace
		regexp_split_to_array regexp_split_to_table row_number row_to_json set_config setseed setval
		sha256 similar_to_escape stddev stddev_pop stddev_samp string_to_array timeofday timezone
		to_char to_date to_json to_jsonb to_number to_regclass to_timestamp trim_scale txid_current
		unnest var_pop var_samp variance width_bucket`)
)

func index(byName map[string][]*Func, tables ...[]*Func) {
	for _, f := range slices.Concat(tables...) {
		byName[f.Name] = append(byName[f.Name], f)
	}
}
