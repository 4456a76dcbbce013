package pgwire

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/certstest"
	"github.com/batondb/baton/sql/conn"
)

const sslRequestLine = `raw "\x00\x00\x00\x08\x04\xd2\x16\x2f"`

func verifying(c certstest.Cluster) string {
	return "sslmode=verify-full&sslrootcert=" + url.QueryEscape(filepath.Join(c.ClientDir, certs.CAFile))
}

// secure takes a raw client through a handshake.
func (c *rawClient) secure(trusted *tls.Config) {
	c.t.Helper()
	c.send(sslRequestLine)
	_, err := io.ReadFull(c.socket, make([]byte, 1))
	must(c.t, err)
	cfg := trusted.Clone()
	cfg.ServerName = "localhost"
	c.socket = tls.Client(c.socket, cfg)
	c.wire = pgproto3.NewFrontend(c.socket, c.socket)
}

func TestOnlyTLSIsServed(t *testing.T) {
	ours := certstest.New(t)
	_, addr := start(t, Config{TLS: ours.Set.ForClients})
	db, err := tryConnect(t, addr, verifying(ours))
	must(t, err)
	var state string
	must(t, db.QueryRow(t.Context(), "SELECT concat_ws(' ', ssl, version, bits >= 128) FROM pg_stat_ssl WHERE pid = pg_backend_pid()").Scan(&state))
	if state != "t TLSv1.3 t" {
		t.Errorf("pg_stat_ssl has %q", state)
	}
	_, err = tryConnect(t, addr, "sslmode=disable")
	_ = wantCode(t, err, "28000")
	if _, err = tryConnect(t, addr, verifying(certstest.New(t))); err == nil || !strings.Contains(err.Error(), "unknown authority") {
		t.Errorf("with another cluster's authority: %v", err)
	}

	early := dial(t, addr)
	early.send(sslRequestLine, startupLine)
	early.expect("", "FATAL 08P01\n")

	twice := dial(t, addr)
	twice.secure(ours.Client)
	twice.send(sslRequestLine)
	twice.expect("", "FATAL 0A000\n")
}

func TestCancelWithAndWithoutTLS(t *testing.T) {
	ours := certstest.New(t)
	hook, scans := blockingHook()
	_, addr := start(t, Config{TLS: ours.Set.ForClients}, hook)
	db, err := tryConnect(t, addr, verifying(ours))
	must(t, err)
	request, err := (&pgproto3.CancelRequest{ProcessID: db.PgConn().PID(), SecretKey: db.PgConn().SecretKey()}).Encode(nil)
	must(t, err)
	for _, secured := range []bool{false, true} {
		result := db.PgConn().Exec(t.Context(), "TABLE baton.hook")
		<-scans
		c := dial(t, addr)
		if secured {
			c.secure(ours.Client)
		}
		_, err := c.socket.Write(request)
		must(t, err)
		_ = wantCode(t, result.Close(), "57014")
		c.expect("", "")
	}
}

func TestChannelBinding(t *testing.T) {
	ours := certstest.New(t)
	s, addr := start(t, Config{TLS: ours.Set.ForClients})
	s.engine.SetPassword(conn.Password{Text: "secret"})
	for _, binding := range []string{"require", "disable"} {
		options := verifying(ours) + "&channel_binding=" + binding
		_, err := tryConnect(t, addr, options+"&password=secret")
		must(t, err)
		_, err = tryConnect(t, addr, options+"&password=wrong")
		_ = wantCode(t, err, "28P01")
	}
	for mechanism, flag := range map[string]string{scramMechanism: "y", scramPlusMechanism: "n"} {
		c := dial(t, addr)
		c.secure(ours.Client)
		c.send(startupLine)
		c.receive("Authentication")
		c.wire.Send(&pgproto3.SASLInitialResponse{AuthMechanism: mechanism, Data: []byte(flag + ",,n=,r=nonce")})
		must(t, c.wire.Flush())
		c.expect("", "FATAL 08P01\n")
	}
}

// A client that does not verify the server may be talking to a relay, which has
// to show a certificate of its own.
func TestChannelBindingDefeatsARelay(t *testing.T) {
	ours, relays := certstest.New(t), certstest.New(t)
	s, addr := start(t, Config{TLS: ours.Set.ForClients})
	s.engine.SetPassword(conn.Password{Text: "secret"})
	for binding, wantIn := range map[string]bool{"disable": true, "require": false} {
		cfg, err := pgx.ParseConfig("postgres://postgres:secret@" + addr + "/postgres?sslmode=require&sslnegotiation=direct&channel_binding=" + binding)
		must(t, err)
		back := dial(t, addr)
		back.secure(ours.Client)
		near, far := net.Pipe()
		front := tls.Server(far, relays.Set.ForClients())
		go func() { _, _ = io.Copy(back.socket, front) }()
		go func() { _, _ = io.Copy(front, back.socket); _ = far.Close() }()
		cfg.DialFunc = func(context.Context, string, string) (net.Conn, error) { return near, nil }
		_, err = pgx.ConnectConfig(t.Context(), cfg)
		if wantIn {
			must(t, err)
		} else {
			_ = wantCode(t, err, "28P01")
		}
		_ = near.Close()
	}
}
