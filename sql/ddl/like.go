package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

// likeOptions is what a LIKE clause includes, in the parser's bits.
type likeOptions uint32

const (
	likeComments likeOptions = 1 << iota
	_
	likeConstraints
	likeDefaults
	likeGenerated
	likeIdentity
	likeIndexes
)

// likeness copies parts of one table to a new one, for CREATE TABLE (LIKE ...).
type likeness struct {
	*runner
	source, table *catalog.Table
	options       likeOptions
}

// like copies the columns, and returns what copies the rest.
func (r *runner) like(table *catalog.Table, n *pg.TableLikeClause) (*likeness, error) {
	name, err := bind.Name(r.txn, n.Relation)
	if err != nil {
		return nil, r.at(n.Relation.Location, err)
	}
	source, ix, err := bind.Find(r.ctx, r.txn, name, mvcc.LockRead)
	switch {
	case err != nil:
		return nil, r.at(n.Relation.Location, err)
	case source == nil || source.ID == table.ID:
		return nil, r.at(n.Relation.Location, bind.ErrNoRelation(name))
	case ix != nil || source.Sequence != nil:
		return nil, r.at(n.Relation.Location, sqlstate.Errorf(sqlstate.WrongObjectType, `relation "%s" is invalid in LIKE clause`, name.Name))
	}
	if err := source.Permit(r.txn.Actor, acl.Select); err != nil {
		return nil, err
	}
	l := &likeness{runner: r, source: source, table: table, options: likeOptions(n.Options)}
	for _, c := range source.Columns {
		if c.Dropped() {
			continue
		}
		if err := l.copyColumn(c); err != nil {
			return nil, err
		}
	}
	for _, c := range source.Columns {
		if c.Generated && l.options&likeGenerated != 0 {
			column := &table.Columns[table.FindColumn(c.Name)]
			column.Generated, column.Default, column.Reads = true, c.Default, l.positions(c.Reads)
		}
	}
	return l, nil
}

// positions finds some of the source's columns in the new table.
func (l *likeness) positions(columns []int) (found []int) {
	for _, name := range columnNames(l.source, columns) {
		found = append(found, l.table.FindColumn(name))
	}
	return found
}

func (l *likeness) comment(text string) string {
	if l.options&likeComments == 0 {
		return ""
	}
	return text
}

func (l *likeness) copyColumn(c catalog.Column) error {
	column := catalog.Column{Name: c.Name, Type: c.Type, NotNull: c.NotNull, Comment: l.comment(c.Comment)}
	if l.options&likeDefaults != 0 && c.Identity == "" && !c.Generated {
		column.Default, column.Uses, column.Sequence = c.Default, c.Uses, c.Sequence
		// This locks what the default needs.
		if _, err := l.scope(l.source).Default(&column); err != nil {
			return err
		}
	}
	if err := appendColumn(l.table, column); err != nil || c.Identity == "" || l.options&likeIdentity == 0 {
		return err
	}
	model, err := l.txn.TableByID(l.ctx, c.Sequence, mvcc.LockRead)
	if err != nil {
		return err
	}
	i := len(l.table.Columns) - 1
	l.table.Columns[i].Identity = c.Identity
	if err := l.attachSequence(l.table, i, nil); err != nil {
		return err
	}
	s, from := l.edited[l.table.Columns[i].Sequence].Sequence, model.Sequence
	s.Start, s.Increment, s.Min, s.Max, s.Cache, s.Cycle = from.Start, from.Increment, from.Min, from.Max, from.Cache, from.Cycle
	s.Initial.Last = from.Start
	return nil
}

// finish copies the checks and the indexes.
func (l *likeness) finish() (err error) {
	for i := 0; l.options&likeConstraints != 0 && i < len(l.source.Checks); i++ {
		from := l.source.Checks[i]
		check := catalog.Check{Expr: from.Expr}
		if check.Constraint, err = l.newConstraint(l.table, &pg.Constraint{Conname: from.Name}, nil, ""); err != nil {
			return err
		}
		check.Columns, check.Comment = l.positions(from.Columns), l.comment(from.Comment)
		l.table.Checks = append(l.table.Checks, check)
	}
	for _, ix := range l.source.AllIndexes() {
		if ix.ID == 0 || l.options&likeIndexes == 0 {
			continue
		}
		if err := l.copyIndex(ix); err != nil {
			return err
		}
	}
	return nil
}

func (l *likeness) copyIndex(from *catalog.Index) (err error) {
	ix := catalog.Index{
		Columns: slices.Clone(from.Columns), Include: l.positions(from.Include), Unique: from.Unique, NullsEqual: from.NullsEqual,
		Where: from.Where, Reads: l.positions(from.Reads), Comment: l.comment(from.Comment), ConstraintComment: l.comment(from.ConstraintComment),
	}
	names := make([]string, len(ix.Columns))
	for i := range ix.Columns {
		if k := &ix.Columns[i]; k.Expr == "" {
			names[i] = l.source.Columns[k.Column].Name
			k.Column = l.table.FindColumn(names[i])
		} else if names[i], err = l.expressionName(k.Expr); err != nil {
			return err
		}
	}
	if from.Constraint != 0 {
		if ix.Constraint, err = l.txn.NewID(l.ctx); err != nil {
			return err
		}
	}
	if from == &l.source.Primary {
		return l.addPrimaryKey(l.table, ix, true)
	}
	if err := l.register(l.table, &ix, names); err != nil {
		return err
	}
	return l.addIndex(l.table, ix, true)
}

func (l *likeness) expressionName(text string) (string, error) {
	node, err := parser.ParseExpr(text)
	if err != nil {
		return "", err
	}
	d, err := l.scope(l.table).Define(node, bind.ForIndexKey)
	return d.Name, err
}
