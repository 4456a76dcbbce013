package pgwire

import (
	"errors"
	"os"
	"time"
)

// await returns the client's next message. After a ReadyForQuery it waits only as
// long as the connection's settings allow.
func (c *client) await() (kind byte, m message, err error) {
	wasReady := c.ready
	if c.ready = false; !wasReady {
		return c.in.next()
	}
	limit, expired := c.conn.IdleLimit()
	if expired == nil {
		return c.in.next()
	}
	c.setDeadline(time.Now().Add(limit))
	started := c.in.need(1)
	if c.setDeadline(time.Time{}); !started && errors.Is(c.in.err, os.ErrDeadlineExceeded) {
		return 0, m, expired
	}
	return c.in.next()
}
