package wire

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/certstest"
	"github.com/batondb/baton/internal/socket"
)

// service is an echo whose other connections are told "other".
type service struct {
	address string
	opened  atomic.Int32 // connections that reached the echo
}

func startService(t testing.TB, n *Network) *service {
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	s := &service{address: tcp.Addr().String()}
	l := n.Divert(socket.Listener(tcp), "echo 1", func(c *Conn) {
		s.opened.Add(1)
		echo(c)
	})
	t.Cleanup(func() { _ = l.Close() })
	go func() {
		for c, err := l.Accept(); err == nil; c, err = l.Accept() {
			_, _ = io.WriteString(c, "other\n")
			_, _ = io.Copy(io.Discard, c)
			_ = c.Close()
		}
	}()
	return s
}

// greetOver sends a role's greeting over TLS of the caller's making, and returns the answer.
func (s *service) greetOver(cfg *tls.Config, protocols ...string) string {
	cfg = cfg.Clone()
	cfg.NextProtos = protocols
	c, err := tls.Dial("tcp", s.address, cfg)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = c.Close() }()
	_, _ = io.WriteString(c, "baton echo 1\n")
	answer := make([]byte, 100)
	n, err := c.Read(answer)
	if n == 0 {
		return err.Error()
	}
	return string(answer[:n])
}

func TestOnlyAClusterCertificateOpensAService(t *testing.T) {
	ours, theirs := certstest.New(t), certstest.New(t)
	must(t, certs.Add(ours.Dir, []certs.Host{{Folder: "monitor", Monitor: true}}, time.Hour))
	must(t, certs.Add(ours.Dir, []certs.Host{{Folder: "expired"}}, -time.Minute))
	showing := func(dir ...string) *tls.Config {
		pair, err := tls.LoadX509KeyPair(filepath.Join(dir...)+".crt", filepath.Join(dir...)+".key")
		must(t, err)
		cfg := ours.Client.Clone()
		cfg.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
		return cfg
	}
	strangers := map[string]*tls.Config{
		"none": ours.Client, "the authority's": showing(ours.Dir, "ca", "ca"), "a monitor's": showing(ours.Dir, "monitor", "monitor"),
		"an expired one": showing(ours.Dir, "expired", "cluster"), "another cluster's": showing(theirs.HostDir, "cluster"),
	}
	for _, public := range []bool{false, true} {
		s := startService(t, &Network{Certs: ours.Set, Public: public})
		for name, cfg := range strangers {
			for _, protocols := range [][]string{{"baton"}, {"h2", "baton"}, {"h2"}, nil} {
				want := "remote error"
				if public && !slices.Contains(protocols, "baton") {
					want = "other"
				}
				if got := s.greetOver(cfg, protocols...); !strings.HasPrefix(got, want) {
					t.Errorf("public %v, certificate %s, protocols %q: got %q, want %q", public, name, protocols, got, want)
				}
			}
		}
		if n := s.opened.Load(); n != 0 {
			t.Errorf("%d strangers were served", n)
		}
		if got := s.greetOver(showing(ours.HostDir, "cluster"), "baton"); got != "baton echo 1\n" {
			t.Errorf("a member got %q", got)
		}
	}
}

func TestADiallerLogsEachRefusalOnce(t *testing.T) {
	ours, theirs := certstest.New(t), certstest.New(t)
	// This host trusts our cluster, which does not trust it.
	stray := certstest.New(t)
	both := slices.Concat(readFile(t, stray.HostDir, certs.CAFile), readFile(t, ours.HostDir, certs.CAFile))
	must(t, os.WriteFile(filepath.Join(stray.HostDir, certs.CAFile), both, 0o600))
	for _, tc := range []struct {
		from, to *certs.Set
		want     string
	}{
		{nil, ours.Set, "it needs TLS and a cluster certificate: give --certs"},
		{theirs.Set, ours.Set, "which is not an authority in ca.crt"},
		{stray.Set, ours.Set, "it refused this host's certificate: unknown certificate authority"},
		{ours.Set, nil, "it does not speak TLS: it runs without --certs"},
	} {
		var log bytes.Buffer
		role, command := &Network{Certs: tc.from, Logger: slog.New(slog.NewTextHandler(&log, nil))}, &Network{Certs: tc.from}
		address := startService(t, &Network{Certs: tc.to}).address
		for range 3 {
			_, err := role.Dial(t.Context(), address, "echo 1", 0)
			if err == nil || !strings.Contains(err.Error(), tc.want) || role.GivesUp(err) || !command.GivesUp(err) {
				t.Errorf("got %v, want %s", err, tc.want)
			}
		}
		if strings.Count(log.String(), tc.want) != 1 {
			t.Errorf("want %q once in:\n%s", tc.want, &log)
		}
	}
}

func readFile(t *testing.T, dir, name string) []byte {
	data, err := os.ReadFile(filepath.Join(dir, name))
	must(t, err)
	return data
}

func TestSilentConnectionsDoNotKeepRolesOut(t *testing.T) {
	l := lobby{places: make(chan struct{}, 2)}
	var ended []chan error
	for range 3 {
		silent, _ := net.Pipe()
		leave := l.enter(t.Context(), silent, time.Hour) // the third waits for the first to be put out
		end := make(chan error, 1)
		ended = append(ended, end)
		go func() {
			_, err := silent.Read(make([]byte, 1))
			end <- err
			leave()
		}()
		defer func() { _ = silent.Close() }()
	}
	if len(ended[0]) != 1 || len(ended[1]) != 0 || !errors.Is(<-ended[0], os.ErrDeadlineExceeded) {
		t.Fatal("the oldest, and no other, should have been put out")
	}
}

// BenchmarkRoundTrip compares an exchange in the clear with one over mutual TLS.
func BenchmarkRoundTrip(b *testing.B) {
	for _, size := range []int{64, 8 << 10} {
		for _, set := range []*certs.Set{nil, certstest.New(b).Set} {
			b.Run(fmt.Sprintf("bytes=%d/tls=%v", size, set != nil), func(b *testing.B) {
				n, frame := &Network{Certs: set}, make([]byte, size)
				c, err := n.Dial(b.Context(), startService(b, n).address, "echo 1", 0)
				must(b, err)
				defer c.Close()
				for b.Loop() {
					if err = send(c, frame); err == nil {
						_, err = c.Read()
					}
					if err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
