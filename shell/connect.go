package shell

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/sqlstate"
)

const probeTimeout = time.Second

// Connect is client.Connect with advice for a person in its errors.
func Connect(ctx context.Context, cfg client.Config) (*client.Conn, error) {
	conn, err := client.Connect(ctx, cfg)
	switch sqlstate.Code(client.SQLState(err)) {
	case sqlstate.UnableToConnect:
		return nil, fmt.Errorf("%w\n%s", err, adviseOn(ctx, cfg, err))
	case sqlstate.InvalidPassword:
		return nil, fmt.Errorf("%w\nGive the password with --password-file, --password or BATON_PASSWORD", err)
	}
	return conn, err
}

// connect moves the shell to a database. If it fails, the old connection stays.
func (s *Shell) connect(ctx context.Context, database string) error {
	cfg := s.cfg.Client
	cfg.Database = cmp.Or(database, cfg.User, "postgres")
	conn, err := Connect(ctx, cfg)
	if err != nil {
		return err
	}
	if s.conn != nil {
		_ = s.Close() // nothing is lost with a connection that is being replaced
	}
	s.conn, s.cfg.Client = conn, cfg
	return nil
}

// adviseOn says what to try when no address has answered.
func adviseOn(ctx context.Context, cfg client.Config, err error) string {
	for _, addr := range cfg.Addrs {
		if speaksPostgres(ctx, addr) {
			return addr + " speaks the PostgreSQL protocol, which is for psql. This command needs the node's gRPC address:\n" +
				"its --listen, or with `baton dev` the PostgreSQL port plus 100."
		}
	}
	if advice := AdviseOnTLS(cfg, err); advice != "" {
		return advice
	}
	return "Is Baton running? `baton dev` starts a local cluster, and --host HOST:PORT names another node's gRPC address."
}

// AdviseOnTLS says what to try if err is a disagreement about TLS, and is otherwise empty.
func AdviseOnTLS(cfg client.Config, err error) string {
	switch _, ok := errors.AsType[*certs.Error](err); {
	case !ok:
		return ""
	case cfg.TLS == nil:
		return "Give the cluster's client folder, or its ca.crt, with --certs or BATON_CERTS."
	}
	return "No password was sent. Check --host, and --certs or BATON_CERTS."
}

// speaksPostgres asks addr for TLS as a PostgreSQL client would, which such a
// server answers with one letter.
func speaksPostgres(ctx context.Context, addr string) bool {
	dialer := net.Dialer{Timeout: probeTimeout}
	conn, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return false
	}
	defer func() { _ = conn.Close() }()
	if err := conn.SetDeadline(time.Now().Add(probeTimeout)); err != nil {
		return false
	}
	const sslRequest = "\x00\x00\x00\x08\x04\xd2\x16\x2f"
	if _, err := io.WriteString(conn, sslRequest); err != nil {
		return false
	}
	var answer [2]byte
	n, _ := conn.Read(answer[:])
	return n == 1 && (answer[0] == 'N' || answer[0] == 'S')
}
