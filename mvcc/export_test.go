package mvcc

import "time"

// AgeRetained makes the snapshots that are kept for reuse older.
func (m *Manager) AgeRetained(by time.Duration) {
	s := m.engine.Load().snapshots
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range s.retained {
		s.retained[i].asked = s.retained[i].asked.Add(-by)
	}
}
