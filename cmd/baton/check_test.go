package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/golang/snappy"

	"github.com/batondb/baton/admin"
	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/server"
)

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantRun runs baton, and checks for a part of its output and a part of its
// error. An empty failure means that it must succeed.
func wantRun(t *testing.T, output, failure string, args ...string) string {
	t.Helper()
	var out strings.Builder
	cmd := newRootCommand()
	cmd.SetArgs(args)
	cmd.SetOut(&out)
	err := cmd.ExecuteContext(t.Context())
	if !strings.Contains(out.String(), output) || (err == nil) != (failure == "") || err != nil && !strings.Contains(err.Error(), failure) {
		t.Errorf("%q printed %q with error %v; want %q with error %q", args, &out, err, output, failure)
	}
	return out.String()
}

// marker is in one row of the shop, and in no index.
const marker = "needle"

// startShop starts a cluster whose database shop has an indexed table of several pages.
func startShop(t *testing.T, dir string) *server.Dev {
	t.Helper()
	dev, err := server.StartDev(t.Context(), server.DevConfig{Nodes: 2, Dir: dir})
	succeed(t, err)
	t.Cleanup(func() { succeed(t, dev.Close()) })
	for _, step := range [][2]string{
		{"postgres", "CREATE DATABASE shop"},
		{"shop", `CREATE TABLE item (id int PRIMARY KEY, price int, name text); CREATE INDEX ON item (price);
			INSERT INTO item VALUES (1, 5, repeat('x', 5000)), (2, 6, repeat('y', 5000)), (3, 7, '` + marker + `' || repeat('z', 5000))`},
	} {
		c, err := client.Connect(t.Context(), client.Config{Addrs: dev.GRPCAddrs(), Database: step[0]})
		succeed(t, err)
		rpctest.Exec(t, c, step[1])
		succeed(t, c.Close())
	}
	return dev
}

func TestCheckRunningCluster(t *testing.T) {
	dir := t.TempDir()
	hosts := "--host=" + rpctest.DeadAddr(t) + "," + startShop(t, dir).GRPCAddrs()[1]
	wantRun(t, "Checked 1 table, 1 index, 3 rows and ", "", "check", hosts)
	wantRun(t, "Checked no tables, no indexes, no rows and 4 pages: no problems.", "", "check", hosts, "-d", "postgres")
	wantRun(t, "", `database "it's" does not exist`, "check", hosts, "-d", "it's")
	wantRun(t, "", "--host, or use --dir", "check", "--host", rpctest.DeadAddr(t))
	wantRun(t, "", "not both", "check", hosts, "--dir", dir)
	wantRun(t, "", "in use by another process", "check", "--dir", dir)

	t.Setenv("BATON_DIR", dir)
	var result struct{ Trees []admin.Report }
	succeed(t, json.Unmarshal([]byte(wantRun(t, `{"problems":0,`, "", "check", hosts, "-d", "shop", "--json")), &result))
	if len(result.Trees) != 6 || result.Trees[4].Name != "item" || result.Trees[4].Entries != 3 || result.Trees[4].Pages < 3 {
		t.Errorf("got %+v", result)
	}
}

func TestCheckRefusesFolderWithoutData(t *testing.T) {
	dir := t.TempDir()
	wantRun(t, "", "no such file", "check", "--dir", filepath.Join(dir, "missing"))
	wantRun(t, "", "no such file", "check", "--dir", "")
	wantRun(t, "", "does not hold the data", "check", "--dir", dir)
	if files, err := os.ReadDir(dir); err != nil || len(files) > 0 {
		t.Errorf("the folder now has %v, %v", files, err)
	}
}

// replaceStoredPage rewrites the stored page that has the marker. Nil deletes it.
func replaceStoredPage(t *testing.T, dir string, change func(page.Page) page.Page) {
	t.Helper()
	db, err := pebble.Open(filepath.Join(dir, "storage", "pages"), &pebble.Options{Logger: quietPebble{pebble.DefaultLogger}})
	succeed(t, err)
	defer func() { succeed(t, db.Close()) }()
	it, err := db.NewIter(nil)
	succeed(t, err)
	defer func() { succeed(t, it.Close()) }()
	for it.First(); it.Valid(); it.Next() {
		// A page is stored with Snappy behind five zero bytes, and may be written back plain.
		stored, err := snappy.Decode(nil, bytes.TrimPrefix(it.Value(), make([]byte, 5)))
		if err != nil || !bytes.Contains(stored, []byte(marker)) {
			continue
		}
		if p := change(stored); p != nil {
			succeed(t, db.Set(it.Key(), p, pebble.Sync))
		} else {
			succeed(t, db.Delete(it.Key(), pebble.Sync))
		}
		return
	}
	t.Fatal("no stored page has the marker")
}

type quietPebble struct{ pebble.Logger }

func (quietPebble) Infof(string, ...any) {}

func TestCheckFindsDamagedPageInFolder(t *testing.T) {
	for want, change := range map[string]func(page.Page) page.Page{
		"bad checksum": func(p page.Page) page.Page {
			p[bytes.Index(p, []byte(marker))] ^= 1
			return p
		},
		"missing from storage": func(page.Page) page.Page { return nil },
		"does not start where": func(p page.Page) page.Page {
			p = page.Blank(p.ID())
			p.Seal()
			return p
		},
	} {
		t.Run(want, func(t *testing.T) {
			dir := t.TempDir()
			succeed(t, startShop(t, dir).Close())
			wantRun(t, "3 rows", "", "check", "--dir", dir)
			replaceStoredPage(t, dir, change)
			out := wantRun(t, want, "the check found 2 problems", "check", "--dir", dir)
			if !strings.HasPrefix(out, `table "item" of database "shop": `) {
				t.Errorf("printed %q", out)
			}
			wantRun(t, `{"problems":2,`, "2 problems", "check", "--dir", dir, "--json")
			wantRun(t, "no problems", "", "check", "--dir", dir, "-d", "postgres")
		})
	}
}

func TestCheckGoesOnPastDamagedFile(t *testing.T) {
	dir := t.TempDir()
	dev := startShop(t, dir)
	c, err := client.Connect(t.Context(), client.Config{Addrs: dev.GRPCAddrs()})
	succeed(t, err)
	rpctest.Exec(t, c, "CREATE TABLE big (v text); INSERT INTO big SELECT md5(n::text) FROM generate_series(1, 20000) n")
	succeed(t, errors.Join(c.Close(), dev.Close()))
	wantRun(t, "20003 rows", "", "check", "--dir", dir) // opening it moves the pages into a table file

	files, err := filepath.Glob(filepath.Join(dir, "storage", "pages", "*.sst"))
	succeed(t, err)
	for _, file := range files {
		data, err := os.ReadFile(file)
		succeed(t, err)
		if len(data) > 100<<10 {
			data[len(data)/2] ^= 1
			succeed(t, os.WriteFile(file, data, 0o600))
		}
	}
	out := wantRun(t, "Checked 2 tables, 1 index, 3 rows", "1 problem", "check", "--dir", dir)
	if !strings.HasPrefix(out, `table "big"`) || strings.Count(out, "\n") != 2 {
		t.Errorf("printed %q", out)
	}
}
