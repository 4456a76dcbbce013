package load

import (
	"context"
	"sync"
)

// Pool keeps the connections that one job has closed for the next, which then
// finds the server's sessions warm. It is for jobs on one database, and not for
// use after one has failed.
type Pool struct {
	mu   sync.Mutex
	idle map[string][]Conn // by target
}

// Serve returns targets whose connections come from the pool.
func (p *Pool) Serve(targets []Target) []Target {
	pooled := make([]Target, len(targets))
	for i, t := range targets {
		t.pool = p
		pooled[i] = t
	}
	return pooled
}

// Close closes the connections that are not in use.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conns := range p.idle {
		for _, conn := range conns {
			conn.Close()
		}
	}
	p.idle = nil
}

func (p *Pool) connect(ctx context.Context, t Target, database string) (_ Conn, err error) {
	conn := p.take(t.String())
	if conn == nil {
		if conn, err = t.dial(ctx, database); err != nil {
			return nil, err
		}
	}
	return pooledConn{conn, p, t.String()}, nil
}

func (p *Pool) take(target string) Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	conns := p.idle[target]
	if len(conns) == 0 {
		return nil
	}
	p.idle[target] = conns[:len(conns)-1]
	return conns[len(conns)-1]
}

type pooledConn struct {
	Conn
	pool   *Pool
	target string
}

// Close ends any transaction, as closing would, and hands the connection back.
func (c pooledConn) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	if c.Lost() || c.Exec(ctx, "ROLLBACK") != nil {
		c.Conn.Close()
		return
	}
	c.pool.mu.Lock()
	defer c.pool.mu.Unlock()
	if c.pool.idle == nil {
		c.pool.idle = map[string][]Conn{}
	}
	c.pool.idle[c.target] = append(c.pool.idle[c.target], c.Conn)
}
