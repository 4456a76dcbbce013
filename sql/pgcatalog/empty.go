package pgcatalog

// These relations list objects that cannot be created in Baton. Tools join them.
func init() {
	define(826, "pg_default_acl", `oid:oid defaclrole:oid defaclnamespace:oid defaclobjtype:char defaclacl:_aclitem`, nil)
	define(1261, "pg_auth_members", `roleid:oid member:oid grantor:oid admin_option:bool`, nil)
	define(1417, "pg_foreign_server", `oid:oid srvname:name srvowner:oid srvfdw:oid srvtype:text srvversion:text srvacl:_aclitem
		srvoptions:_text`, nil)
	define(2328, "pg_foreign_data_wrapper", `oid:oid fdwname:name fdwowner:oid fdwhandler:oid fdwvalidator:oid fdwacl:_aclitem
		fdwoptions:_text`, nil)
	define(2611, "pg_inherits", `inhrelid:oid inhparent:oid inhseqno:int4 inhdetachpending:bool`, nil)
	define(2612, "pg_language", `oid:oid lanname:name lanowner:oid lanispl:bool lanpltrusted:bool lanplcallfoid:oid laninline:oid
		lanvalidator:oid lanacl:_aclitem`, nil)
	define(2618, "pg_rewrite", `oid:oid rulename:name ev_class:oid ev_type:char ev_enabled:char is_instead:bool ev_qual:pg_node_tree
		ev_action:pg_node_tree`, nil)
	define(2620, "pg_trigger", `oid:oid tgrelid:oid tgparentid:oid tgname:name tgfoid:oid tgtype:int2 tgenabled:char tgisinternal:bool
		tgconstrrelid:oid tgconstrindid:oid tgconstraint:oid tgdeferrable:bool tginitdeferred:bool tgnargs:int2 tgattr:int2vector
		tgargs:bytea tgqual:pg_node_tree tgoldtable:name tgnewtable:name`, nil)
	define(2964, "pg_db_role_setting", `setdatabase:oid setrole:oid setconfig:_text`, nil)
	define(2995, "pg_largeobject_metadata", `oid:oid lomowner:oid lomacl:_aclitem`, nil)
	define(3079, "pg_extension", `oid:oid extname:name extowner:oid extnamespace:oid extrelocatable:bool extversion:text
		extconfig:_oid extcondition:_text`, nil)
	define(3118, "pg_foreign_table", `ftrelid:oid ftserver:oid ftoptions:_text`, nil)
	define(3256, "pg_policy", `oid:oid polname:name polrelid:oid polcmd:char polpermissive:bool polroles:_oid polqual:pg_node_tree
		polwithcheck:pg_node_tree`, nil)
	define(3350, "pg_partitioned_table", `partrelid:oid partstrat:char partnatts:int2 partdefid:oid partattrs:int2vector
		partclass:oidvector partcollation:oidvector partexprs:pg_node_tree`, nil)
	define(3381, "pg_statistic_ext", `oid:oid stxrelid:oid stxname:name stxnamespace:oid stxowner:oid stxstattarget:int4
		stxkeys:int2vector stxkind:_char stxexprs:pg_node_tree`, nil)
	define(3466, "pg_event_trigger", `oid:oid evtname:name evtevent:name evtowner:oid evtfoid:oid evtenabled:char evttags:_text`, nil)
	define(3501, "pg_enum", `oid:oid enumtypid:oid enumsortorder:float4 enumlabel:name`, nil)
	define(3541, "pg_range", `rngtypid:oid rngsubtype:oid rngmultitypid:oid rngcollation:oid rngsubopc:oid rngcanonical:regproc
		rngsubdiff:regproc`, nil)
	define(6104, "pg_publication", `oid:oid pubname:name pubowner:oid puballtables:bool pubinsert:bool pubupdate:bool pubdelete:bool
		pubtruncate:bool pubviaroot:bool`, nil)
	define(6106, "pg_publication_rel", `oid:oid prpubid:oid prrelid:oid prqual:pg_node_tree prattrs:int2vector`, nil)
	define(6237, "pg_publication_namespace", `oid:oid pnpubid:oid pnnspid:oid`, nil)
	define(12018, "pg_policies", `schemaname:name tablename:name policyname:name permissive:text roles:_name cmd:text qual:text
		with_check:text`, nil)
	define(12023, "pg_rules", `schemaname:name tablename:name rulename:name definition:text`, nil)
	define(12038, "pg_matviews", `schemaname:name matviewname:name matviewowner:name tablespace:name hasindexes:bool
		ispopulated:bool definition:text`, nil)
	define(12081, "pg_available_extensions", `name:name default_version:text installed_version:text comment:text`, nil)
	define(12090, "pg_prepared_xacts", `transaction:xid gid:text prepared:timestamptz owner:name database:name`, nil)
	define(13445, "triggers", named("trigger")+`event_manipulation:varchar event_object_catalog:name event_object_schema:name
		event_object_table:name action_order:int4 action_condition:varchar action_statement:varchar action_orientation:varchar
		action_timing:varchar action_reference_old_table:name action_reference_new_table:name action_reference_old_row:name
		action_reference_new_row:name created:timestamptz`, nil)
}
