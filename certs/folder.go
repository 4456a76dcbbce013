package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// The files of a host's folder.
const (
	CAFile   = "ca.crt"
	CertFile = "cluster.crt"
	KeyFile  = "cluster.key"
)

// clusterUnit is the organizational unit that marks a cluster certificate.
const clusterUnit = "baton-cluster"

// files is the content of a host's folder.
type files struct{ ca, cert, key []byte }

func (f files) equal(g files) bool {
	return bytes.Equal(f.ca, g.ca) && bytes.Equal(f.cert, g.cert) && bytes.Equal(f.key, g.key)
}

func readFiles(dir string) (f files, err error) {
	if f.ca, err = readFile(dir, CAFile); err != nil {
		return f, err
	}
	if f.cert, err = readFile(dir, CertFile); errors.Is(err, fs.ErrNotExist) {
		return f, fmt.Errorf("%w: a role, or a command that talks to one, needs a host's folder and not the client's", err)
	} else if err != nil {
		return f, err
	}
	f.key, err = readFile(dir, KeyFile)
	return f, err
}

func readFile(dir, name string) ([]byte, error) {
	data, err := os.ReadFile(filepath.Join(dir, name))
	if !errors.Is(err, fs.ErrNotExist) {
		return data, err
	}
	if _, err := os.Stat(dir); err != nil {
		return nil, fmt.Errorf(`there is no folder %s ("baton certs" makes certificates)`, dir)
	}
	if _, err := os.Stat(filepath.Join(dir, ClientFolder, CAFile)); err == nil {
		return nil, fmt.Errorf("%s holds the folders of all hosts and of clients: name one of those", dir)
	}
	return nil, fmt.Errorf("%s: %w", filepath.Join(dir, name), fs.ErrNotExist)
}

// identity is a host's folder, parsed and found to be consistent.
type identity struct {
	roots *x509.CertPool
	pair  tls.Certificate
	unit  string
	// expiry is that of the first certificate in its chain to expire.
	expiry time.Time
}

func (f files) parse(dir string) (*identity, error) {
	caPath, certPath := filepath.Join(dir, CAFile), filepath.Join(dir, CertFile)
	roots, err := parseRoots(caPath, f.ca)
	if err != nil {
		return nil, err
	}
	pair, err := parsePair(certPath, f.cert, filepath.Join(dir, KeyFile), f.key)
	if err != nil {
		return nil, err
	}
	id := &identity{roots: roots, pair: pair, unit: unitOf(pair.Leaf), expiry: pair.Leaf.NotAfter}
	if id.unit == "" {
		return nil, fmt.Errorf("%s is not a cluster certificate: it must have OU=%s in its subject, and not be an authority", certPath, clusterUnit)
	}
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
	for _, der := range pair.Certificate[1:] {
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", certPath, err)
		}
		options.Intermediates.AddCert(cert)
	}
	for _, use := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		options.KeyUsages = []x509.ExtKeyUsage{use}
		chains, err := pair.Leaf.Verify(options)
		if err != nil {
			return nil, fmt.Errorf("%s %s", certPath, fault(err, pair.Leaf, caPath))
		}
		id.expiry = slices.MinFunc(chains[0], func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter
	}
	return id, nil
}

func parseRoots(path string, data []byte) (*x509.CertPool, error) {
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", path)
	}
	return roots, nil
}

func parsePair(certPath string, cert []byte, keyPath string, key []byte) (tls.Certificate, error) {
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return pair, fmt.Errorf("%s and %s are not a certificate and its key: %s", certPath, keyPath, strings.TrimPrefix(err.Error(), "tls: "))
	}
	return pair, nil
}

// unitOf returns the unit that makes cert a cluster certificate, or "" if it is none.
func unitOf(cert *x509.Certificate) string {
	for _, unit := range cert.Subject.OrganizationalUnit {
		if !cert.IsCA && (unit == clusterUnit || strings.HasPrefix(unit, clusterUnit+":")) {
			return unit
		}
	}
	return ""
}

// Trust returns the configuration of a client that verifies a node and has no
// certificate of its own. path is a folder with a ca.crt, or such a file itself.
func Trust(path string) (*tls.Config, error) {
	dir, name := path, CAFile
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		dir, name = filepath.Dir(path), filepath.Base(path)
	}
	data, err := readFile(dir, name)
	if err != nil {
		return nil, err
	}
	roots, err := parseRoots(filepath.Join(dir, name), data)
	if err != nil {
		return nil, err
	}
	return &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}, nil
}
