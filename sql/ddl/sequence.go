package ddl

import (
	"cmp"
	"math"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// options holds those of a statement's options that have yet to be applied.
type options map[string]*pg.DefElem

func (r *runner) options(list []*pg.Node) (options, error) {
	o := options{}
	for _, node := range list {
		option := node.GetDefElem()
		if o[option.Defname] != nil {
			return nil, r.at(option.Location, sqlstate.Errorf(sqlstate.SyntaxError, "conflicting or redundant options"))
		}
		o[option.Defname] = option
	}
	return o, nil
}

func (o options) take(name string) *pg.DefElem {
	defer delete(o, name)
	return o[name]
}

// number sets *into to an option's value, or to fallback if the option is given
// without one, as NO MAXVALUE is.
func (o options) number(name string, into *int64, fallback int64) error {
	option := o.take(name)
	if option == nil {
		return nil
	}
	word, given := parser.Word(option.Arg)
	if !given {
		*into = fallback
		return nil
	}
	v, err := types.ParseString(types.Int8, word)
	*into = v.Int()
	return err
}

// assume adds an option with no value, unless it is there.
func (o options) assume(name string) {
	if o[name] == nil {
		o[name] = &pg.DefElem{}
	}
}

func isInteger(oid types.OID) bool {
	return oid == types.Int2 || oid == types.Int4 || oid == types.Int8
}

func maxOf(oid types.OID) int64 { return math.MaxInt64 >> (64 - 8*oid.Size()) }

func errOption(format string, args ...any) error {
	return sqlstate.Errorf(sqlstate.InvalidParameterValue, format, args...)
}

func (r *runner) createSequence(n *pg.CreateSeqStmt) error {
	o, err := r.options(n.Options)
	if err != nil {
		return err
	}
	name, err := r.newName(n.Sequence)
	if err != nil {
		return err
	}
	sequence, err := r.create(name)
	if err != nil {
		return r.skipIf(n.IfNotExists, err, sqlstate.DuplicateTable)
	}
	return r.defineSequence(sequence, types.Int8, o)
}

func (r *runner) defineSequence(sequence *catalog.Table, oid types.OID, o options) error {
	sequence.Columns, sequence.Sequence = catalog.SequenceColumns(), &catalog.Sequence{Type: oid, Increment: 1}
	for _, name := range []string{"minvalue", "maxvalue", "start", "restart"} {
		o.assume(name)
	}
	return r.changeSequence(sequence, o)
}

func (r *runner) alterSequence(n *pg.AlterSeqStmt) error {
	sequence, err := r.open(n.Sequence, catalog.KindSequence, mvcc.LockExclusive)
	if err != nil {
		return r.skipIf(n.MissingOk, err, missing...)
	}
	o, err := r.options(n.Options)
	if err != nil {
		return err
	}
	return r.changeSequence(sequence, o)
}

func (r *runner) changeSequence(sequence *catalog.Table, o options) error {
	if owner := o.take("owned_by"); owner != nil {
		if err := r.setOwner(sequence, parser.Names(owner.Arg.GetList().GetItems())); err != nil {
			return err
		}
	}
	if len(o) == 0 {
		return nil
	}
	return r.restart(sequence.Sequence, o)
}

// restart applies options, and goes on from the same place unless they give another.
func (r *runner) restart(s *catalog.Sequence, o options) (err error) {
	old := *s
	if err := setShape(s, o); err != nil {
		return err
	}
	var state catalog.SequenceState
	if o["restart"] != nil {
		err = o.number("restart", &state.Last, s.Start)
	} else {
		state, err = r.txn.SequenceState(r.ctx, &old)
	}
	if err != nil {
		return err
	}
	for name := range o {
		return sqlstate.Errorf(sqlstate.SyntaxError, "invalid sequence option %s", name)
	}
	if err := checkWithin(s, "RESTART", state.Last); err != nil {
		return err
	}
	return r.txn.Restart(r.ctx, s, state.Last, state.Called)
}

// setSequenceType lets a bound that was the old type's become the new type's.
func setSequenceType(s *catalog.Sequence, oid types.OID) error {
	if !isInteger(oid) {
		return errOption("sequence type must be smallint, integer, or bigint")
	}
	if s.Max == maxOf(s.Type) {
		s.Max = maxOf(oid)
	}
	if s.Min == -maxOf(s.Type)-1 {
		s.Min = -maxOf(oid) - 1
	}
	s.Type = oid
	return nil
}

// setShape applies the options that say which values a sequence gives.
func setShape(s *catalog.Sequence, o options) error {
	if as := o.take("as"); as != nil {
		t, err := bind.Type(as.Arg.GetTypeName())
		if err == nil {
			err = setSequenceType(s, t.OID)
		}
		if err != nil {
			return err
		}
	}
	if cycle := o.take("cycle"); cycle != nil {
		s.Cycle = cycle.Arg.GetBoolean().GetBoolval()
	}
	cached := o["cache"] != nil
	if err := cmp.Or(o.number("increment", &s.Increment, 1), o.number("cache", &s.Cache, 1)); err != nil {
		return err
	}
	low, high, first := int64(1), maxOf(s.Type), &s.Min
	if s.Increment < 0 {
		low, high, first = -high-1, -1, &s.Max
	}
	if err := cmp.Or(o.number("minvalue", &s.Min, low), o.number("maxvalue", &s.Max, high)); err != nil {
		return err
	}
	if err := o.number("start", &s.Start, *first); err != nil {
		return err
	}
	if cached && s.Cache <= 0 {
		return errOption("CACHE (%d) must be greater than zero", s.Cache)
	}
	return checkShape(s)
}

func checkShape(s *catalog.Sequence) error {
	outside := func(n int64) bool { return n > maxOf(s.Type) || n < -maxOf(s.Type)-1 }
	switch {
	case s.Increment == 0:
		return errOption("INCREMENT must not be zero")
	case outside(s.Max):
		return errOption("MAXVALUE (%d) is out of range for sequence data type %s", s.Max, s.Type)
	case outside(s.Min):
		return errOption("MINVALUE (%d) is out of range for sequence data type %s", s.Min, s.Type)
	case s.Min >= s.Max:
		return errOption("MINVALUE (%d) must be less than MAXVALUE (%d)", s.Min, s.Max)
	}
	return checkWithin(s, "START", s.Start)
}

func checkWithin(s *catalog.Sequence, option string, n int64) error {
	switch {
	case n < s.Min:
		return errOption("%s value (%d) cannot be less than MINVALUE (%d)", option, n, s.Min)
	case n > s.Max:
		return errOption("%s value (%d) cannot be greater than MAXVALUE (%d)", option, n, s.Max)
	}
	return nil
}

// identityOwner returns the table whose identity column a sequence serves, or nil.
func (r *runner) identityOwner(sequence *catalog.Table) (*catalog.Table, error) {
	s := sequence.Sequence
	if s == nil || s.Owner == 0 {
		return nil, nil
	}
	all, err := r.contents()
	if err != nil {
		return nil, err
	}
	if owner := all.Table(s.Owner); owner != nil {
		if c := owner.Columns[s.OwnerColumn]; c.Identity != "" && c.Sequence == sequence.ID {
			return owner, nil
		}
	}
	return nil, nil
}

// setOwner applies OWNED BY.
func (r *runner) setOwner(sequence *catalog.Table, parts []string) error {
	switch owner, err := r.identityOwner(sequence); {
	case err != nil:
		return err
	case owner != nil:
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "cannot change ownership of identity sequence")
	}
	s, last := sequence.Sequence, len(parts)-1
	if last == 0 {
		if s.Owner, s.OwnerColumn = 0, 0; parts[0] != "none" {
			return sqlstate.Errorf(sqlstate.SyntaxError, "invalid OWNED BY option")
		}
		return nil
	}
	name, err := r.txn.NameOf(parts[:last]...)
	if err != nil {
		return err
	}
	table, err := bind.Table(r.ctx, r.txn, name, mvcc.LockRead)
	switch {
	case err != nil:
		return err
	case table.Sequence != nil:
		return sqlstate.Errorf(sqlstate.WrongObjectType, `sequence cannot be owned by relation "%s"`, table.Name)
	case table.Owner != sequence.Owner:
		return sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, "sequence must have same owner as table it is linked to")
	case table.Schema != sequence.Schema:
		return sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, "sequence must be in same schema as table it is linked to")
	}
	s.Owner = table.ID
	s.OwnerColumn, err = findColumn(table, parts[last])
	return err
}

// editOwned is editEach for the sequences that a table owns.
func (r *runner) editOwned(table *catalog.Table, change func(*catalog.Table) error) error {
	all, err := r.contents()
	if err != nil {
		return err
	}
	return r.editEach(all.Owned(table.ID), func(sequence *catalog.Table) error {
		if sequence.Sequence.Owner != table.ID {
			return nil
		}
		return change(sequence)
	})
}
