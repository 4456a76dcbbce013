package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/batondb/baton/backup"
)

func TestBackupOfDevRunningOrStopped(t *testing.T) {
	dir, copies := t.TempDir(), t.TempDir()
	dev := startShop(t, dir)
	running := filepath.Join(t.TempDir(), "copy")
	var result backup.Summary
	succeed(t, json.Unmarshal([]byte(wantRun(t, `"path"`, "", "backup", "--dir", dir, "--to", running, "--json", "-q")), &result))
	file, err := os.ReadFile(running)
	if succeed(t, err); result.SHA256 != fmt.Sprintf("%x", sha256.Sum256(file)) || result.Bytes != int64(len(file)) {
		t.Errorf("the result is %+v, for a file of %d bytes", result, len(file))
	}
	wantRun(t, "", "exists already", "backup", "--dir", dir, "--to", running)
	succeed(t, dev.Close())
	wantRun(t, "Backed up to "+copies, "", "backup", "--dir", dir, "--to", copies, "-q")

	for _, from := range []string{running, copies} {
		restored := filepath.Join(t.TempDir(), "new", "it's here")
		wantRun(t, "Verified", "", "backup", "verify", from, "-q")
		wantRun(t, `it'\''s here'`, "", "restore", "--from", from, "--dir", restored, "-q")
		wantRun(t, "3 rows", "", "check", "--dir", restored, "-d", "shop")
		wantRun(t, "", "is not empty", "restore", "--from", from, "--dir", restored)
		wantPrivate(t, restored)
	}
	wantPrivate(t, running, filepath.Join(dir, "storage", "pages"), filepath.Join(dir, "storage", "logs"))
}

func wantPrivate(t *testing.T, paths ...string) {
	t.Helper()
	for _, path := range paths {
		info, err := os.Stat(path)
		if succeed(t, err); info.Mode()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
	}
}

func TestRestoreFromAPipeCleansUpAfterDamage(t *testing.T) {
	file, err := os.ReadFile("testdata/format-1.backup")
	succeed(t, err)
	parent := t.TempDir()
	for _, dir := range []string{parent, filepath.Join(parent, "new", "deeper")} {
		var progress strings.Builder
		cmd := newRootCommand()
		cmd.SetArgs([]string{"restore", "--from", "-", "--dir", dir})
		cmd.SetIn(bytes.NewReader(file[:len(file)-1]))
		cmd.SetOut(io.Discard)
		cmd.SetErr(&progress)
		if err := cmd.ExecuteContext(t.Context()); err == nil || !strings.Contains(err.Error(), "incomplete") {
			t.Error(err)
		}
		if left, _ := os.ReadDir(parent); len(left) > 0 || !strings.Contains(progress.String(), "restoring pages: 100%") {
			t.Errorf("it left %v, after showing %q", left, &progress)
		}
	}
}

func TestBackupAndRestoreRefuseBadArguments(t *testing.T) {
	dir := t.TempDir()
	to := filepath.Join(dir, "copy")
	for failure, args := range map[string][]string{
		"give --dir or --storage":       {"backup", "--to", to},
		"not both":                      {"backup", "--to", to, "--dir", dir, "--storage", "127.0.0.1:1"},
		"needs --coordinator":           {"backup", "--to", to, "--storage", "127.0.0.1:1"},
		"not of the form HOST:PORT":     {"backup", "--to", to, "--storage", "127.0.0.1:1", "--coordinator", "127.0.0.1:1,"},
		"does not hold Baton's data":    {"backup", "--to", to, "--dir", dir},
		"cannot write in the folder":    {"backup", "--to", filepath.Join(to, "deeper"), "--dir", dir},
		"no such file":                  {"restore", "--from", to, "--dir", dir},
		"name the backup itself":        {"restore", "--from", dir, "--dir", dir},
		"it is not a Baton backup":      {"restore", "--from", "testdata/release.sql", "--dir", to},
		"sql: it is not a Baton backup": {"backup", "verify", "testdata/release.sql"},
	} {
		wantRun(t, "", failure, args...)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("they left %v", left)
	}
}
