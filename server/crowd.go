package server

import (
	"container/list"
	"net"
	"sync"
)

// crowd is a listener that bounds its open connections. When it is full, the one
// that has been silent for longest makes way, so that stalled clients keep nobody out.
type crowd struct {
	net.Listener
	most int

	mu   sync.Mutex
	open list.List // of *guest, the last to have been heard at the back
}

type guest struct {
	net.Conn
	crowd *crowd
	place *list.Element
}

func (c *crowd) Accept() (net.Conn, error) {
	socket, err := c.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open.Len() == c.most {
		closeQuietly(c.open.Remove(c.open.Front()).(*guest).Conn)
	}
	g := &guest{Conn: socket, crowd: c}
	g.place = c.open.PushBack(g)
	return g, nil
}

func (g *guest) Read(buf []byte) (int, error) {
	n, err := g.Conn.Read(buf)
	if n > 0 {
		g.crowd.mu.Lock()
		defer g.crowd.mu.Unlock()
		g.crowd.open.MoveToBack(g.place)
	}
	return n, err
}

func (g *guest) Close() error {
	g.crowd.mu.Lock()
	g.crowd.open.Remove(g.place)
	g.crowd.mu.Unlock()
	return g.Conn.Close()
}
