package client

import "sync/atomic"

// commitMark is the latest commit of a Pool's connections. A nil one stays at 0.
type commitMark struct{ position atomic.Uint64 }

func (m *commitMark) last() uint64 {
	if m == nil {
		return 0
	}
	return m.position.Load()
}

func (m *commitMark) raise(to uint64) {
	for at := m.last(); m != nil && at < to && !m.position.CompareAndSwap(at, to); {
		at = m.last()
	}
}
