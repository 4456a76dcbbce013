package ddl

import (
	"cmp"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
)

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

func (r *runner) dropSchemas(given []string, behavior pg.DropBehavior, missingOK bool) error {
	d := r.dropper(behavior)
	var names []string
	for _, name := range given {
		_, members, err := r.lockSchema(name)
		if err != nil {
			if err := r.skipIf(missingOK, err, sqlstate.InvalidSchemaName); err != nil {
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
	if catalog.IsTempSchema(old) {
		return sqlstate.Unsupported("renaming a temporary schema")
	}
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
