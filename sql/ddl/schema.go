package ddl

import (
	"cmp"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

func (r *runner) createSchema(n *pg.CreateSchemaStmt) error {
	access, owner, err := r.newOwner(n.Authrole)
	if err != nil {
		return err
	}
	if len(n.SchemaElts) > 0 {
		return sqlstate.Unsupported("CREATE SCHEMA with statements inside it")
	}
	if err := cmp.Or(r.mayCreateSchema(), r.mustBelong(access, owner)); err != nil {
		return err
	}
	s := catalog.Schema{Name: cmp.Or(n.Schemaname, access.RoleName(owner)), Rights: acl.Rights{Owner: owner}}
	if s.ID, err = r.txn.NewID(r.ctx); err != nil {
		return err
	}
	if s.ACL, err = r.initialACL(acl.Schema, owner, nil); err != nil {
		return err
	}
	return r.skipIf(n.IfNotExists, r.addSchema(s), sqlstate.DuplicateSchema)
}

func (r *runner) addSchema(s catalog.Schema) error {
	if strings.HasPrefix(s.Name, "pg_") {
		err := sqlstate.Errorf(sqlstate.ReservedName, `unacceptable schema name "%s"`, s.Name)
		err.Detail = `The prefix "pg_" is reserved for system schemas.`
		return err
	}
	r.txn.ChangeAccess() // a node may remember who could use an earlier schema of this name
	return r.txn.AddSchema(r.ctx, s)
}

// lockSchema keeps others from adding to a schema, and returns it with its relations.
func (r *runner) lockSchema(name string) (s catalog.Schema, members []*catalog.Table, err error) {
	if s, err = r.ownedSchema(name); err != nil {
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

// dropSchemas drops schemas, and whatever else has been doomed.
func (d *dropper) dropSchemas(given []string, missingOK bool) error {
	var names []string
	for _, name := range given {
		_, members, err := d.lockSchema(name)
		if err != nil {
			if err := d.skipIf(missingOK, err, sqlstate.InvalidSchemaName); err != nil {
				return err
			}
			continue
		}
		names, d.subjects = append(names, name), append(d.subjects, "schema "+name)
		for _, table := range members {
			if !d.isDoomed(table.ID) && (table.Sequence == nil || table.Sequence.Owner == 0) {
				d.casualties = append(d.casualties, d.describe(table))
			}
			d.doom(table)
		}
	}
	if err := d.finish(); err != nil {
		return err
	}
	for _, name := range names {
		if err := d.txn.RemoveSchema(d.ctx, name); err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) renameSchema(old, name string) error {
	if catalog.IsTempSchema(old) {
		return sqlstate.Unsupported("renaming a temporary schema")
	}
	s, members, err := r.lockSchema(old)
	if err != nil {
		return err
	}
	if err := r.mayCreateSchema(); err != nil {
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
