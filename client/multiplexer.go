package client

import (
	"crypto/tls"
	"sync"
)

// Multiplexer lets Conns share one network connection to each node, which lasts
// while any of them is open. They remain separate database connections, but the
// messages of busy ones travel together, at a fraction of the system calls.
//
// The zero Multiplexer is ready, and is safe for concurrent use. The Configs that
// name one must agree on their DialOptions and SilenceTimeout, and share only if
// their TLS is the same pointer.
type Multiplexer struct {
	mu    sync.Mutex
	links map[route]*link
}

// route keeps a Conn that wants TLS off a link that was not verified to its liking.
type route struct {
	addr string
	tls  *tls.Config
}

func (m *Multiplexer) acquire(addr string, cfg Config) (*link, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if l := m.links[route{addr, cfg.TLS}]; l != nil && l.life.Err() == nil {
		l.users++
		return l, nil
	}
	l, err := openLink(addr, cfg)
	if err != nil {
		return nil, err
	}
	if m.links == nil {
		m.links = map[route]*link{}
	}
	l.owner, l.users, m.links[l.route] = m, 1, l
	return l, nil
}

// release gives up one use of the link. A suspect link takes no new users, who
// would otherwise wait out gRPC's back-off, or a network connection that is dead.
func (l *link) release(suspect bool) error {
	m := l.owner
	m.mu.Lock()
	l.users--
	last := l.users == 0
	if (last || suspect) && m.links[l.route] == l {
		delete(m.links, l.route)
	}
	m.mu.Unlock()
	if last {
		return l.close()
	}
	return nil
}
