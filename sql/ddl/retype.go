package ddl

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// changeTypes runs all of a statement's ALTER COLUMN ... TYPE together: each USING
// reads the old row, and constraints need hold only for the new one.
func (r *runner) changeTypes(table *catalog.Table, cmds []*pg.AlterTableCmd) error {
	scope, values, rewrite := r.scope(table), map[int]*expr.Expr{}, false
	for _, cmd := range cmds {
		a, err := r.alteration(table, cmd)
		if err != nil {
			return err
		}
		if values[a.position] != nil {
			return sqlstate.Errorf(sqlstate.FeatureNotSupported, `cannot alter type of column "%s" twice`, cmd.Name)
		}
		from := a.column.Type
		if values[a.position], err = a.changeType(scope); err != nil {
			return err
		}
		rewrite = rewrite || cmd.Def.GetColumnDef().RawDefault != nil || !holdsAll(from, a.column.Type)
	}
	if err := r.retypeIndexes(table); err != nil {
		return err
	}
	if rewrite {
		if err := r.rewrite(table, scope, values); err != nil {
			return err
		}
	}
	changed := func(columns []int) bool {
		return slices.ContainsFunc(columns, func(column int) bool { return values[column] != nil })
	}
	return r.verifyConstraints(table, changed, !rewrite)
}

// changeType changes a column's definition, and returns its new value in a scope of the old row.
func (a alteration) changeType(old *bind.Scope) (*expr.Expr, error) {
	n := a.cmd.Def.GetColumnDef()
	to, err := a.columnType(n)
	if err != nil {
		return nil, err
	}
	if err := checkColumnType(a.column.Name, to); err != nil {
		return nil, err
	}
	value, err := old.Conversion(a.position, n.RawDefault, to)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(a.checkTypeIsFree(), a.checkDefaultFits(to)); err != nil {
		return nil, err
	}
	a.column.Type = to
	return value, a.retypeDefault()
}

// holdsAll reports whether every stored value and key of one type is also the other's.
func holdsAll(from, to types.Type) bool {
	isText := func(t types.Type) bool { return t.OID == types.Text || t.OID == types.Varchar }
	if isText(from) && isText(to) {
		return to.Mod == types.NoMod || from.Mod != types.NoMod && from.Mod <= to.Mod
	}
	return from == to || isInteger(from.OID) && isInteger(to.OID) && from.OID.Size() < to.OID.Size()
}

func (a alteration) checkTypeIsFree() error {
	all, err := a.contents()
	if err != nil {
		return err
	}
	if views := viewsReading(all, a.table, a.position); len(views) > 0 {
		err := sqlstate.Errorf(sqlstate.FeatureNotSupported, "cannot alter type of a column used by a view or rule")
		err.Detail = "View " + views[0].Name + " depends on it."
		return err
	}
	if slices.ContainsFunc(a.table.Columns, func(c catalog.Column) bool { return slices.Contains(c.Reads, a.position) }) {
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "cannot alter type of a column used by a generated column")
	}
	return nil
}

// checkDefaultFits comes before the change of type, since a bare string in the
// default is a value of the old one.
func (a alteration) checkDefaultFits(to types.Type) error {
	if !a.column.HasDefault() || a.column.Identity != "" {
		return nil
	}
	e, err := a.scope(a.table).Default(a.column)
	if err != nil {
		return err
	}
	for e.Kind == expr.Cast && !e.Explicit {
		e = e.Args[0]
	}
	if _, ok := builtin.FindCast(e.Type.OID, to.OID, builtin.Assignment); !ok && e.Type.OID != to.OID {
		return sqlstate.Errorf(sqlstate.DatatypeMismatch, `default for column "%s" cannot be cast automatically to type %s`, a.column.Name, to.OID)
	}
	return nil
}

func (a alteration) retypeDefault() error {
	if a.column.Identity == "" {
		_, err := a.scope(a.table).Default(a.column)
		return err
	}
	sequence, err := a.identitySequence()
	if err != nil {
		return err
	}
	if err := checkIdentityType(a.column.Type.OID); err != nil {
		return err
	}
	if err := setSequenceType(sequence.Sequence, a.column.Type.OID); err != nil {
		return err
	}
	return a.restart(sequence.Sequence, options{})
}

func (r *runner) retypeIndexes(table *catalog.Table) error {
	for _, ix := range table.AllIndexes() {
		list, err := r.scope(table).IndexKey(ix)
		if err != nil {
			return err
		}
		ix.Columns = slices.Clone(ix.Columns)
		for i := range ix.Columns {
			if k := &ix.Columns[i]; k.Expr != "" {
				k.Type = list[i+1].Type
			}
		}
		if err := checkKey(table, ix); err != nil {
			return err
		}
	}
	return nil
}

// verifyConstraints checks those that involve a changed column: their types, and the
// rows unless they are trusted.
func (r *runner) verifyConstraints(table *catalog.Table, changed func(columns []int) bool, trusted bool) (err error) {
	for i, check := range table.Checks {
		if _, err = r.scope(table).Condition(check.Expr); err == nil && !trusted && !check.NotValid && changed(check.Columns) {
			err = r.verifyCheck(table, &table.Checks[i])
		}
		if err != nil {
			return err
		}
	}
	for i, fk := range table.ForeignKeys {
		if !changed(fk.Columns) {
			continue
		}
		if err := r.verifyForeignKey(table, &table.ForeignKeys[i], trusted || fk.NotValid); err != nil {
			return err
		}
	}
	for _, ref := range table.ReferencedBy {
		if !changed(ref.Columns) {
			continue
		}
		child, err := r.edit(ref.Child, mvcc.LockExclusive)
		if err != nil {
			return err
		}
		fk := child.FindForeignKey(ref.Constraint)
		if err := r.verifyForeignKey(child, fk, trusted || fk.NotValid); err != nil {
			return err
		}
	}
	return nil
}
