package pgwire

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/activity"
	"github.com/batondb/baton/sql/conn"
)

// A connection's first message starts with a protocol version or a request code.
const (
	protocolVersion = 3 << 16
	cancelRequest   = 1234<<16 | 5678
	sslRequest      = 1234<<16 | 5679
	gssRequest      = 1234<<16 | 5680
)

// startUp takes a connection as far as its first ReadyForQuery.
func (c *client) startUp() error {
	deadline := time.Now().Add(conn.StartupTimeout)
	c.setDeadline(deadline)
	cfg, err := c.greet()
	if err != nil {
		return err
	}
	if err := c.demandTLS(); err != nil {
		return err
	}
	ctx, cancel := context.WithDeadline(c.server.ctx, deadline)
	defer cancel()
	if err := c.authenticate(ctx, cfg.User); err != nil {
		return err
	}
	cfg.Client = activity.Client{Address: c.socket.RemoteAddr().String(), TLS: c.secured, Cancel: c.cancelStatement, Terminate: c.terminate}
	if c.conn, err = c.server.engine.Connect(ctx, cfg); err != nil {
		return sqlstate.From(err)
	}
	c.server.loggedIn(c)
	c.style, c.out.statement = c.conn.Style, c.statementContext
	c.setDeadline(time.Time{})
	c.reportSettings()
	c.out.begin(msgBackendKeyData)
	c.out.int32(int32(c.id))
	c.out.bytes(c.secret[:])
	c.out.end()
	c.readyForQuery()
	return nil
}

// greet answers a request for each kind of encryption once, and reads the start-up message.
func (c *client) greet() (conn.Config, error) {
	var answered []uint32
	for {
		m, err := c.in.startup()
		if err != nil {
			return conn.Config{}, err
		}
		switch code := m.unsigned(4); {
		case m.err != nil:
			return conn.Config{}, violation("invalid length of startup packet")
		case code == cancelRequest:
			id := conn.PID(m.int32())
			c.server.cancel(id, m.data)
			return conn.Config{}, errFinished
		case code == sslRequest && c.server.tls != nil && c.secured == nil:
			answered = append(answered, sslRequest, gssRequest)
			if err := c.startTLS(); err != nil {
				return conn.Config{}, err
			}
		case (code == sslRequest || code == gssRequest) && !slices.Contains(answered, code):
			answered = append(answered, code)
			c.out.byte('N')
			c.out.flush()
		case code>>16 != protocolVersion>>16:
			return conn.Config{}, sqlstate.Errorf(sqlstate.FeatureNotSupported,
				"unsupported frontend protocol %d.%d: server supports 3.0 to 3.0", code>>16, uint16(code))
		default:
			return c.readParameters(code, &m)
		}
	}
}

func (c *client) readParameters(version uint32, m *message) (conn.Config, error) {
	cfg := conn.Config{PID: c.id, Settings: make(map[string]string)}
	var extensions []string
	for name := m.text(); name != ""; name = m.text() {
		switch value := m.text(); {
		case name == "user":
			cfg.User = value
		case name == "database":
			cfg.Database = value
		case name == "replication":
			if !slices.Contains([]string{"false", "off", "no", "0"}, strings.ToLower(value)) {
				return cfg, sqlstate.Unsupported("the replication protocol")
			}
		case strings.HasPrefix(name, "_pq_."):
			extensions = append(extensions, name)
		default:
			cfg.Settings[name] = value
		}
	}
	if err := m.end(); err != nil {
		return cfg, violation("invalid startup packet layout: %s", sqlstate.From(err).Message)
	}
	if version != protocolVersion || extensions != nil {
		c.negotiate(extensions)
	}
	if cfg.User == "" {
		return cfg, sqlstate.Errorf(sqlstate.InvalidAuthorization, "no PostgreSQL user name specified in startup packet")
	}
	return cfg, nil
}

// negotiate tells a newer client which version it gets, and which of its protocol
// extensions it must do without.
func (c *client) negotiate(extensions []string) {
	c.out.begin(msgNegotiateVersion)
	c.out.int32(protocolVersion)
	c.out.int32(int32(len(extensions)))
	for _, name := range extensions {
		c.out.text(name)
	}
	c.out.end()
}
