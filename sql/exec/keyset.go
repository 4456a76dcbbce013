package exec

import (
	"github.com/batondb/baton/sql/spill"
)

// keySet is a set that must answer at once, however large it grows. Whenever the
// keys in memory fill their budget they become a table in a file, together with
// those of any tables that are no larger. So there are few tables.
type keySet struct {
	run    *Run
	recent keyTable
	tables []*spill.Table // the largest first
}

func (r *Run) keySet() keySet { return keySet{run: r, recent: keyTable{budget: r.scope.NewBudget()}} }

func (s *keySet) reset() {
	s.recent.reset()
	for _, t := range s.tables {
		t.Close()
	}
	s.tables = nil
}

func (s *keySet) has(key []byte) (bool, error) {
	if s.recent.find(key) >= 0 {
		return true, nil
	}
	for _, t := range s.tables {
		t.Seek(key)
		if found, err := t.Next(); err != nil || found {
			return found, err
		}
	}
	return false, nil
}

// add reports whether the key is new.
func (s *keySet) add(key []byte) (added bool, _ error) {
	if s.tables != nil {
		if found, err := s.has(key); err != nil || found {
			return false, err
		}
	}
	if _, added = s.recent.add(key); !s.recent.budget.Full() {
		return added, nil
	}
	return added, s.flush()
}

func (s *keySet) flush() error {
	table := s.run.scope.NewTable()
	for id := range s.recent.ends {
		if err := table.Add(s.recent.key(id), nil); err != nil {
			return err
		}
	}
	s.recent.free()
	for n := len(s.tables) - 1; n >= 0 && s.tables[n].Len() <= table.Len(); n-- {
		if err := moveKeys(table, s.tables[n]); err != nil {
			return err
		}
		s.tables = s.tables[:n]
	}
	s.tables = append(s.tables, table)
	return table.Build()
}

func moveKeys(to, from *spill.Table) error {
	defer from.Close()
	for from.Rewind(); ; {
		if ok, err := from.Next(); err != nil || !ok {
			return err
		}
		if err := to.Add(from.Key(), nil); err != nil {
			return err
		}
	}
}
