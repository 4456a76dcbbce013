package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

// databaseOptions has the values that Baton honours, but for OWNER and CONNECTION LIMIT.
var databaseOptions = map[string][]string{
	"encoding": {"utf8", "utf-8", "unicode"}, "template": {"template0", "template1"},
	"locale": {"c", "posix"}, "lc_collate": {"c", "posix"}, "lc_ctype": {"c", "posix"}, "locale_provider": {"libc"},
	"tablespace": {"pg_default"}, "strategy": {"wal_log", "file_copy"},
}

// setDatabaseOptions applies CONNECTION LIMIT, and refuses what Baton cannot honour.
func (r *runner) setDatabaseOptions(db *catalog.DatabaseAccess, list []*pg.Node, known map[string][]string) error {
	for _, node := range list {
		option := node.GetDefElem()
		switch value, given := parser.Word(option.Arg); {
		case option.Defname == "connection_limit":
			if err := setConnectionLimit(&db.ConnectionLimit, option); err != nil {
				return err
			}
		case given && !slices.Contains(known[option.Defname], strings.ToLower(value)):
			return sqlstate.Unsupported("%s with %s %s", r.result.Command, strings.ToUpper(option.Defname), value)
		}
	}
	return nil
}

func (r *runner) createDatabase(n *pg.CreatedbStmt) (err error) {
	db := catalog.DatabaseAccess{Name: n.Dbname, ConnectionLimit: catalog.NoLimit}
	var owner *pg.RoleSpec
	rest := slices.DeleteFunc(slices.Clone(n.Options), func(node *pg.Node) bool {
		name, given := parser.Word(node.GetDefElem().Arg)
		if given = given && node.GetDefElem().Defname == "owner"; given {
			owner = namedRole(name)
		}
		return given
	})
	if err := r.setDatabaseOptions(&db, rest, databaseOptions); err != nil {
		return err
	}
	if !r.txn.Actor.CreateDB {
		return denied("permission denied to create database")
	}
	access, err := r.txn.LockAccess(r.ctx)
	if err == nil {
		_, db.Owner, err = r.newOwner(owner)
	}
	if err == nil {
		err = r.mustBelong(access, db.Owner)
	}
	if err != nil {
		return err
	}
	return r.txn.CreateDatabase(r.ctx, db)
}

func (r *runner) alterDatabase(n *pg.AlterDatabaseStmt) error {
	_, db, err := r.ownedDatabase(n.Dbname)
	if err == nil {
		err = r.setDatabaseOptions(&db, n.Options, nil)
	}
	if err != nil {
		return err
	}
	return r.txn.SaveDatabaseAccess(r.ctx, db)
}

func (r *runner) dropDatabase(n *pg.DropdbStmt) error {
	err := r.mustOwnDatabase(n.Dbname)
	if err == nil {
		// FORCE is the only option that the grammar has.
		err = r.txn.DropDatabase(r.ctx, n.Dbname, len(n.Options) > 0)
	}
	return r.skipIf(n.MissingOk, err, sqlstate.InvalidCatalogName)
}
