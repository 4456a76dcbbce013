package ddl

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// changeType runs ALTER COLUMN ... TYPE.
func (a alteration) changeType() error {
	n := a.cmd.Def.GetColumnDef()
	to, err := a.columnType(n)
	if err != nil {
		return err
	}
	if err := checkColumnType(a.column.Name, to); err != nil {
		return err
	}
	scope := a.scope(a.table)
	value, err := scope.Conversion(a.position, n.RawDefault, to)
	if err != nil {
		return err
	}
	if err := cmp.Or(a.checkTypeIsFree(), a.checkDefaultFits(to)); err != nil {
		return err
	}
	from := a.column.Type
	a.column.Type = to
	if err := cmp.Or(a.retypeDefault(), a.retypeIndexes()); err != nil {
		return err
	}
	if n.RawDefault == nil && holdsAll(from, to) {
		return a.verifyConstraints(true)
	}
	if err := a.rewrite(a.table, scope, map[int]*expr.Expr{a.position: value}); err != nil {
		return err
	}
	return a.verifyConstraints(false)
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

func (a alteration) retypeIndexes() error {
	for _, ix := range a.table.AllIndexes() {
		list, err := a.scope(a.table).IndexKey(ix)
		if err != nil {
			return err
		}
		ix.Columns = slices.Clone(ix.Columns)
		for i := range ix.Columns {
			if k := &ix.Columns[i]; k.Expr != "" {
				k.Type = list[i+1].Type
			}
		}
		if err := checkKey(a.table, ix); err != nil {
			return err
		}
	}
	return nil
}

// verifyConstraints checks those that involve the column: their types, and the
// rows unless they are trusted.
func (a alteration) verifyConstraints(trusted bool) (err error) {
	for i, check := range a.table.Checks {
		if _, err = a.scope(a.table).Condition(check.Expr); err == nil && !trusted && !check.NotValid && slices.Contains(check.Columns, a.position) {
			err = a.verifyCheck(a.table, &a.table.Checks[i])
		}
		if err != nil {
			return err
		}
	}
	for i, fk := range a.table.ForeignKeys {
		if !slices.Contains(fk.Columns, a.position) {
			continue
		}
		if err := a.verifyForeignKey(a.table, &a.table.ForeignKeys[i], trusted || fk.NotValid); err != nil {
			return err
		}
	}
	for _, ref := range a.table.ReferencedBy {
		if !slices.Contains(ref.Columns, a.position) {
			continue
		}
		child, err := a.edit(ref.Child, mvcc.LockExclusive)
		if err != nil {
			return err
		}
		fk := child.FindForeignKey(ref.Constraint)
		if err := a.verifyForeignKey(child, fk, trusted || fk.NotValid); err != nil {
			return err
		}
	}
	return nil
}
