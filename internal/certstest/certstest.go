package certstest

import (
	"crypto/tls"
	"path/filepath"
	"testing"

	"github.com/batondb/baton/certs"
)

// Cluster is a new authority, and one host on loopback.
type Cluster struct {
	// Dir holds all the folders, among them HostDir and ClientDir.
	Dir, HostDir, ClientDir string
	// Set is the host's, and Client trusts it.
	Set    *certs.Set
	Client *tls.Config
}

// New makes a Cluster in a temporary folder.
func New(t testing.TB) Cluster {
	t.Helper()
	dir := t.TempDir()
	c := Cluster{Dir: dir, HostDir: filepath.Join(dir, "localhost"), ClientDir: filepath.Join(dir, certs.ClientFolder)}
	err := certs.Add(dir, []certs.Host{{Folder: "localhost"}}, certs.DefaultValidity)
	if err == nil {
		c.Set, err = certs.Open(c.HostDir, nil)
	}
	if err == nil {
		c.Client, err = certs.Trust(c.ClientDir)
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}
