package main

import (
	"path/filepath"
	"testing"
)

func TestCertsCommand(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "certs")
	certs := func(output, failure string, args ...string) string {
		t.Helper()
		return wantRun(t, output, failure, append([]string{"certs", "--dir", dir}, args...)...)
	}
	certs("", "no host's folder to renew", "--renew")
	certs("", "--days must be", "--days", "0")
	if first := certs(filepath.Join(dir, "localhost"), ""); certs("", "") != first {
		t.Error("with no host, a second use did more than list")
	}
	certs("db1, localhost, 10.0.0.1", "", "db1,10.0.0.1")
	certs("", "exists already", "db1")
	certs(`"names":["db1","localhost","db1.example.com",`, "", "--renew", "--json", "db1,db1.example.com")
	certs("(a monitor)", "", "--monitor", "prometheus")
	wantRun(t, "", "name one of those", "storage", "--dir", t.TempDir(), "--listen", "127.0.0.1:0", "--certs", dir)
}
