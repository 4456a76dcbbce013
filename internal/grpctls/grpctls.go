package grpctls

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/batondb/baton/certs"
)

const probeTimeout = 2 * time.Second

// Credentials are those of one channel.
type Credentials struct {
	credentials.TransportCredentials
	plain bool
	// refusal is why the last handshake failed, if the fault was not the network's.
	refusal atomic.Pointer[certs.Error]
}

// New returns credentials for TLS, or for none if cfg is nil.
func New(cfg *tls.Config) *Credentials {
	if cfg == nil {
		return &Credentials{TransportCredentials: insecure.NewCredentials(), plain: true}
	}
	return &Credentials{TransportCredentials: credentials.NewTLS(cfg)}
}

// ClientHandshake implements credentials.TransportCredentials.
func (c *Credentials) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := c.TransportCredentials.ClientHandshake(ctx, authority, raw)
	refusal, _ := errors.AsType[*certs.Error](certs.Explain(err))
	c.refusal.Store(refusal)
	return conn, info, err
}

// Clone implements credentials.TransportCredentials.
func (c *Credentials) Clone() credentials.TransportCredentials { return c }

// Explain returns a *certs.Error if a call failed because the server at address
// and the channel disagree about TLS, and otherwise the call's own error.
func (c *Credentials) Explain(ctx context.Context, address string, err error) error {
	if refusal := c.refusal.Load(); refusal != nil {
		return refusal
	}
	if c.plain && strings.Contains(err.Error(), "server preface") && speaksTLS(ctx, address) {
		return &certs.Error{Reason: "it accepts only TLS connections"}
	}
	return err
}

// speaksTLS takes a handshake as far as the server's certificate, which it does not trust.
func speaksTLS(ctx context.Context, address string) bool {
	dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: probeTimeout}, Config: &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost"}}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err == nil {
		_ = conn.Close()
	}
	_, shown := errors.AsType[*tls.CertificateVerificationError](err)
	return shown
}
