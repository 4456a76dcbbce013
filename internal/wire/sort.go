package wire

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"syscall"

	"github.com/batondb/baton/certs"
)

const (
	// tlsStart is the first byte of every TLS connection.
	tlsStart = 0x16
	// tlsDemand answers those who come without TLS to a port that needs it.
	tlsDemand = greetingStart + "needs TLS\n"
	// maxUnwanted is how much is read from someone who is being turned away.
	maxUnwanted = 64 << 10

	grpcProtocol = "h2"
	webProtocol  = "http/1.1"
)

var errPlain = errors.New("it came without TLS")

// Divert serves the connections to a service that arrive at a listener, and
// returns a listener for all the others, which are taken to be gRPC. Closing that
// closes l and the service's connections, and waits until serve has returned for
// each. With certificates, all of them have been through a TLS handshake.
func (n *Network) Divert(l net.Listener, s Service, serve func(*Conn)) net.Listener {
	return n.listen(l, n.sortRole, func(c *Conn) {
		if c.greet(s) == nil {
			serve(c)
		}
	})
}

// GRPC is Divert for a listener that serves no role.
func (n *Network) GRPC(l net.Listener) net.Listener {
	if n.Certs == nil {
		return l
	}
	return n.listen(l, n.sortRole, func(*Conn) {})
}

// Web returns a listener for HTTP. With certificates it gives a *tls.Conn for
// each client that starts a handshake, and the others as they are. Unless the
// Network is Public, a client may show any certificate of the cluster's authority.
func (n *Network) Web(l net.Listener) net.Listener {
	if n.Certs == nil {
		return l
	}
	return n.listen(l, func(first byte, c net.Conn) (net.Conn, bool, error) {
		if first != tlsStart {
			return c, false, nil
		}
		configure := n.Certs.ForMonitors
		if n.Public {
			configure = n.Certs.ForClients
		}
		cfg := configure()
		cfg.NextProtos = []string{webProtocol}
		secured := tls.Server(c, cfg)
		return secured, false, secured.Handshake()
	}, nil)
}

// sorter tells from a connection's first byte, and any handshake, whether it is
// from a role. It returns the stream to go on with.
type sorter func(first byte, c net.Conn) (stream net.Conn, role bool, err error)

func (n *Network) sortRole(first byte, c net.Conn) (net.Conn, bool, error) {
	switch {
	case n.Certs == nil:
		return c, first == greetingStart[0], nil
	case first != tlsStart:
		_, _ = io.WriteString(c, tlsDemand)
		return nil, false, errPlain
	}
	secured := tls.Server(c, &tls.Config{GetConfigForClient: n.answer, SessionTicketsDisabled: true})
	if err := secured.Handshake(); err != nil {
		return nil, false, err
	}
	state := secured.ConnectionState()
	return secured, state.NegotiatedProtocol == roleProtocol && len(state.VerifiedChains) > 0, nil
}

// answer chooses how to go on with a handshake. The roles' protocol is offered
// only together with the demand for a cluster certificate.
func (n *Network) answer(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	configure, protocol := n.Certs.ForRoles, grpcProtocol
	if slices.Contains(hello.SupportedProtos, roleProtocol) {
		protocol = roleProtocol
	} else if n.Public {
		configure = n.Certs.ForClients
	}
	cfg := configure()
	cfg.NextProtos = []string{protocol}
	return cfg, nil
}

// identify reads enough of a new connection to sort it.
func (n *Network) identify(socket net.Conn, sort sorter) (stream net.Conn, role bool, err error) {
	first := make([]byte, 1)
	if _, err := io.ReadFull(socket, first); err != nil {
		return nil, false, err
	}
	stream, role, err = sort(first[0], replayed{socket, io.MultiReader(bytes.NewReader(first), socket)})
	if err != nil {
		n.turnAway(socket, err)
	}
	return stream, role, err
}

// turnAway logs a refusal, and waits for the other end to hang up. To close with
// bytes unread would reset the connection, perhaps before the reason is read.
func (n *Network) turnAway(socket net.Conn, err error) {
	for _, gone := range []error{io.EOF, io.ErrUnexpectedEOF, net.ErrClosed, os.ErrDeadlineExceeded, syscall.ECONNRESET, syscall.EPIPE} {
		if errors.Is(err, gone) {
			return
		}
	}
	err = certs.Explain(err)
	host, _, _ := net.SplitHostPort(socket.RemoteAddr().String())
	if n.Logger != nil && n.listening.fresh(host+err.Error()) {
		n.Logger.Warn("a connection failed to set up TLS", "from", host, "at", socket.LocalAddr().String(), "cause", err)
	}
	_, _ = io.CopyN(io.Discard, socket, maxUnwanted)
}

// replayed is a connection with its first byte put back.
type replayed struct {
	net.Conn
	all io.Reader
}

func (r replayed) Read(buf []byte) (int, error) { return r.all.Read(buf) }
