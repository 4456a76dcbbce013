package ddl

import (
	"fmt"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

// onAllIn runs ON ALL ... IN SCHEMA. No schema has a function.
func (g *granting) onAllIn(schema string) error {
	if _, err := g.txn.Schema(g.ctx, schema); err != nil {
		return err
	}
	if err := g.txn.PermitUse(g.ctx, schema); err != nil {
		return err
	}
	all, err := g.contents()
	if err != nil {
		return err
	}
	for _, table := range all.Tables {
		if table.Schema != schema || table.ACLKind() != g.kind {
			continue
		}
		if err := g.onRelation(table.ID); err != nil {
			return err
		}
	}
	return nil
}

func (g *granting) onNamed(n *pg.RangeVar) error {
	name, err := bind.Name(g.txn, n)
	if err != nil {
		return err
	}
	if view := g.txn.View(name); view != nil {
		err := sqlstate.Unsupported("a privilege on system relation %s", view.Name)
		err.Hint = "Grant the role pg_monitor, or privileges on a view of your own that reads it."
		return err
	}
	table, err := bind.Table(g.ctx, g.txn, name, mvcc.LockRead)
	if err == nil && g.kind == acl.Sequence {
		err = checkKind(table, nil, catalog.KindSequence)
	}
	if err != nil {
		return err
	}
	return g.onRelation(table.ID)
}

func (g *granting) onRelation(id mvcc.ObjectID) error {
	table, err := g.edit(id, mvcc.LockRead)
	if err != nil || table == nil {
		return err
	}
	kind, before := table.ACLKind(), table.Rights
	wanted := g.wanted(kind)
	switch {
	case wanted&^kind.All() == 0:
	case kind == acl.Table:
		return errInvalidPrivilege("USAGE", "table")
	default:
		g.warn(sqlstate.InvalidGrantOperation, fmt.Sprintf(`sequence "%s" only supports USAGE, SELECT, and UPDATE privileges`, table.Name))
		wanted &= kind.All()
	}
	if wanted != 0 {
		word := map[acl.Kind]string{acl.Table: "table", acl.Sequence: "sequence"}[kind]
		if table.ACL, err = g.onWhole(kind, before, wanted, word, table.Name); err != nil {
			return err
		}
	}
	named, err := g.columnPrivileges(table)
	for i := 0; err == nil && i < len(named); i++ {
		p := named[i]
		if !g.n.IsGrant && table.Columns[i].ACL != nil {
			p |= wanted & acl.Column.All() // what goes from the table goes from its columns
		}
		if p != 0 {
			err = g.onColumn(table, i, before, p, named[i] != 0)
		}
	}
	return err
}

// columnPrivileges returns what the statement names for each of a relation's columns.
func (g *granting) columnPrivileges(table *catalog.Table) (named []acl.Privileges, err error) {
	named = make([]acl.Privileges, len(table.Columns))
	for _, n := range g.columns {
		p := acl.Column.All()
		if n.PrivName != "" {
			if p, err = privilege(n.PrivName, p, "column"); err != nil {
				return nil, err
			}
		}
		if table.Sequence != nil && p&^acl.Select != 0 {
			g.warn(sqlstate.InvalidGrantOperation, fmt.Sprintf(`sequence "%s" only supports SELECT column privileges`, table.Name))
			p &= acl.Select
		}
		for _, name := range parser.Names(n.Cols) {
			i, err := findColumn(table, name)
			if err != nil {
				return nil, err
			}
			named[i] |= p
		}
	}
	return named, nil
}

// onColumn changes a column's list. The right to do so may come from the whole table's.
func (g *granting) onColumn(table *catalog.Table, i int, whole acl.Rights, wanted acl.Privileges, named bool) error {
	actor, own := g.txn.Actor, table.ColumnRights(i)
	both := acl.Rights{Owner: table.Owner, ACL: slices.Concat(whole.List(table.ACLKind()), own.ACL)}
	grantor, allowed := actor.Grantor(both, wanted)
	if object := fmt.Sprintf(`column "%s" of relation "%s"`, table.Columns[i].Name, table.Name); named {
		if allowed == 0 && actor.Held(acl.Column, both) == 0 {
			return denied("permission denied for %s", object)
		}
		g.warnIfShort(allowed, allowed == wanted || wanted == acl.Column.All(), object)
	}
	list, err := g.apply(acl.Column, table.Owner, own.ACL, grantor, allowed)
	setColumnACL(table, i, list)
	return err
}

func setColumnACL(table *catalog.Table, i int, list acl.List) {
	if table.Columns[i].ACL = list; len(list) == 0 {
		table.Columns[i].ACL = nil
	}
}
