package pgwire

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"time"

	"github.com/xdg-go/scram"

	"github.com/batondb/baton/internal/sqlstate"
)

const handshakeTimeout = 10 * time.Second

// startTLS grants an SSLRequest. Messages then pass through c.secured, while
// deadlines are still set on c.socket.
func (c *client) startTLS() error {
	// Anyone on the path could have added these bytes, which would pass for the client's.
	if c.in.start < len(c.in.buf) {
		return violation("received unencrypted data after SSL request")
	}
	c.out.byte('S')
	c.out.flush()
	cfg := c.server.tls()
	cfg.NextProtos = []string{"postgresql"}
	secured := tls.Server(c.socket, cfg)
	ctx, cancel := context.WithTimeout(c.server.ctx, handshakeTimeout)
	defer cancel()
	if err := secured.HandshakeContext(ctx); err != nil {
		c.server.logger.Debug("a PostgreSQL client failed to set up TLS", "client", c.socket.RemoteAddr(), "error", err)
		return errFinished
	}
	c.secured, c.certificate = secured, cfg.Certificates[0].Leaf
	c.in.src, c.out.dst = secured, secured
	return nil
}

// demandTLS refuses a client that has started up in the clear, before it is
// asked for a password.
func (c *client) demandTLS() error {
	if c.server.tls == nil || c.secured != nil {
		return nil
	}
	e := sqlstate.Errorf(sqlstate.InvalidAuthorization, "this node accepts only TLS connections")
	e.Hint = "Connect with sslmode=verify-full, and the cluster's ca.crt as sslrootcert."
	return e
}

// channelBinding returns what ties a SCRAM exchange to the certificate that the
// client was shown, so that a relay with another gains nothing from it. There is
// none without TLS, nor for a signature with no hash of its own, such as Ed25519.
func (c *client) channelBinding() (binding scram.ChannelBinding) {
	if c.secured != nil {
		binding, _ = scram.NewTLSServerEndpointBinding(&tls.ConnectionState{PeerCertificates: []*x509.Certificate{c.certificate}})
	}
	return binding
}

// hangUp closes the connection, and first tells TLS if the client will take it in time.
func (c *client) hangUp() {
	closeSocket := func() { _ = c.socket.Close() }
	defer closeSocket()
	if c.secured != nil && c.out.err == nil {
		defer time.AfterFunc(farewellTimeout, closeSocket).Stop()
		_ = c.secured.CloseWrite()
	}
}
