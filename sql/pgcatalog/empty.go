package pgcatalog

// These relations list objects that cannot be created in Baton. Tools join them.
func init() {
	define(1255, "pg_proc", `oid:oid proname:name pronamespace:oid proowner:oid prolang:oid procost:float4 prorows:float4
		provariadic:oid prosupport:regproc prokind:char prosecdef:bool proleakproof:bool proisstrict:bool proretset:bool
		provolatile:char proparallel:char pronargs:int2 pronargdefaults:int2 prorettype:oid proargtypes:oidvector
		proallargtypes:_oid proargmodes:_char proargnames:_text proargdefaults:pg_node_tree protrftypes:_oid prosrc:text
		probin:text prosqlbody:pg_node_tree proconfig:_text proacl:_aclitem`, nil)
	define(1261, "pg_auth_members", `roleid:oid member:oid grantor:oid admin_option:bool`, nil)
	define(1417, "pg_foreign_server", `oid:oid srvname:name srvowner:oid srvfdw:oid srvtype:text srvversion:text srvacl:_aclitem
		srvoptions:_text`, nil)
	define(2611, "pg_inherits", `inhrelid:oid inhparent:oid inhseqno:int4 inhdetachpending:bool`, nil)
	define(2618, "pg_rewrite", `oid:oid rulename:name ev_class:oid ev_type:char ev_enabled:char is_instead:bool ev_qual:pg_node_tree
		ev_action:pg_node_tree`, nil)
	define(2620, "pg_trigger", `oid:oid tgrelid:oid tgparentid:oid tgname:name tgfoid:oid tgtype:int2 tgenabled:char tgisinternal:bool
		tgconstrrelid:oid tgconstrindid:oid tgconstraint:oid tgdeferrable:bool tginitdeferred:bool tgnargs:int2 tgattr:int2vector
		tgargs:bytea tgqual:pg_node_tree tgoldtable:name tgnewtable:name`, nil)
	define(3079, "pg_extension", `oid:oid extname:name extowner:oid extnamespace:oid extrelocatable:bool extversion:text
		extconfig:_oid extcondition:_text`, nil)
	define(3118, "pg_foreign_table", `ftrelid:oid ftserver:oid ftoptions:_text`, nil)
	define(3256, "pg_policy", `oid:oid polname:name polrelid:oid polcmd:char polpermissive:bool polroles:_oid polqual:pg_node_tree
		polwithcheck:pg_node_tree`, nil)
	define(3350, "pg_partitioned_table", `partrelid:oid partstrat:char partnatts:int2 partdefid:oid partattrs:int2vector
		partclass:oidvector partcollation:oidvector partexprs:pg_node_tree`, nil)
	define(3381, "pg_statistic_ext", `oid:oid stxrelid:oid stxname:name stxnamespace:oid stxowner:oid stxstattarget:int4
		stxkeys:int2vector stxkind:_char stxexprs:pg_node_tree`, nil)
	define(3501, "pg_enum", `oid:oid enumtypid:oid enumsortorder:float4 enumlabel:name`, nil)
	define(3541, "pg_range", `rngtypid:oid rngsubtype:oid rngmultitypid:oid rngcollation:oid rngsubopc:oid rngcanonical:regproc
		rngsubdiff:regproc`, nil)
	define(6104, "pg_publication", `oid:oid pubname:name pubowner:oid puballtables:bool pubinsert:bool pubupdate:bool pubdelete:bool
		pubtruncate:bool pubviaroot:bool`, nil)
	define(6106, "pg_publication_rel", `oid:oid prpubid:oid prrelid:oid prqual:pg_node_tree prattrs:int2vector`, nil)
	define(6237, "pg_publication_namespace", `oid:oid pnpubid:oid pnnspid:oid`, nil)
	define(12038, "pg_matviews", `schemaname:name matviewname:name matviewowner:name tablespace:name hasindexes:bool
		ispopulated:bool definition:text`, nil)
	define(13445, "triggers", named("trigger")+`event_manipulation:varchar event_object_catalog:name event_object_schema:name
		event_object_table:name action_order:int4 action_condition:varchar action_statement:varchar action_orientation:varchar
		action_timing:varchar action_reference_old_table:name action_reference_new_table:name action_reference_old_row:name
		action_reference_new_row:name created:timestamptz`, nil)
}
