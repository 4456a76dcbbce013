package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqlstate"
)

// DefaultAddr is the gRPC address of the first node of `baton dev`.
const DefaultAddr = "127.0.0.1:5540"

const (
	defaultConnectTimeout = 10 * time.Second
	defaultSilenceTimeout = 4 * time.Second
)

// Config says where to connect, and as whom. The zero Config suits `baton dev`.
type Config struct {
	// Addrs holds the gRPC addresses of nodes, as HOST:PORT. They are tried in
	// order, and the first that answers is used. The default is DefaultAddr.
	Addrs []string
	// User defaults to postgres, and Database to User.
	User, Database string
	// Password is for a node that has one.
	Password string
	// TLS is for a cluster that has certificates; see [LoadTLS]. Nothing, the
	// password included, is sent to a node that fails verification.
	TLS *tls.Config
	// Settings holds run-time parameters, such as application_name.
	Settings map[string]string
	// ConnectTimeout limits the attempt on each address. The default is 10 s.
	ConnectTimeout time.Duration
	// SilenceTimeout is how long a node may show no sign of life before it is
	// taken for lost. It does not limit a statement. The default is 4 s.
	SilenceTimeout time.Duration
	// TextResults asks for every value in PostgreSQL's text form.
	TextResults bool
	// OnNotice receives notices, on the goroutine that is using the Conn.
	OnNotice func(Notice)
	// Multiplexer, if set, shares network connections with the other Conns that name it.
	Multiplexer *Multiplexer
	// DialOptions are applied after the package's own, to add a dialer, say.
	DialOptions []grpc.DialOption
}

func (cfg Config) addrs() []string {
	if len(cfg.Addrs) == 0 {
		return []string{DefaultAddr}
	}
	return cfg.Addrs
}

func (cfg Config) silenceTimeout() time.Duration {
	if cfg.SilenceTimeout <= 0 {
		return defaultSilenceTimeout
	}
	return cfg.SilenceTimeout
}

// TxStatus is a connection's transaction state.
type TxStatus int

// The transaction states.
const (
	TxIdle   TxStatus = iota // not in a transaction block
	TxOpen                   // in a block
	TxFailed                 // in a block that accepts only its end
)

// Conn is one connection to a node. It is not safe for concurrent use.
type Conn struct {
	onNotice func(Notice)
	link     *link
	stream   batonv1.SQL_ConnectClient
	hangUp   context.CancelFunc
	sendMu   sync.Mutex // cancellation sends from a goroutine of its own

	status   TxStatus
	settings map[string]string
	prepared int // statements named so far
	busy     bool
	closed   bool
	// trouble is the last error that showed the node to be unavailable, or the
	// first that left a commit in doubt.
	trouble error
	// commits is that of the Pool that has lent the connection, or nil.
	commits *commitMark
}

// Connect opens a connection to the first address that answers. It fails with
// 08001 if none does. The context limits only the attempt.
func Connect(ctx context.Context, cfg Config) (*Conn, error) {
	var (
		reasons []string
		causes  []error
		full    *Error
	)
	for _, addr := range cfg.addrs() {
		c, err := dial(ctx, addr, cfg)
		if err == nil {
			return c, nil
		}
		// Every node would refuse the same database or password, but another
		// may be ready where this one is starting or stopping, or full.
		if e := refusal(err); e != nil && e.Code == string(sqlstate.TooManyConnections) {
			full = e
		} else if e != nil && !strings.HasPrefix(e.Code, "57") && !strings.HasPrefix(e.Code, "08") {
			return nil, e
		}
		reasons = append(reasons, addr+": "+describeFailure(err))
		causes = append(causes, err)
		if ctx.Err() != nil {
			break
		}
	}
	if full != nil {
		return nil, full
	}
	return nil, errorf(sqlstate.UnableToConnect, errors.Join(causes...), "cannot connect to %s", strings.Join(reasons, "; "))
}

func checkAddr(addr string) error {
	if _, _, err := net.SplitHostPort(addr); err != nil {
		return errors.New("the address is not of the form HOST:PORT")
	}
	return nil
}

func dial(ctx context.Context, addr string, cfg Config) (*Conn, error) {
	if err := checkAddr(addr); err != nil {
		return nil, err
	}
	link, err := cmp.Or(cfg.Multiplexer, new(Multiplexer)).acquire(addr, cfg)
	if err != nil {
		return nil, err
	}
	life, hangUp := context.WithCancel(link.life)
	if cfg.Password != "" {
		life = metadata.AppendToOutgoingContext(life, batonv1.BinaryPasswordKey, cfg.Password)
	}
	c := &Conn{link: link, onNotice: cfg.OnNotice, hangUp: hangUp, settings: map[string]string{}}

	attempt, cancel := context.WithTimeout(ctx, cmp.Or(cfg.ConnectTimeout, defaultConnectTimeout))
	defer cancel()
	stop := context.AfterFunc(attempt, hangUp)
	c.setBusy(true)
	err = c.start(life, cfg)
	c.setBusy(false)
	if !stop() {
		err = attempt.Err()
	} else if err != nil {
		if len(cfg.DialOptions) == 0 || cfg.TLS != nil { // other options may reach addr by another way
			err = link.credentials.Explain(attempt, addr, err)
		}
		err = cmp.Or(context.Cause(link.life), err)
	}
	if err != nil {
		c.abandon()
		return nil, err
	}
	return c, nil
}

func (c *Conn) start(life context.Context, cfg Config) (err error) {
	if c.stream, err = batonv1.NewSQLClient(c.link.channel).Connect(life); err != nil {
		return err
	}
	start := &batonv1.Start{Database: cfg.Database, User: cfg.User, Settings: cfg.Settings}
	if cfg.TextResults {
		start.Format = batonv1.ValueFormat_VALUE_FORMAT_TEXT
	}
	c.send(&batonv1.Request{Kind: &batonv1.Request_Start{Start: start}})
	for {
		resp, err := c.stream.Recv()
		if err != nil {
			return err
		}
		c.absorb(resp)
		if resp.GetReady() != nil {
			return nil
		}
	}
}

// describeFailure says in a few words why a stream could not be opened or broke.
func describeFailure(err error) string {
	if e := refusal(err); e != nil {
		return e.Message
	}
	st := status.Convert(err)
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return "timed out"
	case st.Code() == codes.Unimplemented:
		return "the server there is not a Baton node"
	case strings.Contains(st.Message(), "connection refused"):
		return "connection refused"
	case strings.Contains(st.Message(), "server preface"):
		return "it did not answer in gRPC"
	}
	return st.Message()
}

// setBusy starts or ends a request, during which the link watches for silence.
func (c *Conn) setBusy(busy bool) {
	switch {
	case busy == c.busy:
	case busy:
		c.link.waiting.Add(1)
	default:
		c.link.waiting.Add(-1)
	}
	c.busy = busy
}

// send sends a request. A failure ends the stream, and Recv then tells why.
func (c *Conn) send(req *batonv1.Request) {
	c.sendMu.Lock()
	defer c.sendMu.Unlock()
	_ = c.stream.Send(req)
}

// absorb takes from a response what belongs to the connection.
func (c *Conn) absorb(resp *batonv1.Response) {
	c.link.heard.Store(true)
	if c.onNotice != nil {
		for _, n := range resp.GetNotices() {
			c.onNotice(Notice{Severity: n.GetSeverity(), Code: n.GetCode(), Message: n.GetMessage()})
		}
	}
	ready := resp.GetReady()
	if ready == nil {
		return
	}
	c.commits.raise(ready.GetLastCommit())
	for name, value := range ready.GetSettings() {
		c.settings[name] = value
	}
	switch ready.GetStatus() {
	case batonv1.TransactionStatus_TRANSACTION_STATUS_OPEN:
		c.status = TxOpen
	case batonv1.TransactionStatus_TRANSACTION_STATUS_FAILED:
		c.status = TxFailed
	default:
		c.status = TxIdle
	}
}

// Addr returns the address of the node.
func (c *Conn) Addr() string { return c.link.addr }

// TxStatus returns the transaction state after the last request.
func (c *Conn) TxStatus() TxStatus { return c.status }

// Setting returns a parameter that the server reports, such as server_version.
func (c *Conn) Setting(name string) string { return c.settings[name] }

// IsClosed reports whether the connection has been closed or found to be lost.
func (c *Conn) IsClosed() bool { return c.closed }

// Close ends the connection, which rolls back any open transaction.
func (c *Conn) Close() error { return c.close(false) }

// abandon closes a connection that has failed.
func (c *Conn) abandon() { _ = c.close(true) }

func (c *Conn) close(failed bool) error {
	if c.closed {
		return nil
	}
	c.closed, c.status = true, TxIdle
	c.setBusy(false)
	c.hangUp()
	return c.link.release(failed)
}
