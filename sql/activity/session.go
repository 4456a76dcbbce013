package activity

import (
	"crypto/tls"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/batondb/baton/internal/waitevent"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/auth"
)

const (
	// MaxQueryLength is how many bytes of a statement a view or the log shows.
	MaxQueryLength = 4096
	// maxKeptQuery is the longest statement that is kept, and searched for secrets, whole.
	maxKeptQuery = 64 << 10
	// maxNameLength is PostgreSQL's bound on application_name.
	maxNameLength = 63
)

// Client is the other end of a session, as its protocol knows it. Any field may be left out.
type Client struct {
	// Address is a HOST:PORT.
	Address string
	// TLS is nil unless the connection is encrypted.
	TLS *tls.Conn
	// Cancel ends the statement in hand, if there is one, and Terminate the
	// connection. They are called from other goroutines, and must not block.
	Cancel, Terminate func()
	// Uncounted keeps the session out of the totals, max_connections and the slow-statement
	// log. It is for the node's own watchers, whose number the caller must bound.
	Uncounted bool
}

// Session is one connection's entry. Only that connection may call its methods.
type Session struct {
	Claims mvcc.Claims
	Wait   waitevent.Slot

	registry *Registry
	client   Client

	mu    sync.Mutex
	shown message.Session
	work  message.Work
}

// Outcome is what a connection has done since it last said.
type Outcome struct {
	// Ran says that a statement has ended, after Took.
	Ran                bool
	Failed, Deadlocked bool
	Took               time.Duration
	Commits, Rollbacks uint64
}

// Begin shows a request as running.
func (s *Session) Begin(sql string, now, txnStart time.Time) {
	if len(sql) > maxKeptQuery {
		sql = strings.Clone(sql[:MaxQueryLength])
	}
	s.mu.Lock()
	v := &s.shown
	v.State, v.Query, v.TxnStart = message.Running, sql, message.MomentOf(txnStart)
	v.QueryStart = message.MomentOf(now)
	v.StateChange = v.QueryStart
	s.mu.Unlock()
}

// Record counts an outcome, and enters a state. txnStart is zero outside a transaction.
func (s *Session) Record(o Outcome, state message.SessionState, now, txnStart time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if v := &s.shown; v.State != state {
		v.State, v.StateChange = state, message.MomentOf(now)
	}
	s.shown.TxnStart = message.MomentOf(txnStart)
	w := &s.work
	w.Commits, w.Rollbacks = w.Commits+o.Commits, w.Rollbacks+o.Rollbacks
	if !o.Ran {
		return
	}
	bucket := 0
	for bucket < len(message.LatencyBounds) && o.Took > message.LatencyBounds[bucket] {
		bucket++
	}
	w.Latency[bucket]++
	w.Statements++
	w.Busy += o.Took
	if o.Failed {
		w.Errors++
	}
	if o.Deadlocked {
		w.Deadlocks++
	}
}

// Uncounted is that of the session's Client.
func (s *Session) Uncounted() bool { return s.client.Uncounted }

// SetApplication shows a new application_name.
func (s *Session) SetApplication(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shown.Application = clip(name, maxNameLength)
}

// Brief describes the session, but for its waits and locks. The query is as the client sent it.
func (s *Session) Brief() message.Session {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.shown
}

func (s *Session) describe() message.Session {
	v := s.Brief()
	v.Query, v.Event, v.Claims = Shown(v.Query), s.Wait.Event(), s.Claims.Describe()
	return v
}

func (s *Session) counted() message.Work {
	if s.Uncounted() {
		return message.Work{}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.work
}

func (s *Session) signal(signal message.Signal) {
	switch {
	case signal == message.Cancel && s.client.Cancel != nil:
		s.client.Cancel()
	case signal == message.Terminate && s.client.Terminate != nil:
		s.client.Terminate()
	}
}

// Shown returns as much of a statement as may be shown. A long one is cut before its
// secrets are hidden, which may hide more than them, but never less.
func Shown(sql string) string {
	if len(sql) > maxKeptQuery {
		sql = sql[:MaxQueryLength]
	}
	return clip(auth.HideSecrets(sql), MaxQueryLength)
}

// clip returns valid UTF-8 from the first n bytes of s.
func clip(s string, n int) string {
	if s = s[:min(len(s), n)]; utf8.ValidString(s) {
		return s
	}
	return strings.ToValidUTF8(s, "")
}
