package client

import "sync/atomic"

// commitMark is the latest commit of a Pool's connections. A nil one stays at 0.
type commitMark struct{ position atomic.Uint64 }

// last returns a request's after_commit, which asks for last_commit unless it is 0.
func (m *commitMark) last() uint64 {
	if m == nil {
		return 0
	}
	return max(m.position.Load(), 1)
}

func (m *commitMark) raise(to uint64) {
	for m != nil {
		if at := m.position.Load(); at >= to || m.position.CompareAndSwap(at, to) {
			return
		}
	}
}
