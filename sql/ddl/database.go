package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

func (r *runner) createDatabase(n *pg.CreatedbStmt) error {
	allowed := map[string][]string{
		"encoding": {"utf8", "utf-8", "unicode"}, "template": {"template0", "template1"}, "owner": {"postgres"},
		"locale": {"c", "posix"}, "lc_collate": {"c", "posix"}, "lc_ctype": {"c", "posix"}, "locale_provider": {"libc"},
		"tablespace": {"pg_default"}, "connection_limit": {"-1"}, "strategy": {"wal_log", "file_copy"},
	}
	for _, node := range n.Options {
		option := node.GetDefElem()
		if value, given := parser.Word(option.Arg); given && !slices.Contains(allowed[option.Defname], strings.ToLower(value)) {
			return sqlstate.Unsupported("CREATE DATABASE with %s %s", strings.ToUpper(option.Defname), value)
		}
	}
	if _, err := r.txn.LockAccess(r.ctx); err != nil {
		return err
	}
	return r.txn.CreateDatabase(r.ctx, catalog.DatabaseAccess{Name: n.Dbname, Rights: acl.Rights{Owner: r.txn.Actor.ID}, ConnectionLimit: catalog.NoLimit})
}

func (r *runner) dropDatabase(n *pg.DropdbStmt) error {
	// FORCE is the only option that the grammar has.
	return r.skipIf(n.MissingOk, r.txn.DropDatabase(r.ctx, n.Dbname, len(n.Options) > 0), sqlstate.InvalidCatalogName)
}
