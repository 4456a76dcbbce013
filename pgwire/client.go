package pgwire

import (
	"container/list"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/internal/socket"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// errFinished ends a connection that has nothing more to be told.
var errFinished = errors.New("the client has finished")

// client is one connection. Other goroutines may call only interrupt, terminate
// and cancelStatement, and read id and secret. The patrol also calls gone.
type client struct {
	server *Server
	socket net.Conn
	id     conn.PID
	secret [4]byte
	in     reader
	out    writer
	conn   *conn.Conn // nil during start-up
	style  func() *types.Style

	// secured is nil without TLS, and certificate is the one that the client was shown.
	secured     *tls.Conn
	certificate *x509.Certificate

	// life ends when the server closes, or the connection is terminated.
	life context.Context
	end  context.CancelFunc
	// ctx serves statement after statement, and is replaced only once cancelled.
	ctx    context.Context
	mu     sync.Mutex // guards cancel
	cancel context.CancelFunc

	// place is in Server.starting, until it is taken out.
	place *list.Element
	// steps is odd while a message is handled, and patrolled is what the patrol last saw of it.
	peer      socket.Peer
	steps     atomic.Uint32
	patrolled uint32

	// expired is set while the wait for a message has a deadline, and is the error for missing it.
	expired *sqlstate.Error
	// skipping is set from an error in the extended protocol until the next Sync.
	skipping bool
	// columns and formats describe the rows being sent.
	columns []conn.Column
	formats formats
	// args and argFormats are reused by every Bind.
	args       []types.Value
	argFormats formats
}

func newClient(s *Server, accepted net.Conn, id conn.PID) *client {
	c := &client{server: s, socket: accepted, id: id, in: reader{src: accepted}, out: writer{dst: accepted}}
	c.peer = socket.WatchPeer(accepted, s.engine.ClientTimeout())
	_, _ = rand.Read(c.secret[:]) // it never fails
	c.life, c.end = context.WithCancel(s.ctx)
	c.ctx, c.cancel = context.WithCancel(c.life)
	return c
}

// interrupt wakes the client's goroutine from any wait on its socket.
func (c *client) interrupt() {
	_ = c.socket.SetReadDeadline(time.Now())
	_ = c.socket.SetWriteDeadline(time.Now().Add(farewellTimeout))
}

// terminate ends the connection as Close does.
func (c *client) terminate() {
	c.end()
	c.interrupt()
}

// setDeadline bounds all I/O, or lifts the bound if t is zero, without undoing an
// interrupt from Close or terminate.
func (c *client) setDeadline(t time.Time) { c.setDeadlines(t, t) }

func (c *client) setDeadlines(read, write time.Time) {
	_, _ = c.socket.SetReadDeadline(read), c.socket.SetWriteDeadline(write) // if the socket is broken, the next read says so
	if c.life.Err() != nil {
		c.interrupt()
	}
}

func (c *client) cancelStatement() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cancel()
}

// statementContext returns what ends the work in hand.
func (c *client) statementContext() context.Context {
	if running := c.conn.Running(); running != nil {
		return running
	}
	return c.ctx
}

// renewContext forgets a cancel request that came before the current message.
func (c *client) renewContext() error {
	if c.ctx.Err() == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ctx, c.cancel = context.WithCancel(c.life)
	return c.life.Err()
}

// serve is the client's goroutine.
func (c *client) serve() {
	defer c.end()
	err := c.contain(c.converse)
	if c.conn != nil {
		_ = c.contain(func() error { c.conn.Close(); return nil })
	}
	c.cancelStatement()
	c.sayFarewell(err)
	c.server.forget(c)
	c.hangUp()
	c.out.settle()
}

// contain turns a panic into an error, so that it ends this connection alone.
func (c *client) contain(fn func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			c.server.logger.Error("panic while serving a PostgreSQL client",
				"client", c.socket.RemoteAddr(), "panic", cause, "stack", string(debug.Stack()))
			err = sqlstate.Errorf(sqlstate.InternalError, "internal error: %v", cause)
		}
	}()
	return fn()
}

// sayFarewell tells the client why its connection ends, if it may be listening.
func (c *client) sayFarewell(err error) {
	e, ok := errors.AsType[*sqlstate.Error](err)
	if c.life.Err() != nil && !inDoubt(err) {
		e = sqlstate.Errorf(sqlstate.AdminShutdown, "terminating connection due to administrator command")
	} else if !ok {
		return
	}
	c.server.logger.Debug("ending a PostgreSQL connection", "client", c.socket.RemoteAddr(), "error", e)
	_ = c.socket.SetWriteDeadline(time.Now().Add(farewellTimeout))
	c.out.report(msgError, "FATAL", e)
	c.out.flush()
}

// inDoubt reports whether an error is that of a commit that may yet succeed. Any other
// reason for ending the connection would tell the client that it had failed.
func inDoubt(err error) bool { return sqlstate.Is(err, sqlstate.TransactionResolutionUnknown) }

// converse returns the error that ends the connection.
func (c *client) converse() error {
	if err := c.startUp(); err != nil {
		return err
	}
	for c.out.err == nil {
		kind, body, err := c.await()
		if err != nil {
			return err
		}
		if err := c.renewContext(); err != nil {
			return err
		}
		if err := c.handle(kind, body); err != nil {
			return err
		}
	}
	return c.out.err
}

// handle serves one message. It returns only an error that ends the connection.
func (c *client) handle(kind byte, m message) error {
	if kind == msgTerminate {
		return errFinished
	}
	if c.skipping && kind != msgSync {
		return nil
	}
	c.followEncoding()
	m.page = c.out.page
	c.steps.Add(1)
	err := c.dispatch(kind, &m)
	c.steps.Add(1)
	if err != nil {
		if ending := errors.Join(c.in.err, c.out.err, c.life.Err()); ending != nil {
			if inDoubt(err) {
				return err
			}
			return ending
		}
		if sqlstate.Is(err, sqlstate.AdminShutdown) {
			return err // the node is draining, and the client should try another
		}
		c.conn.Fail()
		c.out.report(msgError, "ERROR", sqlstate.From(err))
	}
	switch {
	case kind == msgQuery || kind == msgSync || kind == msgFunctionCall:
		c.skipping = false
		c.readyForQuery()
	case err != nil:
		c.skipping = true
		c.out.flush()
	}
	return nil
}

func (c *client) dispatch(kind byte, m *message) error {
	switch kind {
	case msgQuery:
		return c.query(m)
	case msgParse:
		return c.parse(m)
	case msgBind:
		return c.bind(m)
	case msgDescribe:
		return c.describe(m)
	case msgExecute:
		return c.execute(m)
	case msgClose:
		return c.close(m)
	case msgSync:
		if err := m.end(); err != nil {
			return err
		}
		return c.conn.Sync()
	case msgFlush:
		c.out.flush()
		return m.end()
	case msgFunctionCall:
		return sqlstate.Unsupported("the function call protocol")
	}
	// What remains is the tail of a COPY that has already failed.
	return nil
}

func (c *client) query(m *message) error {
	sql := m.text()
	if err := m.end(); err != nil {
		return err
	}
	return c.conn.Query(c.ctx, sql, (*sink)(c))
}

func (c *client) readyForQuery() {
	c.startIdling()
	c.reportSettings()
	c.out.begin(msgReadyForQuery)
	c.out.byte(byte(c.conn.Status()))
	c.out.end()
	c.out.flush()
}

func (c *client) reportSettings() {
	for _, s := range c.conn.ChangedSettings() {
		c.out.begin(msgParameterStatus)
		c.out.text(s.Name)
		c.out.text(s.Value)
		c.out.end()
	}
}
