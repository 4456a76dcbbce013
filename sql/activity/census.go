package activity

import (
	"time"

	"github.com/batondb/baton/message"
)

// Census sums up what a node's sessions are doing.
type Census struct {
	ByState                             map[message.SessionState]int
	LongestTransaction, LongestLockWait time.Duration
}

// Census leaves out the sessions that are Uncounted.
func (r *Registry) Census() Census {
	c, now := Census{ByState: map[message.SessionState]int{}}, time.Now()
	age := func(m message.Moment) time.Duration {
		if m == 0 {
			return 0
		}
		return now.Sub(m.Time())
	}
	for _, s := range r.list(0) {
		if v := s.Brief(); !s.Uncounted() {
			c.ByState[v.State]++
			c.LongestTransaction = max(c.LongestTransaction, age(v.TxnStart))
			c.LongestLockWait = max(c.LongestLockWait, age(s.Claims.Describe().Since))
		}
	}
	return c
}
