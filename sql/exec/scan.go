package exec

import (
	"slices"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// tableSlots is the part of the row that belongs to a table.
type tableSlots struct {
	table *catalog.Table
	row   []types.Value
	// key holds the row key, as a string, if the statement needs it.
	key *types.Value
	// used says which columns the statement reads, up to the last of them.
	used     []bool
	extended []byte // a buffer
	owner    *Run
}

func (r *Run) tableSlots(rel *bind.Relation) tableSlots {
	used := r.program.plan.Used
	t := tableSlots{owner: r, table: rel.Table, row: r.slots[rel.Base:rel.KeySlot()], used: trimmed(used[rel.Base:rel.KeySlot()])}
	if used[rel.KeySlot()] {
		t.key = &r.slots[rel.KeySlot()]
	}
	return t
}

func trimmed(want []bool) []bool {
	for len(want) > 0 && !want[len(want)-1] {
		want = want[:len(want)-1]
	}
	return want
}

func (t *tableSlots) decode(data []byte, want []bool) error {
	if len(want) == 0 {
		return nil
	}
	if len(data) >= memory.Large {
		if err := memory.Check(len(data)); err != nil {
			return err
		}
	}
	if t.table.Missing != nil {
		return t.table.DecodeRow(t.row[:len(want)], data, want, &t.extended)
	}
	return t.owner.strings(len(data)).DecodeRow(t.row[:len(want)], data, want)
}

type scan struct {
	tableSlots
	run  *Run
	node *plan.Scan
	// keys is the KeyTable of a secondary index, and entries is set if that is all that is read.
	keys    *catalog.Table
	entries *entryReader
	spans   spans
	filter  condition
	// The columns in early are decoded for the filter, and those in late only
	// for rows that pass it.
	early, late []bool

	cursor           mvcc.Cursor
	inSpan           bool
	entryBuf, rowBuf []byte
}

func (r *Run) scan(n *plan.Scan) operator {
	s := &scan{tableSlots: r.tableSlots(n.Relation), run: r, node: n, spans: r.spans(n)}
	if n.IndexOnly {
		s.entries = s.entryReader(n)
	} else if n.Index != &s.table.Primary {
		s.keys = s.table.KeyTable(n.Index)
	}
	if n.KeysOnly {
		return &keyScan{s}
	}
	s.filter = r.condition(n.Filter)
	s.early, s.late = make([]bool, len(s.used)), slices.Clone(s.used)
	for _, test := range n.Filter {
		test.Walk(func(e *expr.Expr) {
			if e.Kind == expr.Column && n.Relation.Owns(e.Slot) {
				i := e.Slot - n.Relation.Base
				s.early[i], s.late[i] = true, false
			}
		})
	}
	s.early, s.late = trimmed(s.early), trimmed(s.late)
	return s
}

func (s *scan) open() error {
	s.inSpan = false
	return s.spans.open()
}

func (s *scan) next() (bool, error) {
	for {
		key, value, ok, err := s.nextEntry()
		if err != nil || !ok {
			return false, err
		}
		if s.keys != nil {
			if key, value, err = s.follow(key, value); err != nil {
				return false, err
			}
		}
		if ok, err := s.load(key, value); err != nil || ok {
			return ok, err
		}
	}
}

// nextEntry returns the next entry of the index that lies in a span.
func (s *scan) nextEntry() (key, value []byte, ok bool, err error) {
	r := s.run
	for {
		if err := r.tick(); err != nil {
			return nil, nil, false, err
		}
		if s.inSpan {
			if s.inSpan, err = s.cursor.Next(r.ctx); err != nil {
				return nil, nil, false, err
			}
			if s.inSpan {
				return s.cursor.Key(), s.cursor.Value(), true, nil
			}
		}
		if !s.spans.next() {
			return nil, nil, false, nil
		}
		if s.node.Point {
			if value, ok, err = s.get(s.node.Index.Tree, s.spans.prefix, &s.entryBuf); err != nil || ok {
				return s.spans.prefix, value, ok, err
			}
		} else if keys, ok := s.spans.keyRange(); ok {
			r.in.Stmt.Scan(&s.cursor, s.node.Index.Tree, keys)
			s.inSpan = true
		}
	}
}

func (s *scan) get(tree mvcc.Tree, key []byte, buf *[]byte) ([]byte, bool, error) {
	value, found, err := s.run.in.Stmt.Get(s.run.ctx, tree, key, (*buf)[:0])
	if found && cap(value) <= maxPooledMemory {
		*buf = value
	}
	return value, found, err
}

// follow fetches the row that an entry of a secondary index points to.
func (s *scan) follow(entryKey, entryValue []byte) (key, value []byte, err error) {
	if key, err = s.keys.RowKey(&s.keys.Indexes[0], entryKey, entryValue); err != nil {
		return nil, nil, err
	}
	value, found, err := s.get(s.table.Primary.Tree, key, &s.rowBuf)
	if err == nil && !found {
		err = sqlstate.Errorf(sqlstate.DataCorrupted, `index "%s" points to a row that does not exist`, s.node.Index.Name)
	}
	return key, value, err
}

// load puts a row in the slots, and reports whether it passes the filter.
func (s *scan) load(key, value []byte) (bool, error) {
	if s.entries != nil {
		if err := s.entries.read(key, value); err != nil {
			return false, err
		}
		return s.filter.holds()
	}
	if err := s.decode(value, s.early); err != nil {
		return false, err
	}
	if ok, err := s.filter.holds(); err != nil || !ok {
		return false, err
	}
	if s.key != nil {
		*s.key = types.NewText(string(key))
	}
	return true, s.decode(value, s.late)
}

// keyScan yields the primary keys that a statement names, whether or not rows have them.
type keyScan struct{ *scan }

func (s *keyScan) next() (bool, error) {
	if !s.spans.next() {
		return false, nil
	}
	*s.key = types.NewText(string(s.spans.prefix))
	return true, s.run.tick()
}
