package exec

import (
	"bytes"
	"errors"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// store writes rows and index entries to one table.
type store struct {
	run   *Run
	write *bind.Write
	table *catalog.Table
	rules *rules // nil if the table has none
	// key and value are those of the row being written.
	key, value         []byte
	oldEntry, newEntry []byte
}

// rules is a compiled bind.Rules.
type rules struct {
	*bind.Rules
	row       []types.Value
	generated assignments
	checks    []evaluator
	keys      map[*catalog.Index]*computedKey
}

// computedKey makes the entries of an index that is partial or has expressions.
type computedKey struct {
	table  *catalog.Table // the index's KeyTable
	evals  []evaluator
	values []types.Value
}

func (r *Run) store(w *bind.Write) store {
	s := store{run: r, write: w, table: w.Target.Table}
	if w.Rules == nil {
		return s
	}
	row := w.Rules.Row
	s.rules = &rules{
		Rules: w.Rules, row: r.slots[row.Base:row.KeySlot()], generated: r.assignments(w.Rules.Generated),
		keys: map[*catalog.Index]*computedKey{},
	}
	for _, check := range w.Rules.Checks {
		s.rules.checks = append(s.rules.checks, r.perRow(check.Test))
	}
	for ix, list := range w.Rules.Keys {
		s.rules.keys[ix] = &computedKey{s.table.KeyTable(ix), compiler{Run: r}.all(list), make([]types.Value, len(list)-1)}
	}
	return s
}

// encode completes a row, checks its constraints and sets value.
func (s *store) encode(row []types.Value) error {
	if s.rules != nil {
		copy(s.rules.row, row)
		if err := s.rules.generated.apply(); err != nil {
			return err
		}
		copy(row, s.rules.row)
	}
	for i := range row {
		if c := &s.table.Columns[i]; c.NotNull && row[i].IsNull() {
			err := s.errRow(row, sqlstate.NotNullViolation, `null value in column "%[2]s" of relation "%[1]s" violates not-null constraint`, c.Name)
			err.Column = c.Name
			return err
		}
	}
	for i := 0; s.rules != nil && i < len(s.rules.checks); i++ {
		switch v, err := s.rules.checks[i](); {
		case err != nil:
			return err
		case !v.IsNull() && !v.Bool():
			name := s.rules.Checks[i].Name
			err := s.errRow(row, sqlstate.CheckViolation, `new row for relation "%s" violates check constraint "%s"`, name)
			err.Constraint = name
			return err
		}
	}
	if size := rowSize(row); size >= memory.Large {
		if err := checkLargeRow(size - len(row)*types.Null.Size()); err != nil {
			return err
		}
	}
	s.value = types.AppendRow(s.value[:0], row)
	s.run.large = s.run.large || len(s.value) > maxPooledMemory
	return nil
}

// checkLargeRow refuses, before it is encoded, a row that cannot be stored.
func checkLargeRow(size int) error {
	if size > mvcc.MaxValueSize {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "row is too big: size %d, maximum size %d", size, mvcc.MaxValueSize)
	}
	const copies = 4 // the encoding, the page, the log and the message to storage
	return memory.Check(copies * size)
}

func (s *store) errRow(row []types.Value, code sqlstate.Code, format, name string) *sqlstate.Error {
	err := sqlstate.Errorf(code, format, s.table.Name, name)
	err.Schema, err.Table = s.table.Schema, s.table.Name
	if shown := s.table.DescribeRow(row, s.run.in.Txn.Actor, s.write.Assigned()); shown != "" {
		err.Detail = "Failing row contains " + shown + "."
	}
	return err
}

// entry is Table.Entry for any index. The key is empty if the index leaves the row out.
func (s *store) entry(buf []byte, ix *catalog.Index, row []types.Value, rowKey []byte) (key, value []byte, _ error) {
	if s.rules == nil || s.rules.keys[ix] == nil {
		key, value = s.table.Entry(buf[:0], ix, row, rowKey)
		return key, value, nil
	}
	k := s.rules.keys[ix]
	copy(s.rules.row, row)
	if included, err := k.evals[0](); err != nil || !included.Bool() {
		return buf[:0], nil, err
	}
	if err := evaluate(k.evals[1:], k.values); err != nil {
		return buf[:0], nil, err
	}
	key, value = k.table.Entry(buf[:0], &k.table.Indexes[0], k.values, rowKey)
	return key, value, nil
}

// add inserts a row's entry, which is the last that was made for the index.
func (s *store) add(ix *catalog.Index, key, value []byte, row []types.Value) error {
	err := s.run.in.Stmt.Insert(s.run.ctx, ix.Tree, key, value)
	if errors.Is(err, mvcc.ErrDuplicate) {
		return s.errDuplicate(ix, row)
	}
	return err
}

// errDuplicate is about a row's entry, which is the last that was made for the index.
func (s *store) errDuplicate(ix *catalog.Index, row []types.Value) error {
	table, readable := s.table, s.table.ShowsKey(s.run.in.Txn.Actor, ix)
	if ix.Computed() {
		k := s.rules.keys[ix]
		table, ix, row = k.table, &k.table.Indexes[0], k.values
	}
	violation := sqlstate.Errorf(sqlstate.UniqueViolation, `duplicate key value violates unique constraint "%s"`, ix.Name)
	if readable {
		violation.Detail = "Key " + table.DescribeKey(ix, row) + " already exists."
	}
	violation.Schema, violation.Table, violation.Constraint = table.Schema, table.Name, ix.Name
	return violation
}

// reindex replaces the entry of an old row with that of a new one, unless they
// are the same. Either row may be nil.
func (s *store) reindex(ix *catalog.Index, oldKey []byte, oldRow, newRow []types.Value) (err error) {
	var oldValue, newValue []byte
	s.oldEntry, s.newEntry = s.oldEntry[:0], s.newEntry[:0]
	if oldRow != nil {
		if s.oldEntry, oldValue, err = s.entry(s.oldEntry, ix, oldRow, oldKey); err != nil {
			return err
		}
	}
	if newRow != nil {
		if s.newEntry, newValue, err = s.entry(s.newEntry, ix, newRow, s.key); err != nil {
			return err
		}
	}
	if bytes.Equal(s.oldEntry, s.newEntry) && bytes.Equal(oldValue, newValue) {
		return nil
	}
	if len(s.oldEntry) > 0 {
		err = s.run.in.Stmt.Remove(s.run.ctx, ix.Tree, s.oldEntry)
	}
	if err != nil || len(s.newEntry) == 0 {
		return err
	}
	return s.add(ix, s.newEntry, newValue, newRow)
}

// written queues what a change to a row means for foreign keys. Either row may be nil.
func (s *store) written(oldRow, newRow []types.Value) error {
	if len(s.table.ForeignKeys)+len(s.table.ReferencedBy) == 0 {
		return nil
	}
	return s.run.in.Changes.Add(s.table, oldRow, newRow)
}
