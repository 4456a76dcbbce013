package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"
)

const (
	// Watch looks at the files every watchInterval, and within expiryNotice of
	// their expiry it warns every noticeInterval.
	watchInterval  = time.Minute
	expiryNotice   = 30 * 24 * time.Hour
	noticeInterval = 24 * time.Hour
)

// Set is a host's certificates, as its folder now has them. It is safe for
// concurrent use. The configurations that it returns are each for one handshake.
type Set struct {
	dir    string
	logger *slog.Logger

	mu        sync.Mutex
	files     files // those that id was made from
	id        *identity
	complaint string // the last one logged
}

// Open reads a host's folder, and checks that its files belong together and
// have not expired. The logger hears of later changes, and may be nil.
func Open(dir string, logger *slog.Logger) (*Set, error) {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	f, err := readFiles(dir)
	if err != nil {
		return nil, err
	}
	id, err := f.parse(dir)
	if err != nil {
		return nil, err
	}
	key := filepath.Join(dir, KeyFile)
	if info, err := os.Stat(key); err == nil && info.Mode().Perm()&0o004 != 0 {
		logger.Warn("the cluster's key is readable by every user: give it mode 0600", "file", key)
	}
	return &Set{dir: dir, logger: logger, files: f, id: id}, nil
}

// current returns what the folder holds, or else the last that was usable.
func (s *Set) current() *identity {
	f, err := readFiles(s.dir)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil && !f.equal(s.files) {
		var id *identity
		if id, err = f.parse(s.dir); err == nil {
			s.files, s.id = f, id
			s.logger.Info("loaded new certificates", "dir", s.dir, "expiry", date(id.expiry))
		}
	}
	if err == nil {
		s.complaint = ""
	} else if err.Error() != s.complaint {
		s.complaint = err.Error()
		s.logger.Warn("keeping the certificates that were loaded before", "cause", err)
	}
	return s.id
}

// Expiry returns when the host's certificate, or one that vouches for it, expires.
func (s *Set) Expiry() time.Time { return s.current().expiry }

// Watch logs changes to the files, and the approach of their expiry, until ctx
// ends. Connections between roles last so long that no handshake might.
func (s *Set) Watch(ctx context.Context) {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	var warned time.Time
	for {
		if expiry := s.Expiry(); time.Until(expiry) < expiryNotice && time.Since(warned) >= noticeInterval {
			warned = time.Now()
			s.logger.Warn(`the certificate is near its expiry, or past it: see "baton certs --renew"`, "dir", s.dir, "expiry", date(expiry))
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// Covers returns an error unless those who dial address will accept this host.
func (s *Set) Covers(address string) error {
	leaf := s.current().pair.Leaf
	if err := leaf.VerifyHostname(hostOf(address)); err != nil {
		return fmt.Errorf("%s %s", filepath.Join(s.dir, CertFile), fault(err, leaf, CAFile))
	}
	return nil
}

// hostOf returns the name that the certificate at an address must have.
func hostOf(address string) string {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = address
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		return "localhost"
	}
	return host
}

// ForClients returns the configuration of a server whose clients need no
// certificate. Its Certificates has one element.
func (s *Set) ForClients() *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{s.current().pair}, MinVersion: tls.VersionTLS12, SessionTicketsDisabled: true}
}

// ForMonitors is ForClients, but asks for a certificate of the cluster's authority,
// and verifies one that is shown.
func (s *Set) ForMonitors() *tls.Config {
	cfg := s.ForClients()
	cfg.ClientCAs, cfg.ClientAuth = s.current().roots, tls.VerifyClientCertIfGiven
	return cfg
}

// ForRoles returns the configuration of a server that admits only the holders of
// a cluster certificate.
func (s *Set) ForRoles() *tls.Config {
	id := s.current()
	cfg := id.betweenRoles()
	cfg.Certificates, cfg.ClientCAs, cfg.ClientAuth = []tls.Certificate{id.pair}, id.roots, tls.RequireAndVerifyClientCert
	return cfg
}

// ToRole returns the configuration for dialling the role at an address.
func (s *Set) ToRole(address string) (*tls.Config, error) {
	id := s.current()
	if time.Now().After(id.expiry) {
		return nil, &Error{Reason: fmt.Sprintf("this host's certificate in %s expired on %s", s.dir, date(id.expiry))}
	}
	cfg := id.betweenRoles()
	cfg.ServerName, cfg.RootCAs = hostOf(address), id.roots
	cfg.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &id.pair, nil }
	return cfg, nil
}

// ToService returns a lasting configuration for dialling a server that is not a
// role, such as etcd. It shows the host's newest certificate, and trusts the
// authorities that ca.crt has now.
func (s *Set) ToService() *tls.Config {
	return &tls.Config{
		RootCAs: s.current().roots, MinVersion: tls.VersionTLS12,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &s.current().pair, nil },
	}
}

func (id *identity) betweenRoles() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, SessionTicketsDisabled: true, DynamicRecordSizingDisabled: true,
		// The chain, and a server's name, have been verified by the time of this call.
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.VerifiedChains) == 0 {
				return errors.New("the peer's certificate was not verified")
			}
			return id.admit(state.VerifiedChains[0][0])
		},
	}
}

func (id *identity) admit(peer *x509.Certificate) error {
	if unitOf(peer) != id.unit {
		return &Error{Reason: fmt.Sprintf("its certificate (%.100q) is not one of this cluster's, which have OU=%s", peer.Subject, id.unit)}
	}
	return nil
}
