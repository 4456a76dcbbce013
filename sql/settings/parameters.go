package settings

import (
	"slices"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// The isolation levels, as SHOW spells them. READ UNCOMMITTED behaves as READ
// COMMITTED, as it does in PostgreSQL.
const (
	ReadUncommitted = "read uncommitted"
	ReadCommitted   = "read committed"
	RepeatableRead  = "repeatable read"
)

type parameter struct {
	name, initial string
	// check returns a value as SHOW spells it. It is nil if the parameter is read-only.
	check checker
	// apply copies a checked value into the field that acts on it.
	apply func(v *Values, value string)
}

// reported lists the parameters whose values PostgreSQL sends to clients.
var reported = strings.Fields(`application_name client_encoding DateStyle default_transaction_read_only in_hot_standby
	integer_datetimes IntervalStyle is_superuser server_encoding server_version session_authorization
	standard_conforming_strings TimeZone`)

var parameters = func() map[string]parameter {
	byName := map[string]parameter{}
	for _, p := range slices.Concat(facts(), behaviours(), sizes(), caching(), formats(), hints()) {
		byName[strings.ToLower(p.name)] = p
	}
	return byName
}()

// facts describe the server and cannot be set.
func facts() (list []parameter) {
	for name, value := range map[string]string{
		"server_version": "15.0", "server_version_num": "150000", "server_encoding": "UTF8", "integer_datetimes": "on",
		"is_superuser": "on", "in_hot_standby": "off", "lc_collate": "C", "lc_ctype": "C",
		"max_connections": "2000", "superuser_reserved_connections": "3",
		"max_identifier_length": "63", "max_index_keys": "32", "max_prepared_transactions": "0", "block_size": "8192", "fsync": "on",
	} {
		list = append(list, parameter{name: name, initial: value})
	}
	return list
}

// behaviours change what a connection does.
func behaviours() []parameter {
	levels := oneOf("debug5", "debug4", "debug3", "debug2", "debug1", "debug", "log", "info", "notice", "warning", "error")
	return []parameter{
		{"default_transaction_isolation", ReadCommitted, CheckIsolation, func(v *Values, s string) { v.Isolation = s }},
		{"default_transaction_read_only", "off", CheckBool, func(v *Values, s string) { v.ReadOnly = s == "on" }},
		{"log_min_duration_statement", "-1", checkThreshold, func(v *Values, s string) { v.SlowAfter, v.LogSlow = parseDuration(s) }},
		{"lock_timeout", "0", checkDuration, func(v *Values, s string) { v.LockTimeout, _ = parseDuration(s) }},
		{"statement_timeout", "0", checkDuration, func(v *Values, s string) { v.StatementTimeout, _ = parseDuration(s) }},
		{"baton.row_conflict", "wait", oneOf("wait", "abort"), func(v *Values, s string) { v.AbortOnConflict = s == "abort" }},
		{"client_min_messages", "notice", levels, func(v *Values, s string) {
			v.HideNotices, v.HideWarnings = s == "warning" || s == "error", s == "error"
		}},
		{"idle_in_transaction_session_timeout", "0", checkDuration, func(v *Values, s string) { v.IdleInBlockTimeout, _ = parseDuration(s) }},
		{"idle_session_timeout", "0", checkDuration, func(v *Values, s string) { v.IdleTimeout, _ = parseDuration(s) }},
		{name: RoleName, initial: NoRole, check: anything},
		{name: SessionName, initial: catalog.Superuser, check: anything},
		{name: "password_encryption", initial: "scram-sha-256", check: only(oneOf("md5", "scram-sha-256"), "scram-sha-256")},
		{name: "application_name", check: anything},
	}
}

// formats change results, so each takes only the values that Baton honours.
func formats() []parameter {
	return []parameter{
		{"client_encoding", "UTF8", checkEncoding, func(v *Values, s string) { v.Encoding = charset.Find(s) }},
		{name: "DateStyle", initial: "ISO, MDY", check: checkDateStyle},
		{"TimeZone", "UTC", checkTimeZone, applyTimeZone},
		{"IntervalStyle", "postgres", only(oneOf("postgres", "postgres_verbose", "sql_standard", "iso_8601"), "postgres", "iso_8601"),
			func(v *Values, s string) { v.Style.ISOIntervals = s == "iso_8601" }},
		{"bytea_output", "hex", oneOf("hex", "escape"), func(v *Values, s string) { v.Style.EscapeBytea = s == "escape" }},
		{"search_path", `"$user", public`, checkSearchPath, func(v *Values, s string) { v.SearchPath, _ = types.SplitIdentifiers(s, ',') }},
		{"extra_float_digits", "1", checkFloatDigits, func(v *Values, s string) {
			n, _ := strconv.ParseInt(s, 10, 8)
			v.Style.ExtraFloatDigits = int8(n)
		}},
		{name: "array_nulls", initial: "on", check: only(CheckBool, "on")},
		{name: "transaction_timeout", initial: "0", check: only(checkDuration, "0")}, // newer pg_dump sends it
		{name: "session_replication_role", initial: "origin", check: only(oneOf("origin", "replica", "local"), "origin", "local")},
		{name: "standard_conforming_strings", initial: "on", check: only(CheckBool, "on")},
		{name: "quote_all_identifiers", initial: "off", check: only(CheckBool, "off")},
		{name: "transform_null_equals", initial: "off", check: only(CheckBool, "off")},
		{name: "default_with_oids", initial: "off", check: only(CheckBool, "off")},
		{name: "default_tablespace", check: only(anything, "", "pg_default")},
		{name: "default_table_access_method", initial: "heap", check: only(anything, "heap")},
	}
}

// hints tune machinery that Baton lacks, or concern features that it refuses.
func hints() []parameter {
	list := []parameter{
		{name: "synchronous_commit", initial: "on", check: oneOf("on", "off", "local", "remote_write", "remote_apply", "true", "false")},
		{name: "xmloption", initial: "content", check: oneOf("content", "document")},
		{name: "plan_cache_mode", initial: "auto", check: oneOf("auto", "force_generic_plan", "force_custom_plan")},
		{name: "default_transaction_deferrable", initial: "off", check: CheckBool},
		{name: "deadlock_timeout", initial: "1s", check: checkDuration},
		{name: "max_parallel_workers_per_gather", initial: "0", check: checkInteger},
	}
	for name, value := range map[string]string{
		"effective_cache_size": "4GB", "random_page_cost": "4",
		"temp_buffers": "8MB", "seq_page_cost": "1", "cpu_tuple_cost": "0.01", "cursor_tuple_fraction": "0.1",
		"default_statistics_target": "100", "join_collapse_limit": "8", "from_collapse_limit": "8", "constraint_exclusion": "partition",
		"effective_io_concurrency": "1", "max_parallel_workers": "0", "max_parallel_maintenance_workers": "0",
		"log_statement": "none", "log_min_messages": "warning", "log_min_error_statement": "error",
		"tcp_keepalives_idle": "0", "tcp_keepalives_interval": "0", "tcp_keepalives_count": "0",
		"default_text_search_config": "pg_catalog.english", "default_toast_compression": "pglz",
		"lc_messages": "C", "lc_monetary": "C", "lc_numeric": "C", "lc_time": "C",
	} {
		list = append(list, parameter{name: name, initial: value, check: anything})
	}
	for name := range strings.FieldsSeq(`jit row_security check_function_bodies escape_string_warning synchronize_seqscans
		enable_seqscan enable_indexscan enable_indexonlyscan enable_bitmapscan enable_sort enable_hashagg
		enable_hashjoin enable_mergejoin enable_nestloop enable_material enable_memoize enable_tidscan geqo`) {
		list = append(list, parameter{name: name, initial: "on", check: CheckBool})
	}
	return list
}
