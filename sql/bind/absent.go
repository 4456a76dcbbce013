package bind

import (
	"cmp"
	"slices"
	"strings"

	"github.com/batondb/baton/sql/catalog"
)

// absentRelations lists, by schema, the system relations that PostgreSQL has and Baton lacks.
var absentRelations = map[string][]string{
	"pg_catalog": strings.Fields(`
		pg_aggregate pg_available_extension_versions pg_backend_memory_contexts pg_config
		pg_hba_file_rules pg_ident_file_mappings pg_publication_tables pg_replication_origin
		pg_replication_origin_status pg_replication_slots pg_shdepend pg_shmem_allocations pg_stat_all_indexes
		pg_stat_all_tables pg_stat_archiver pg_stat_bgwriter pg_stat_database_conflicts pg_stat_gssapi
		pg_stat_progress_analyze pg_stat_progress_basebackup pg_stat_progress_cluster pg_stat_progress_copy
		pg_stat_progress_create_index pg_stat_progress_vacuum pg_stat_recovery_prefetch pg_stat_replication
		pg_stat_replication_slots pg_stat_slru pg_stat_ssl pg_stat_subscription pg_stat_subscription_stats
		pg_stat_sys_indexes pg_stat_sys_tables pg_stat_user_functions pg_stat_user_indexes pg_stat_user_tables pg_stat_wal
		pg_stat_wal_receiver pg_stat_xact_all_tables pg_stat_xact_sys_tables pg_stat_xact_user_functions
		pg_stat_xact_user_tables pg_statio_all_indexes pg_statio_all_sequences pg_statio_all_tables pg_statio_sys_indexes
		pg_statio_sys_sequences pg_statio_sys_tables pg_statio_user_indexes pg_statio_user_sequences pg_statio_user_tables
		pg_statistic pg_statistic_ext_data pg_stats pg_stats_ext pg_stats_ext_exprs pg_subscription_rel pg_timezone_abbrevs
		pg_timezone_names pg_ts_config_map pg_user_mapping pg_user_mappings`),
	"information_schema": strings.Fields(`
		attributes character_sets check_constraint_routine_usage
		collation_character_set_applicability collations column_column_usage column_domain_usage column_options
		column_udt_usage constraint_table_usage data_type_privileges domain_constraints
		domain_udt_usage domains element_types foreign_data_wrapper_options foreign_data_wrappers
		foreign_server_options foreign_servers foreign_table_options foreign_tables information_schema_catalog_name
		parameters role_routine_grants role_udt_grants
		routine_column_usage routine_privileges routine_routine_usage routine_sequence_usage routine_table_usage
		routines sql_features sql_implementation_info sql_parts sql_sizing transforms
		triggered_update_columns udt_privileges user_defined_types user_mapping_options user_mappings
		view_column_usage view_routine_usage view_table_usage`),
}

func isAbsent(name catalog.Name) bool {
	return slices.Contains(absentRelations[cmp.Or(name.Schema, "pg_catalog")], name.Name)
}
