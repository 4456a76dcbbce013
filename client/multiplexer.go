package client

import (
	"math"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

// The stream window bounds the rows that wait unread. Fixed windows also spare
// the ping that gRPC would send with each answer to size them.
const (
	streamWindow     = 1 << 20
	connectionWindow = 16 << 20
)

// Multiplexer lets Conns share one network connection to each node, which lasts
// while any of them is open. They remain separate database connections, but the
// messages of busy ones travel together, at a fraction of the system calls.
//
// The zero Multiplexer is ready, and is safe for concurrent use. The Configs that
// name one must agree on their DialOptions.
type Multiplexer struct {
	mu    sync.Mutex
	links map[string]*link // by address
}

// link is a gRPC channel and the number of Conns on it.
type link struct {
	owner   *Multiplexer
	addr    string
	channel *grpc.ClientConn
	users   int
}

func (m *Multiplexer) acquire(addr string, options []grpc.DialOption) (*link, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if l := m.links[addr]; l != nil {
		l.users++
		return l, nil
	}
	channel, err := grpc.NewClient("passthrough:///"+addr, append([]grpc.DialOption{
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithNoProxy(),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(connectionWindow),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	}, options...)...)
	if err != nil {
		return nil, err
	}
	if m.links == nil {
		m.links = map[string]*link{}
	}
	m.links[addr] = &link{owner: m, addr: addr, channel: channel, users: 1}
	return m.links[addr], nil
}

// release gives up one use of the link. A suspect link takes no new users, who
// would otherwise wait out gRPC's back-off, or a network connection that is dead.
func (l *link) release(suspect bool) error {
	m := l.owner
	m.mu.Lock()
	l.users--
	last := l.users == 0
	if (last || suspect) && m.links[l.addr] == l {
		delete(m.links, l.addr)
	}
	m.mu.Unlock()
	if last {
		return l.channel.Close()
	}
	return nil
}
