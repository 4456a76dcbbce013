package certs

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func hosts(t *testing.T, specs ...string) []Host {
	t.Helper()
	list, err := ParseHosts(specs...)
	must(t, err)
	return list
}

// made returns a new folder that has the folders of some hosts.
func made(t *testing.T, specs ...string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "certs")
	must(t, Add(dir, hosts(t, specs...), DefaultValidity))
	return dir
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return data
}

func TestEachFolderHasWhatItsHolderNeedsAndNoMore(t *testing.T) {
	dir := made(t, "DB1, 10.0.0.1")
	must(t, Add(dir, []Host{{Folder: "prometheus", Monitor: true}}, DefaultValidity))
	var got []string
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		got = append(got, path+" "+info.Mode().String())
		return err
	}))
	want := []string{
		"ca/ca.crt -rw-r--r--", "ca/ca.key -rw-------", "client/ca.crt -rw-r--r--",
		"db1/ca.crt -rw-r--r--", "db1/cluster.crt -rw-r--r--", "db1/cluster.key -rw-------",
		"prometheus/ca.crt -rw-r--r--", "prometheus/monitor.crt -rw-r--r--", "prometheus/monitor.key -rw-------",
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got %q", got)
	}
	set, err := Open(filepath.Join(dir, "db1"), nil)
	must(t, err)
	for _, address := range []string{"db1:1", "10.0.0.1:1", "localhost:1", "127.0.0.1:1", "[::1]:1", ":1", "0.0.0.0:1"} {
		must(t, set.Covers(address))
	}
	wantError(t, set.Covers("db2:1"), "is for db1, localhost, 10.0.0.1, 127.0.0.1, ::1, not for db2")
}

func TestBadHostsAreRefused(t *testing.T) {
	for spec, want := range map[string]string{
		"db1:7000": "not a host name", "": "not a host name", "db1,": "not a host name", "../db1": "not a host name",
		"10.0.0.256": "not a host name", "bücher": "not a host name", "a b": "not a host name", "0.0.0.0": "no host's address",
		"ca": "cannot name", "Client": "cannot name", "*.example.com": "cannot name", "GOOD,other": "given twice",
	} {
		_, err := ParseHosts("good", spec)
		wantError(t, err, want)
	}
	hosts(t, "db-1.example.com,*.example.com,ca", "3f2a9c", "fe80::1", "my_host")
}

func TestNothingIsOverwrittenUnlessItIsRenewed(t *testing.T) {
	dir := made(t, "db1", "db2")
	ca, key1, key2 := read(t, dir, "ca", caKeyFile), read(t, dir, "db1", KeyFile), read(t, dir, "db2", KeyFile)
	wantError(t, Add(dir, hosts(t, "db3", "db1"), DefaultValidity), "exists already")
	wantError(t, Renew(dir, hosts(t, "db1", "db3"), DefaultValidity), "has no host db3")
	if exists(filepath.Join(dir, "db3")) || !bytes.Equal(key1, read(t, dir, "db1", KeyFile)) {
		t.Fatal("a refused command wrote something")
	}
	must(t, Add(dir, []Host{{Folder: "prometheus", Monitor: true}}, DefaultValidity))
	must(t, Renew(dir, hosts(t, "db1,10.0.0.1"), DefaultValidity))
	if bytes.Equal(key1, read(t, dir, "db1", KeyFile)) || !bytes.Equal(key2, read(t, dir, "db2", KeyFile)) {
		t.Fatal("the wrong key was renewed")
	}
	must(t, Renew(dir, nil, time.Hour))
	list, err := List(dir)
	must(t, err)
	if len(list) != 3 || !slices.Contains(list[0].Names, "10.0.0.1") || list[0].Monitor || !list[2].Monitor {
		t.Fatalf("got %+v", list)
	}
	for _, h := range list {
		if time.Until(h.Expiry) > time.Hour {
			t.Errorf("%s was not renewed", h.Folder)
		}
	}
	if !bytes.Equal(ca, read(t, dir, "ca", caKeyFile)) {
		t.Fatal("the authority has changed")
	}
}

func TestAnAuthorityThatWasTakenAwayIsNotReplaced(t *testing.T) {
	dir := made(t, "db1")
	must(t, os.RemoveAll(filepath.Join(dir, AuthorityFolder)))
	wantError(t, Add(dir, hosts(t, "db2"), DefaultValidity), "signing needs the authority's folder")
	_, err := Open(filepath.Join(dir, "db1"), nil)
	must(t, err)
}
