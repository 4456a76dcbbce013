package pgwire

import (
	"errors"
	"os"
	"time"
)

// startIdling bounds, if the connection's settings do, the time until the client has
// taken its answer and sent the whole of another message.
func (c *client) startIdling() {
	var limit time.Duration
	if limit, c.expired = c.conn.IdleLimit(); c.expired != nil {
		// However short the limit, a client that reads gets its answer and is told why it ends.
		deadline := time.Now().Add(limit)
		c.setDeadlines(deadline, deadline.Add(farewellTimeout))
	}
}

// await returns the client's next message.
func (c *client) await() (kind byte, m message, err error) {
	kind, m, err = c.in.next()
	if expired := c.expired; expired != nil {
		c.expired = nil
		if c.setDeadline(time.Time{}); errors.Is(err, os.ErrDeadlineExceeded) {
			err = expired
		}
	}
	return kind, m, err
}
