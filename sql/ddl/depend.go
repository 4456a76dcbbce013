package ddl

import (
	"fmt"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

// dropper drops objects with all that depends on them. Without CASCADE it fails
// in the end if there was any such thing, and the abort undoes its work.
type dropper struct {
	*runner
	cascade bool
	// subjects describes what the statement names, and casualties what goes only with CASCADE.
	subjects, casualties []string
	doomed               map[mvcc.ObjectID]*catalog.Table
	// unkeyed holds the tables that have lost their primary key.
	unkeyed []*catalog.Table
}

func (r *runner) dropper(behavior pg.DropBehavior) *dropper {
	return &dropper{runner: r, cascade: behavior == pg.DropBehavior_DROP_CASCADE, doomed: map[mvcc.ObjectID]*catalog.Table{}}
}

func (r *runner) describe(table *catalog.Table) string {
	name := table.FullName()
	if slices.Contains(r.txn.Path(), name.Schema) {
		name.Schema = ""
	}
	return string(table.Kind()) + " " + name.Quoted()
}

func (r *runner) describeColumn(table *catalog.Table, i int) string {
	return "column " + parser.QuoteName(table.Columns[i].Name) + " of " + r.describe(table)
}

// doom marks a relation, which is locked exclusively, for finish to remove.
func (d *dropper) doom(table *catalog.Table) { d.doomed[table.ID] = table }

func (d *dropper) isDoomed(id mvcc.ObjectID) bool { return d.doomed[id] != nil }

// doomGroupedViews dooms those that group by a primary key which has gone.
func (d *dropper) doomGroupedViews(table *catalog.Table) error {
	all, err := d.contents()
	if err != nil {
		return err
	}
	others := func(t *catalog.Table) bool {
		return t.Query == nil || d.isDoomed(t.ID) || !slices.Contains(t.Needs(), table.ID)
	}
	broken := slices.DeleteFunc(slices.DeleteFunc(slices.Clone(all.Tables), others), func(view *catalog.Table) bool {
		return !sqlstate.Is(bind.CheckView(d.ctx, d.txn, view), sqlstate.GroupingError)
	})
	return d.editEach(broken, func(view *catalog.Table) error {
		d.casualties = append(d.casualties, d.describe(view))
		d.doom(view)
		return nil
	})
}

func (d *dropper) finish() error {
	for _, table := range d.unkeyed {
		if err := d.doomGroupedViews(table); err != nil {
			return err
		}
	}
	// Each round reads the catalog after the last one's relations were locked.
	for known := 0; known < len(d.doomed); {
		known = len(d.doomed)
		all, err := d.contents()
		if err != nil {
			return err
		}
		unaffected := func(t *catalog.Table) bool { return d.isDoomed(t.ID) || !slices.ContainsFunc(t.Needs(), d.isDoomed) }
		if err := d.editEach(slices.DeleteFunc(slices.Clone(all.Tables), unaffected), d.release); err != nil {
			return err
		}
	}
	if err := d.report(); err != nil {
		return err
	}
	for _, table := range d.doomed {
		if err := d.dropForeignKeys(table, func(fk *catalog.ForeignKey) bool { return !d.isDoomed(fk.Parent) }); err != nil {
			return err
		}
		delete(d.edited, table.ID)
		if err := d.txn.Remove(d.ctx, table); err != nil {
			return err
		}
	}
	for _, table := range d.unkeyed {
		if err := d.rewrite(table, d.scope(table), nil); err != nil {
			return err
		}
	}
	return nil
}

// release rids a relation of whatever needs a doomed one, or dooms it too.
func (d *dropper) release(t *catalog.Table) error {
	if !slices.ContainsFunc(t.Needs(), d.isDoomed) {
		return nil
	}
	if t.Kind() != catalog.KindTable {
		if t.Query != nil {
			d.casualties = append(d.casualties, d.describe(t))
		}
		d.doom(t)
		return nil
	}
	for i := range t.Columns {
		if c := &t.Columns[i]; d.isDoomed(c.Sequence) || slices.ContainsFunc(c.Uses, func(u catalog.Use) bool { return d.isDoomed(u.Table) }) {
			d.casualties = append(d.casualties, "default value for "+d.describeColumn(t, i))
			c.Default, c.Uses, c.Sequence = "", nil, 0
		}
	}
	return d.dropDependentKeys(t, func(fk *catalog.ForeignKey) bool { return d.isDoomed(fk.Parent) })
}

func (d *dropper) report() error {
	switch n := len(d.casualties); {
	case n == 0:
	case !d.cascade:
		err := sqlstate.Errorf(sqlstate.DependentObjectsStillExist, "cannot drop desired object(s) because other objects depend on them")
		if len(d.subjects) == 1 {
			err.Message = "cannot drop " + d.subjects[0] + " because other objects depend on it"
		}
		const maxListed = 100
		err.Detail = "The dependent objects are: " + strings.Join(d.casualties[:min(n, maxListed)], "; ") + "."
		err.Hint = "Use DROP ... CASCADE to drop the dependent objects too."
		return err
	case n == 1:
		d.notice(sqlstate.SuccessfulCompletion, "drop cascades to "+d.casualties[0])
	default:
		d.notice(sqlstate.SuccessfulCompletion, fmt.Sprintf("drop cascades to %d other objects", n))
	}
	return nil
}

func (d *dropper) dropForeignKeys(table *catalog.Table, match func(*catalog.ForeignKey) bool) error {
	var kept []catalog.ForeignKey
	for _, fk := range table.ForeignKeys {
		if !match(&fk) {
			kept = append(kept, fk)
			continue
		}
		parent, err := d.edit(fk.Parent, mvcc.LockExclusive)
		if err != nil {
			return err
		}
		parent.ReferencedBy = slices.DeleteFunc(parent.ReferencedBy, func(ref catalog.Reference) bool { return ref.Constraint == fk.ID })
	}
	table.ForeignKeys = kept
	return nil
}

// dropDependentKeys is dropForeignKeys for those that go only with CASCADE.
func (d *dropper) dropDependentKeys(table *catalog.Table, match func(*catalog.ForeignKey) bool) error {
	for _, fk := range table.ForeignKeys {
		if match(&fk) {
			d.casualties = append(d.casualties, "constraint "+fk.Name+" on "+d.describe(table))
		}
	}
	return d.dropForeignKeys(table, match)
}

func (d *dropper) dropConstraints(table *catalog.Table, match func(*catalog.Constraint) bool) error {
	table.Checks = slices.DeleteFunc(table.Checks, func(c catalog.Check) bool { return match(&c.Constraint) })
	return d.dropForeignKeys(table, func(fk *catalog.ForeignKey) bool { return match(&fk.Constraint) })
}

func (d *dropper) dropIndex(table *catalog.Table, id mvcc.ObjectID) error {
	for _, ref := range slices.Clone(table.ReferencedBy) {
		child, err := d.edit(ref.Child, mvcc.LockExclusive)
		if err != nil {
			return err
		}
		if err := d.dropDependentKeys(child, func(fk *catalog.ForeignKey) bool { return fk.ParentIndex == id }); err != nil {
			return err
		}
	}
	name := catalog.Name{Schema: table.Schema, Name: table.FindIndex(id).Name}
	if id == table.Primary.ID {
		table.Primary, d.unkeyed = catalog.Index{Tree: table.Primary.Tree, Filled: table.Primary.Filled}, append(d.unkeyed, table)
	} else if err := d.txn.DropIndex(d.ctx, table.FindIndex(id)); err != nil {
		return err
	}
	table.Indexes = slices.DeleteFunc(table.Indexes, func(ix catalog.Index) bool { return ix.ID == id })
	return d.txn.Free(d.ctx, name)
}

func viewsReading(all *catalog.Contents, table *catalog.Table, column int) (views []*catalog.Table) {
	reads := func(use catalog.Use) bool { return use.Table == table.ID && slices.Contains(use.Reads, column) }
	for _, t := range all.Tables {
		if t.Query != nil && slices.ContainsFunc(t.Query.Uses, reads) {
			views = append(views, t)
		}
	}
	return views
}

func (d *dropper) dropColumn(table *catalog.Table, column int) error {
	for i := range table.Columns {
		if !slices.Contains(table.Columns[i].Reads, column) {
			continue
		}
		d.casualties = append(d.casualties, d.describeColumn(table, i))
		if err := d.dropColumn(table, i); err != nil {
			return err
		}
	}
	if err := d.dropConstraints(table, func(c *catalog.Constraint) bool { return slices.Contains(c.Columns, column) }); err != nil {
		return err
	}
	for _, ix := range table.Clone().AllIndexes() {
		if !ix.Depends(column) && !slices.Contains(ix.Include, column) {
			continue
		}
		if err := d.dropIndex(table, ix.ID); err != nil {
			return err
		}
	}
	table.Columns[column] = catalog.Column{Type: table.Columns[column].Type}
	all, err := d.contents()
	if err != nil {
		return err
	}
	owned := slices.DeleteFunc(all.Owned(table.ID), func(t *catalog.Table) bool { return t.Sequence.OwnerColumn != column })
	return d.editEach(append(owned, viewsReading(all, table, column)...), func(t *catalog.Table) error {
		if t.Query != nil && !d.isDoomed(t.ID) {
			d.casualties = append(d.casualties, d.describe(t))
		}
		d.doom(t)
		return nil
	})
}
