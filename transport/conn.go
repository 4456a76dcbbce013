// Package transport carries messages between the roles of a cluster, over TCP
// or within one process.
//
// A connection delivers messages in order until it breaks, and then stays
// broken. Whatever is waiting when the receiver is ready goes as one batch; no
// timer delays a message that is sent.
package transport

import (
	"errors"
	"runtime"
	"sync"

	"github.com/batondb/baton/message"
)

// Conn is one end of a connection.
type Conn interface {
	// Send queues a message. It never blocks, so it may be called under a
	// lock. A failure shows in Recv.
	Send(m message.Message)
	// Post queues a message that may wait for the next Send.
	Post(m message.Message)
	// Recv waits for at least one message. One goroutine calls it, and the
	// slice and the pages in it are valid until it calls again.
	Recv() ([]message.Message, error)
	// Close breaks the connection. Queued messages may be lost.
	Close()
}

// Dialer starts a connection. It never blocks; a failure shows in Recv.
type Dialer func(address string) Conn

// Handler serves a connection, which is closed when it returns.
type Handler func(Conn)

// Why a connection broke.
var (
	ErrClosed  = errors.New("connection closed")
	ErrSilent  = errors.New("no heartbeat")
	errBacklog = errors.New("too many messages unread")
)

const (
	// maxBacklog is how far a receiver may fall behind before its connection breaks.
	maxBacklog = 1 << 20
	// maxPosted is how many messages may wait for a Send.
	maxPosted = 512
)

// queue passes messages from any goroutine to one.
type queue struct {
	mu    sync.Mutex
	ready sync.Cond
	items []message.Message
	taken []message.Message // the last batch, reused for the one after next
	woken bool
	err   error
	// patient makes take let the other goroutines that are ready add to its batch.
	patient bool
}

func newQueue() *queue {
	q := &queue{}
	q.ready.L = &q.mu
	return q
}

// put adds a message. Unless it is urgent, it waits for one that is.
func (q *queue) put(m message.Message, urgent bool) {
	q.mu.Lock()
	if q.err == nil && len(q.items) >= maxBacklog {
		q.err = errBacklog
	}
	if q.err == nil {
		q.items = append(q.items, m)
	}
	urgent = urgent || len(q.items) >= maxPosted
	q.woken = q.woken || urgent
	q.mu.Unlock()
	if urgent {
		q.ready.Signal()
	}
}

// wake makes take return even if there is nothing to take.
func (q *queue) wake() {
	q.mu.Lock()
	q.woken = true
	q.mu.Unlock()
	q.ready.Signal()
}

func (q *queue) close(err error) {
	q.mu.Lock()
	if q.err == nil {
		q.err = err
	}
	q.mu.Unlock()
	q.ready.Signal()
}

func (q *queue) take() ([]message.Message, error) {
	clear(q.taken)
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.err == nil && !q.woken {
		q.ready.Wait()
	}
	if q.patient {
		q.mu.Unlock()
		runtime.Gosched()
		q.mu.Lock()
	}
	if q.err != nil {
		return nil, q.err
	}
	q.woken = false
	q.items, q.taken = q.taken[:0], q.items
	return q.taken, nil
}
