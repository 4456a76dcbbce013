package pgwire

import (
	"cmp"
	"container/list"
	"context"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/batondb/baton/sql/conn"
)

const (
	// farewellTimeout bounds the wait for a client to take its last message.
	farewellTimeout = time.Second
	// acceptPause follows a failure to accept, such as running out of descriptors.
	acceptPause = 50 * time.Millisecond
)

// Config holds a Server's options.
type Config struct {
	// Logger defaults to slog.Default().
	Logger *slog.Logger
	// Trusting lets in roles that have no password, until postgres has one.
	Trusting bool
	// TLS, if set, gives a new configuration with one certificate for each
	// handshake. Clients must then use TLS for all but cancel requests.
	TLS func() *tls.Config
}

// Server accepts PostgreSQL clients. It is safe for concurrent use.
type Server struct {
	engine   *conn.Engine
	logger   *slog.Logger
	tls      func() *tls.Config
	trusting bool

	// ctx is the parent of every statement's context, and ends at Close.
	ctx        context.Context
	stop       context.CancelFunc
	running    sync.WaitGroup
	patrolling sync.Once

	mu      sync.Mutex
	clients map[conn.PID]*client
	// starting holds the clients that have not logged in, the oldest first.
	starting list.List
}

// NewServer returns a Server that runs its clients' statements on engine.
func NewServer(engine *conn.Engine, cfg Config) *Server {
	s := &Server{
		engine:   engine,
		logger:   cmp.Or(cfg.Logger, slog.Default()),
		tls:      cfg.TLS,
		trusting: cfg.Trusting,
		clients:  make(map[conn.PID]*client),
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s
}

// Serve accepts clients from l, and closes it. After Close it returns nil.
func (s *Server) Serve(l net.Listener) error {
	defer func() { _ = l.Close() }()
	if !s.enter() {
		return nil
	}
	defer s.running.Done()
	s.patrolling.Do(func() { s.running.Go(s.patrol) })
	defer context.AfterFunc(s.ctx, func() { _ = l.Close() })()
	for {
		socket, err := l.Accept()
		switch {
		case err == nil:
			s.admit(socket)
		case s.ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("accepting PostgreSQL clients: %w", err)
		default:
			s.logger.Warn("cannot accept a PostgreSQL client", "error", err)
			time.Sleep(acceptPause)
		}
	}
}

// Close stops accepting, cancels the running statements, ends every connection
// with 57P01, and waits until their transactions have been rolled back.
func (s *Server) Close() {
	s.mu.Lock()
	s.stop()
	for _, c := range s.clients {
		c.interrupt()
	}
	s.mu.Unlock()
	s.running.Wait()
}

// enter adds the caller to those that Close waits for, unless it is too late.
func (s *Server) enter() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return false
	}
	s.running.Add(1)
	return true
}

// admit starts a client's goroutine. If too many are starting up, the oldest makes
// way, so that silent ones can keep out neither others nor cancel requests.
func (s *Server) admit(socket net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		_ = socket.Close()
		return
	}
	if s.starting.Len() >= s.engine.MaxStarting() {
		_ = s.starting.Remove(s.starting.Front()).(*client).socket.Close()
	}
	c := newClient(s, socket, s.freeID())
	s.clients[c.id], c.place = c, s.starting.PushBack(c)
	s.running.Go(c.serve)
}

func (s *Server) freeID() conn.PID {
	for {
		if id := s.engine.NewPID(); s.clients[id] == nil {
			return id
		}
	}
}

func (s *Server) forget(c *client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.clients, c.id)
	s.starting.Remove(c.place)
}

func (s *Server) loggedIn(c *client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.starting.Remove(c.place)
}

// cancel serves a cancel request. As in PostgreSQL, a wrong one gets no answer.
func (s *Server) cancel(id conn.PID, secret []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.clients[id]; c != nil && subtle.ConstantTimeCompare(c.secret[:], secret) == 1 {
		c.cancelStatement()
	}
}
