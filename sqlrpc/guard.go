package sqlrpc

import (
	"container/list"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	grpcpeer "google.golang.org/grpc/peer"
	"google.golang.org/grpc/tap"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/sql/conn"
)

// A network connection is a stranger's until one of its calls has logged in.
const (
	// strangerBudget is how many bytes are read from it. An open call counts as callCost more.
	strangerBudget = 256 << 10
	callCost       = 1 << 10
	// strangerPatience is how long it then has for a call that was read to log in.
	strangerPatience = 5 * time.Second
	// maxStrangers is how many are kept. One more closes the oldest.
	maxStrangers = 1024
)

var errStranger = errors.New("too much was sent before logging in")

// Guard returns the options that bound what a client can make a server hold before
// it logs in. gRPC reads and decodes a whole request before the service sees it,
// and the user's name is in the request, so the bound is on the network connection.
// The listener is to have done any TLS handshake. The arguments are Register's.
func Guard(eng *conn.Engine, trusting bool) []grpc.ServerOption {
	g := &guard{TransportCredentials: insecure.NewCredentials(), engine: eng, trusting: trusting}
	return []grpc.ServerOption{grpc.Creds(g), grpc.InTapHandle(noteCall)}
}

type guard struct {
	credentials.TransportCredentials
	engine   *conn.Engine
	trusting bool

	mu        sync.Mutex
	strangers list.List // of *visitor, oldest first
}

// ServerHandshake implements credentials.TransportCredentials.
func (g *guard) ServerHandshake(c net.Conn) (net.Conn, credentials.AuthInfo, error) {
	v := &visitor{Conn: c, guard: g}
	v.undecided, v.decide = context.WithCancel(context.Background())
	var oldest *visitor
	g.mu.Lock()
	if v.place = g.strangers.PushBack(v); g.strangers.Len() > maxStrangers {
		oldest = g.strangers.Remove(g.strangers.Front()).(*visitor)
	}
	g.mu.Unlock()
	if oldest != nil {
		_ = oldest.Close()
	}
	return v, v, nil
}

// visitor is a network connection. It is also the AuthInfo of its calls.
type visitor struct {
	net.Conn
	guard  *guard
	place  *list.Element
	intake intake

	known atomic.Bool
	// undecided ends when the visitor is known, or closed.
	undecided context.Context
	decide    context.CancelFunc
	spent     atomic.Int64
	// offered is in the metadata of its latest call.
	offered atomic.Pointer[conn.Credentials]
}

// visitorOf returns the connection of a call, or nil if the server has no Guard.
func visitorOf(ctx context.Context) *visitor {
	if p, ok := grpcpeer.FromContext(ctx); ok {
		v, _ := p.AuthInfo.(*visitor)
		return v
	}
	return nil
}

// noteCall runs when a call's headers have arrived, before its request is read.
func noteCall(ctx context.Context, info *tap.Info) (context.Context, error) {
	if v := visitorOf(ctx); v != nil && !v.known.Load() {
		offered := conn.Credentials{Password: passwordOf(metadata.NewIncomingContext(ctx, info.Header)), Trusting: v.guard.trusting}
		offered.Client = v.RemoteAddr().String()
		if users := info.Header.Get(batonv1.UserKey); len(users) > 0 {
			offered.User = users[0]
		}
		v.offered.Store(&offered)
		v.spent.Add(callCost)
		context.AfterFunc(ctx, func() { v.spent.Add(-callCost) })
	}
	return ctx, nil
}

// AuthType implements credentials.AuthInfo.
func (*visitor) AuthType() string { return "baton" }

func (v *visitor) Read(buf []byte) (int, error) {
	if v.known.Load() {
		return v.intake.read(v.Conn, buf)
	}
	if v.spent.Load() > strangerBudget && !v.identify() {
		return 0, errStranger
	}
	n, err := v.Conn.Read(buf)
	v.spent.Add(int64(n))
	return n, err
}

// identify logs in by the metadata alone, which lets a first request be large.
// Failing that, it waits for the calls that have been read.
func (v *visitor) identify() bool {
	ctx, cancel := context.WithTimeout(v.undecided, strangerPatience)
	defer cancel()
	if offered := v.offered.Load(); offered != nil && v.guard.engine.LogIn(ctx, *offered) == nil {
		v.admit()
	}
	<-ctx.Done()
	return v.known.Load()
}

// admit lifts the bounds. v may be nil.
func (v *visitor) admit() {
	if v != nil && !v.known.Swap(true) {
		v.offered.Store(nil)
		v.leave()
	}
}

func (v *visitor) leave() {
	v.decide()
	v.guard.mu.Lock()
	defer v.guard.mu.Unlock()
	v.guard.strangers.Remove(v.place)
}

// Close does not wait, as TLS would, for the client to take a last message.
func (v *visitor) Close() error {
	v.leave()
	if secured := v.secured(); secured != nil {
		return secured.NetConn().Close()
	}
	return v.Conn.Close()
}

// secured returns the visitor's TLS, if it has any. v may be nil.
func (v *visitor) secured() *tls.Conn {
	if v == nil {
		return nil
	}
	secured, _ := v.Conn.(*tls.Conn)
	return secured
}
