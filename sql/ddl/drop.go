package ddl

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

func (r *runner) drop(n *pg.DropStmt) error {
	if n.RemoveType == pg.ObjectType_OBJECT_SCHEMA {
		return r.dropper(n.Behavior).dropSchemas(parser.Names(n.Objects), n.MissingOk)
	}
	kind, ok := kinds[n.RemoveType]
	if !ok {
		return sqlstate.Unsupported("DROP %s", objectName(n.RemoveType))
	}
	d := r.dropper(n.Behavior)
	var dropped []catalog.Name
	for _, object := range n.Objects {
		name, err := r.txn.NameOf(parser.Names(object.GetList().Items)...)
		if err == nil && !slices.Contains(dropped, name) {
			dropped, err = append(dropped, name), d.dropNamed(name, kind)
		}
		if err := r.skipIf(n.MissingOk, err, sqlstate.UndefinedTable, sqlstate.UndefinedObject, sqlstate.InvalidSchemaName); err != nil {
			return err
		}
	}
	return d.finish()
}

func (d *dropper) dropNamed(name catalog.Name, kind catalog.Kind) error {
	table, ix, err := d.findIf(name, mvcc.LockExclusive, func(table *catalog.Table, ix *catalog.Index) error {
		return cmp.Or(checkKind(table, ix, kind), d.mayDrop(table, ix))
	})
	switch {
	case sqlstate.Is(err, sqlstate.UndefinedTable) && kind == catalog.KindIndex:
		return sqlstate.Errorf(sqlstate.UndefinedObject, `index "%s" does not exist`, name.Name)
	case sqlstate.Is(err, sqlstate.UndefinedTable):
		return sqlstate.Errorf(sqlstate.UndefinedTable, `%s "%s" does not exist`, kind, name.Name)
	case err != nil:
		return err
	}
	if ix != nil {
		if ix.Constraint != 0 {
			return errRequired("index "+parser.QuoteName(ix.Name), "constraint "+ix.Name+" on "+d.describe(table))
		}
		d.subjects = append(d.subjects, "index "+parser.QuoteName(ix.Name))
		return d.dropIndex(table, ix.ID)
	}
	switch owner, err := d.identityOwner(table); {
	case err != nil:
		return err
	case owner != nil:
		return errRequired(d.describe(table), d.describeColumn(owner, table.Sequence.OwnerColumn))
	}
	d.subjects = append(d.subjects, d.describe(table))
	d.doom(table)
	return nil
}

func errRequired(subject, user string) error {
	return sqlstate.Errorf(sqlstate.DependentObjectsStillExist, "cannot drop %s because %s requires it", subject, user)
}

func (r *runner) dropConstraint(table *catalog.Table, cmd *pg.AlterTableCmd) error {
	c, ix, err := findConstraint(table, cmd.Name)
	if err != nil {
		return r.skipIf(cmd.MissingOk, err, sqlstate.UndefinedObject)
	}
	d := r.dropper(cmd.Behavior)
	d.subjects = append(d.subjects, "constraint "+cmd.Name+" on "+d.describe(table))
	if ix != nil {
		err = d.dropIndex(table, ix.ID)
	} else {
		id := c.ID
		err = d.dropConstraints(table, func(c *catalog.Constraint) bool { return c.ID == id })
	}
	if err != nil {
		return err
	}
	return d.finish()
}

func (a alteration) dropColumn() error {
	d := a.dropper(a.cmd.Behavior)
	d.subjects = append(d.subjects, d.describeColumn(a.table, a.position))
	if err := d.dropColumn(a.table, a.position); err != nil {
		return err
	}
	return d.finish()
}

func (r *runner) truncate(n *pg.TruncateStmt) error {
	var tables []*catalog.Table
	for _, node := range n.Relations {
		table, _, err := r.relation(node.GetRangeVar(), mvcc.LockExclusive, func(table *catalog.Table, ix *catalog.Index) error {
			return cmp.Or(checkKind(table, ix, catalog.KindTable), table.Permit(r.txn.Actor, acl.Truncate))
		})
		if err != nil {
			return err
		}
		tables = append(tables, table)
	}
	for i := 0; i < len(tables); i++ {
		for _, ref := range tables[i].ReferencedBy {
			child, err := r.edit(ref.Child, mvcc.LockExclusive)
			switch {
			case err != nil:
				return err
			case slices.Contains(tables, child):
				continue
			case n.Behavior != pg.DropBehavior_DROP_CASCADE:
				err := sqlstate.Errorf(sqlstate.FeatureNotSupported, "cannot truncate a table referenced in a foreign key constraint")
				err.Detail = `Table "` + child.Name + `" references "` + tables[i].Name + `".`
				return err
			}
			r.notice(sqlstate.SuccessfulCompletion, `truncate cascades to table "`+child.Name+`"`)
			if err := child.Permit(r.txn.Actor, acl.Truncate); err != nil {
				return err
			}
			tables = append(tables, child)
		}
		if err := r.empty(tables[i], n.RestartSeqs); err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) empty(table *catalog.Table, restart bool) error {
	for _, ix := range table.AllIndexes() {
		if err := r.replaceTree(ix); err != nil {
			return err
		}
	}
	if !restart {
		return nil
	}
	return r.editOwned(table, func(t *catalog.Table) error {
		if err := r.mustOwn(t, nil); err != nil {
			return err
		}
		return r.txn.Restart(r.ctx, t.Sequence, t.Sequence.Start, false)
	})
}
