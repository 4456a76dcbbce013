package pgwire

import (
	"maps"
	"slices"
	"time"

	"github.com/batondb/baton/internal/socket"
)

const (
	// patrolInterval is how often running statements are looked at.
	patrolInterval = 250 * time.Millisecond
	// idleRounds is how many of those pass between looks at the other connections.
	idleRounds = 8
)

// patrol ends the connections whose clients have gone while their goroutines were
// not reading, until the server closes.
func (s *Server) patrol() {
	ticker := time.NewTicker(patrolInterval)
	defer ticker.Stop()
	var clients []*client
	for round := 0; ; round++ {
		select {
		case <-ticker.C:
		case <-s.ctx.Done():
			return
		}
		s.mu.Lock()
		clients = slices.AppendSeq(clients[:0], maps.Values(s.clients))
		s.mu.Unlock()
		for _, c := range clients {
			if c.gone(round%idleRounds == 0) {
				c.terminate()
			}
		}
		clear(clients)
	}
}

// gone reports whether nobody is left to serve. A client may send its last messages
// and close at once, so that counts only if one of them has lasted a whole interval.
func (c *client) gone(evenIfIdle bool) bool {
	step := c.steps.Load()
	lasting := step%2 == 1 && step == c.patrolled
	if c.patrolled = step; !lasting && !evenIfIdle {
		return false
	}
	state := c.peer.State()
	return state == socket.Silent || state == socket.Closed && lasting
}
