package pgcatalog

import (
	"slices"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
)

const pgRewrite = 2618

// The kinds of dependency, as pg_depend spells them.
const (
	normal    = "n"
	automatic = "a"
	internal  = "i"
)

// whole stands in place of a column's position, for the relation itself.
const whole = -1

func init() {
	define(2608, "pg_depend", `classid:oid objid:oid objsubid:int4=0 refclassid:oid refobjid:oid refobjsubid:int4=0 deptype:char`, dependencyRows)
	define(pgRewrite, "pg_rewrite", `oid:oid rulename:name=_RETURN ev_class:oid ev_type:char=1 ev_enabled:char=O is_instead:bool=t
		ev_qual:pg_node_tree=<> ev_action:pg_node_tree`, ruleRows)
}

func (s *snapshot) userViews() []class {
	return slices.DeleteFunc(s.all(catalog.KindView), func(c class) bool { return catalog.IsSystemSchema(c.table.Schema) })
}

// ruleRows gives each view the rule through which it depends on what it reads. The rule has the view's oid.
func ruleRows(s *snapshot, add func(row)) error {
	for _, c := range s.userViews() {
		add(row{"oid": integer(c.id()), "ev_class": integer(c.id())})
	}
	return nil
}

// dependent adds the rows of one object.
type dependent struct {
	class int
	id    mvcc.ObjectID
	add   func(row)
}

func (d dependent) on(class int, id mvcc.ObjectID, column int, kind string) {
	d.add(row{
		"classid": integer(d.class), "objid": integer(d.id), "refclassid": integer(class), "refobjid": integer(id),
		"refobjsubid": integer(column + 1), "deptype": text(kind),
	})
}

// onColumns is on the table itself if there are none.
func (d dependent) onColumns(table mvcc.ObjectID, columns []int, kind string) {
	if len(columns) == 0 {
		columns = []int{whole}
	}
	for _, column := range columns {
		d.on(pgClass, table, column, kind)
	}
}

// dependencyRows gives what pg_dump needs to put the objects in order.
func dependencyRows(s *snapshot, add func(row)) error {
	s.defaults(func(id int, table *catalog.Table, i int) {
		d, column := dependent{pgAttrdef, mvcc.ObjectID(id), add}, &table.Columns[i]
		d.on(pgClass, table.ID, i, choose(column.Generated, internal, automatic))
		if column.Sequence != 0 {
			d.on(pgClass, column.Sequence, whole, normal)
		}
		for _, use := range column.Uses {
			d.on(pgClass, use.Table, whole, normal)
		}
	})
	for _, c := range s.classes {
		s.classDependencies(dependent{pgClass, c.id(), add}, c)
	}
	for _, c := range s.constraints {
		d := dependent{pgConstraint, c.ID, add}
		if d.onColumns(c.table.ID, c.Columns, automatic); c.foreign != nil {
			d.onColumns(c.foreign.Parent, c.foreign.ParentColumns, normal)
			d.on(pgClass, c.foreign.ParentIndex, whole, normal)
		}
	}
	for _, c := range s.userViews() {
		d := dependent{pgRewrite, c.id(), add}
		d.on(pgClass, c.id(), whole, internal)
		for _, use := range c.table.Query.Uses {
			d.onColumns(use.Table, use.Reads, normal)
		}
		view, err := s.speller().View(s.ctx, c.table)
		if err != nil {
			return err
		}
		for _, key := range view.Keys {
			d.on(pgConstraint, key, whole, normal)
		}
	}
	return nil
}

func (s *snapshot) classDependencies(d dependent, c class) {
	switch {
	case catalog.IsSystemSchema(c.table.Schema):
	case c.index == nil:
		d.on(pgNamespace, s.schemaIDs[c.table.Schema], whole, normal)
	case c.index.Constraint != 0:
		d.on(pgConstraint, c.index.Constraint, whole, internal)
	default:
		var columns []int
		for i := range c.table.Columns {
			if c.index.Depends(i) || slices.Contains(c.index.Include, i) {
				columns = append(columns, i)
			}
		}
		d.onColumns(c.table.ID, columns, automatic)
	}
	if q := c.table.Sequence; q != nil && q.Owner != 0 {
		d.on(pgClass, q.Owner, q.OwnerColumn, choose(s.isIdentity(c.table), internal, automatic))
	}
}
