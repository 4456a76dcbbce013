package pgcatalog

import (
	"github.com/batondb/baton/sql/settings"
)

// utf8Encoding is PostgreSQL's number for UTF8.
const utf8Encoding = 6

func init() {
	define(pgNamespace, "pg_namespace", `oid:oid nspname:name nspowner:oid nspacl:_aclitem`, namespaceRows)
	define(pgDatabase, "pg_database", `oid:oid datname:name datdba:oid encoding:int4=6 datlocprovider:char=c datistemplate:bool=f
		datallowconn:bool=t datconnlimit:int4 datfrozenxid:xid=0 datminmxid:xid=0 dattablespace:oid=1663 datcollate:text=C
		datctype:text=C daticulocale:text datcollversion:text datacl:_aclitem`, databaseRows)
	define(2396, "pg_shdescription", `objoid:oid classoid:oid description:text`, sharedDescriptionRows)
	define(1213, "pg_tablespace", `oid:oid=1663 spcname:name=pg_default spcowner:oid=10 spcacl:_aclitem spcoptions:_text`, fixed(row{}))
	define(2601, "pg_am", `oid:oid amname:name amhandler:regproc=0 amtype:char`, fixed(
		row{"oid": integer(heapMethod), "amname": text("heap"), "amtype": text("t")},
		row{"oid": integer(btreeMethod), "amname": text("btree"), "amtype": text("i")}))
	define(12104, "pg_settings", `name:text setting:text unit:text category:text short_desc:text extra_desc:text context:text
		vartype:text source:text min_val:text max_val:text enumvals:_text boot_val:text reset_val:text sourcefile:text
		sourceline:int4 pending_restart:bool=f`, settingRows)
}

func namespaceRows(s *snapshot, add func(row)) error {
	for _, schema := range s.schemas {
		add(row{"oid": integer(schema.ID), "nspname": text(schema.Name), "nspowner": integer(schema.Owner), "nspacl": s.aclArray(schema.ACL)})
	}
	return nil
}

func databaseRows(s *snapshot, add func(row)) error {
	for _, db := range s.access.Databases {
		add(row{
			"oid": integer(db.ID), "datname": text(db.Name), "datdba": integer(db.Owner),
			"datconnlimit": integer(db.ConnectionLimit), "datacl": s.aclArray(db.ACL),
		})
	}
	return nil
}

func sharedDescriptionRows(s *snapshot, add func(row)) error {
	for _, role := range s.access.Roles {
		if role.Comment != "" {
			add(row{"objoid": integer(role.ID), "classoid": integer(pgAuthid), "description": text(role.Comment)})
		}
	}
	databases, err := s.txn.Databases(s.ctx)
	for _, db := range databases {
		if db.Comment != "" {
			add(row{"objoid": integer(db.ID), "classoid": integer(pgDatabase), "description": text(db.Comment)})
		}
	}
	return err
}

func settingRows(s *snapshot, add func(row)) error {
	var untouched settings.Values
	for _, setting := range s.settings.Current.All() {
		initial, err := untouched.Get(setting.Name)
		if err != nil {
			return err
		}
		add(row{
			"name": text(setting.Name), "setting": text(setting.Value), "boot_val": text(initial.Value),
			"source": text(choose(setting == initial, "default", "session")),
		})
	}
	return nil
}
