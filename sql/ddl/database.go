package ddl

import (
	"cmp"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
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
	return r.txn.CreateDatabase(r.ctx, n.Dbname)
}

func (r *runner) dropDatabase(n *pg.DropdbStmt) error {
	// FORCE is the only option that the grammar has.
	return r.skipIf(n.MissingOk, r.txn.DropDatabase(r.ctx, n.Dbname, len(n.Options) > 0), sqlstate.InvalidCatalogName)
}

// checkOwner accepts the one role, which owns everything already.
func checkOwner(role *pg.RoleSpec) error {
	switch name := role.GetRolename(); {
	case role.GetRoletype() == pg.RoleSpecType_ROLESPEC_PUBLIC:
		return sqlstate.Errorf(sqlstate.UndefinedObject, `role "public" does not exist`)
	case name != "" && name != catalog.Superuser && name != "pg_database_owner":
		return sqlstate.Errorf(sqlstate.UndefinedObject, `role "%s" does not exist`, name)
	}
	return nil
}

func (r *runner) alterOwner(n *pg.AlterOwnerStmt) (err error) {
	switch name := n.Object.GetString_().GetSval(); n.ObjectType {
	case pg.ObjectType_OBJECT_SCHEMA:
		_, err = r.txn.Schema(r.ctx, name)
	case pg.ObjectType_OBJECT_DATABASE:
		_, err = r.txn.Database(r.ctx, name)
	default:
		err = sqlstate.Unsupported("ALTER %s", objectName(n.ObjectType))
	}
	if err != nil {
		return err
	}
	return checkOwner(n.Newowner)
}

func (r *runner) createSchema(n *pg.CreateSchemaStmt) error {
	if err := checkOwner(n.Authrole); err != nil {
		return err
	}
	if len(n.SchemaElts) > 0 {
		return sqlstate.Unsupported("CREATE SCHEMA with statements inside it")
	}
	id, err := r.txn.NewID(r.ctx)
	if err != nil {
		return err
	}
	return r.skipIf(n.IfNotExists, r.addSchema(catalog.Schema{ID: id, Name: cmp.Or(n.Schemaname, catalog.Superuser)}), sqlstate.DuplicateSchema)
}

func (r *runner) addSchema(s catalog.Schema) error {
	if strings.HasPrefix(s.Name, "pg_") {
		err := sqlstate.Errorf(sqlstate.ReservedName, `unacceptable schema name "%s"`, s.Name)
		err.Detail = `The prefix "pg_" is reserved for system schemas.`
		return err
	}
	return r.txn.AddSchema(r.ctx, s)
}

// lockSchema keeps others from adding to a schema, and returns it with its relations.
func (r *runner) lockSchema(name string) (s catalog.Schema, members []*catalog.Table, err error) {
	if s, err = r.txn.LockSchema(r.ctx, name, mvcc.LockNoWrites); err != nil {
		return s, nil, err
	}
	all, err := r.contents()
	if err != nil {
		return s, nil, err
	}
	elsewhere := func(t *catalog.Table) bool { return t.Schema != name }
	err = r.editEach(slices.DeleteFunc(slices.Clone(all.Tables), elsewhere), func(t *catalog.Table) error {
		members = append(members, t)
		return nil
	})
	return s, slices.DeleteFunc(members, elsewhere), err
}

func (r *runner) dropSchemas(n *pg.DropStmt) error {
	d := r.dropper(n.Behavior)
	var names []string
	for _, name := range parser.Names(n.Objects) {
		_, members, err := r.lockSchema(name)
		if err != nil {
			if err := r.skipIf(n.MissingOk, err, sqlstate.InvalidSchemaName); err != nil {
				return err
			}
			continue
		}
		names, d.subjects = append(names, name), append(d.subjects, "schema "+name)
		for _, table := range members {
			if table.Sequence == nil || table.Sequence.Owner == 0 {
				d.casualties = append(d.casualties, d.describe(table))
			}
			d.doom(table)
		}
	}
	if err := d.finish(); err != nil {
		return err
	}
	for _, name := range names {
		if err := r.txn.RemoveSchema(r.ctx, name); err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) renameSchema(old, name string) error {
	s, members, err := r.lockSchema(old)
	if err != nil {
		return err
	}
	s.Name = name
	if err := r.addSchema(s); err != nil {
		return err
	}
	for _, table := range members {
		if err := r.move(table, name); err != nil {
			return err
		}
	}
	return r.txn.RemoveSchema(r.ctx, old)
}
