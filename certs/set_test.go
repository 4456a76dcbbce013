package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func write(t *testing.T, dir string, f files) string {
	t.Helper()
	must(t, writeFolder(dir, privateFolder, file{CAFile, f.ca, publicFile}, file{CertFile, f.cert, publicFile}, file{KeyFile, f.key, privateFile}))
	return dir
}

// ownAuthority stands for an operator's: a root, and an intermediate that signs.
type ownAuthority struct {
	root, intermediate []byte
	signer             tls.Certificate
}

func newOwnAuthority(t *testing.T) (a ownAuthority) {
	var parent *tls.Certificate
	for i, pem := range []*[]byte{&a.root, &a.intermediate} {
		cert, key, err := sign(&x509.Certificate{
			Subject: pkix.Name{CommonName: []string{"root", "intermediate"}[i]}, IsCA: true,
			KeyUsage: x509.KeyUsageCertSign, NotAfter: time.Now().Add(time.Hour),
		}, parent)
		must(t, err)
		a.signer, err = tls.X509KeyPair(cert, key)
		must(t, err)
		*pem, parent = cert, &a.signer
	}
	return a
}

func (a ownAuthority) issue(t *testing.T, unit string, change func(*x509.Certificate)) files {
	template := &x509.Certificate{
		Subject:  pkix.Name{OrganizationalUnit: []string{"databases", unit}},
		DNSNames: []string{"db1"}, NotAfter: time.Now().Add(2 * time.Hour),
	}
	if change != nil {
		change(template)
	}
	cert, key, err := sign(template, &a.signer)
	must(t, err)
	return files{a.root, slices.Concat(cert, a.intermediate), key}
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	dir, own := made(t, "db1", "db2"), newOwnAuthority(t)
	good, err := readFiles(filepath.Join(dir, "db1"))
	must(t, err)
	folder := func(f files) string { return write(t, t.TempDir(), f) }
	changed := func(change func(*x509.Certificate)) string { return folder(own.issue(t, clusterUnit, change)) }
	keyless := folder(good)
	must(t, os.Remove(filepath.Join(keyless, KeyFile)))
	for _, tc := range [][2]string{
		{filepath.Join(dir, "db3"), "there is no folder"},
		{dir, "holds the folders of all hosts"},
		{filepath.Join(dir, ClientFolder), "needs a host's folder and not the client's"},
		{keyless, "cluster.key: file does not exist"},
		{folder(files{[]byte("text"), good.cert, good.key}), "holds no certificate"},
		{folder(files{good.ca, good.cert, read(t, dir, "db2", KeyFile)}), "are not a certificate and its key"},
		{folder(files{own.root, good.cert, good.key}), "which is not an authority in"},
		{folder(files{good.ca, good.ca, read(t, dir, "ca", caKeyFile)}), "is not a cluster certificate"},
		{folder(own.issue(t, "baton-clusters", nil)), "is not a cluster certificate"},
		{changed(func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) }), "cluster.crt expired on"},
		{changed(func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} }), "both serverAuth and clientAuth"},
	} {
		_, err := Open(tc[0], nil)
		wantError(t, err, tc[1])
	}
}

func TestClustersThatShareAnAuthorityAreKeptApart(t *testing.T) {
	own := newOwnAuthority(t)
	open := func(unit string) *Set {
		set, err := Open(write(t, t.TempDir(), own.issue(t, unit, nil)), nil)
		must(t, err)
		return set
	}
	live, staging := open("baton-cluster:live"), open("baton-cluster:staging")
	if time.Until(live.Expiry()) > time.Hour {
		t.Error("the expiry is not that of the authority, which comes first")
	}
	from := func(s *Set) tls.ConnectionState {
		return tls.ConnectionState{VerifiedChains: [][]*x509.Certificate{{s.current().pair.Leaf}}}
	}
	dialling, err := live.ToRole("db1:7000")
	must(t, err)
	for _, cfg := range []*tls.Config{dialling, live.ForRoles()} {
		must(t, cfg.VerifyConnection(from(open("baton-cluster:live"))))
		wantError(t, cfg.VerifyConnection(from(staging)), "not one of this cluster's, which have OU=baton-cluster:live")
	}
}

func TestChangedFilesAreUsedOnceTheyAreWhole(t *testing.T) {
	dir := made(t, "db1")
	live := filepath.Join(t.TempDir(), "live")
	old, err := readFiles(filepath.Join(dir, "db1"))
	must(t, err)
	var log strings.Builder
	set, err := Open(write(t, live, old), slog.New(slog.NewTextHandler(&log, nil)))
	must(t, err)
	must(t, Renew(dir, hosts(t, "db1,db9"), 24*time.Hour))
	renewed, err := readFiles(filepath.Join(dir, "db1"))
	must(t, err)

	write(t, live, files{old.ca, renewed.cert, old.key})
	for range 3 {
		wantError(t, set.Covers("db9:1"), "not for db9")
	}
	write(t, live, renewed)
	must(t, set.Covers("db9:1"))
	must(t, os.RemoveAll(live))
	must(t, set.Covers("db9:1"))

	ended, end := context.WithCancel(t.Context())
	end()
	set.Watch(ended)
	for text, want := range map[string]int{"not a certificate and its key": 1, "loaded new": 1, "there is no folder": 1, "near its expiry": 1} {
		if got := strings.Count(log.String(), text); got != want {
			t.Errorf("%q is logged %d times:\n%s", text, got, &log)
		}
	}
}

func TestARoleWhoseCertificateHasExpiredSaysSo(t *testing.T) {
	dir := made(t, "db1")
	synctest.Test(t, func(t *testing.T) { // whose clock starts in 2000
		_, err := Open(filepath.Join(dir, "db1"), nil)
		wantError(t, err, "check the clocks")

		set, err := Open(filepath.Join(made(t, "db1"), "db1"), nil)
		must(t, err)
		time.Sleep(DefaultValidity + time.Minute)
		_, err = set.ToRole("db1:1")
		wantError(t, err, "expired on 2001-12-31")
	})
}
