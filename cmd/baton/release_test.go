package main

import (
	"archive/zip"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/recovery"
	"github.com/batondb/baton/server"
	"github.com/batondb/baton/storage"
)

// releaseFacts hold in PostgreSQL after testdata/release.sql.
var releaseFacts = []string{
	`SELECT count(*) = 540 AND sum(price) = 81300 AND md5(string_agg(title, ',' ORDER BY id)) = '61ee3f6820c41d010abd01d62a5f8c14' FROM book`,
	`SELECT md5(string_agg(a::text, ',' ORDER BY id)) = '5c1bb11aa3c4f2addbef13cfd01f215d' FROM author a`,
	`SELECT count(*) = 9 AND every(books = 60) FROM shelf`,
	`SELECT price = 251.5 FROM book WHERE lower(title) = 'title 501' AND price > 200`,
	`SELECT length(body) = 20000 AND seen FROM note`,
	`SELECT nextval('book_id_seq') > 601 AND nextval('author_id_seq') > 10 AND pg_try_advisory_xact_lock(7)`,
}

// accessFacts hold after testdata/access.sql, for the role librarian.
var accessFacts = []string{
	`SELECT pg_has_role('staff', 'USAGE') AND rolconnlimit = 9 AND NOT rolsuper FROM pg_roles WHERE rolname = current_user`,
	`SELECT has_table_privilege('book', 'DELETE') AND NOT has_table_privilege('author', 'DELETE')`,
	`SELECT has_column_privilege('visitor', 'book', 'title', 'SELECT') AND NOT has_column_privilege('visitor', 'book', 'price', 'SELECT')`,
	`SELECT count(*) = 9 AND (SELECT viewowner FROM pg_views WHERE viewname = 'shelf') = 'librarian' FROM shelf`,
	`SELECT current_setting('statement_timeout') = '1h' AND current_setting('work_mem') = '8MB' AND current_schema = 'office'`,
	`SELECT defaclacl::text LIKE '%visitor=r/librarian%' FROM pg_default_acl`,
	`SELECT rolvaliduntil = '2999-01-01 00:00+00' FROM pg_roles WHERE rolname = 'visitor'`,
}

// beforeRoles names the folders that lack testdata/access.sql.
var beforeRoles = []string{"release-85ff648.zip", "release-aa8fa00.zip"}

func unzip(t *testing.T, name string) (dir string) {
	t.Helper()
	archive, err := zip.OpenReader(name)
	succeed(t, err)
	dir = t.TempDir()
	succeed(t, errors.Join(os.CopyFS(dir, archive), archive.Close()))
	return dir
}

func TestFoldersOfEarlierReleasesOpenWhole(t *testing.T) {
	archives, _ := filepath.Glob("testdata/*.zip")
	if len(archives) <= len(beforeRoles) {
		t.Fatalf("the only folders are %v", archives)
	}
	for _, name := range archives {
		t.Run(filepath.Base(name), func(t *testing.T) {
			wantUnreplayedLog(t, unzip(t, name))
			dir := unzip(t, name)
			if !slices.Contains(beforeRoles, filepath.Base(name)) {
				wantAccess(t, dir)
			}
			wantRelease(t, dir)
		})
	}
}

// wantUnreplayedLog checks that a folder's logs have changes that its pages lack.
func wantUnreplayedLog(t *testing.T, dir string) {
	t.Helper()
	ctx := t.Context()
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: filepath.Join(dir, storage.Subfolder), Logger: slog.New(slog.DiscardHandler)})
	succeed(t, err)
	defer func() { succeed(t, store.Close()) }()
	_, by, err := store.Claim(ctx, "")
	succeed(t, err)
	logs, err := store.Logs(ctx, by)
	succeed(t, err)
	rebuild, err := recovery.Start(ctx, store, by, recovery.Plan{Logs: logs})
	for err == nil && !rebuild.Done() {
		_, err = rebuild.Step(ctx, nil)
	}
	if succeed(t, err); len(rebuild.Commits) < 5 || rebuild.Written < 5 {
		t.Errorf("its logs have %d commits, and changes to %d pages", len(rebuild.Commits), rebuild.Written)
	}
}

func wantAccess(t *testing.T, dir string) {
	t.Helper()
	withDev(t, dir, func(cfg client.Config) {
		cfg.User, cfg.Password = "librarian", "first"
		if _, err := client.Connect(t.Context(), cfg); !strings.Contains(fmt.Sprint(err), "password authentication failed") {
			t.Errorf("the password that was changed got %v", err)
		}
		cfg.Password = "second"
		connect(t, cfg, func(c *client.Conn) { wantFacts(t, c, accessFacts) })
	})
}

func wantFacts(t *testing.T, c *client.Conn, facts []string) {
	t.Helper()
	for _, fact := range facts {
		rpctest.WantInt(t, c, "SELECT ("+fact+")::int::bigint", 1)
	}
}

// The backup before an upgrade must leave a folder that the earlier release still opens.
func TestBackupOfAnEarlierReleasesFolderChangesNothing(t *testing.T) {
	const archive = "testdata/release-85ff648.zip"
	dir, file, restored := unzip(t, archive), filepath.Join(t.TempDir(), "copy"), t.TempDir()
	wantRun(t, "log records", "", "backup", "--dir", dir, "--to", file, "--quiet")
	if !maps.Equal(files(t, dir), files(t, unzip(t, archive))) {
		t.Error("the folder has changed")
	}
	wantRun(t, "log records", "", "restore", "--from", file, "--dir", restored, "--quiet")
	wantRelease(t, restored)
}

// files returns the contents of the files under a folder.
func files(t *testing.T, dir string) map[string]string {
	all := map[string]string{}
	succeed(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			var data []byte
			data, err = os.ReadFile(filepath.Join(dir, path))
			all[path] = string(data)
		}
		return err
	}))
	return all
}

func TestBackupsOfEarlierFormatsRestoreWhole(t *testing.T) {
	backups, _ := filepath.Glob("testdata/format-*.backup")
	if len(backups) == 0 {
		t.Fatal("there are no backups to restore")
	}
	for _, name := range backups {
		t.Run(filepath.Base(name), func(t *testing.T) {
			dir := t.TempDir()
			wantRun(t, "log records", "", "restore", "--from", name, "--dir", dir, "--quiet")
			wantRelease(t, dir)
		})
	}
}

// wantRelease checks that a folder holds testdata/release.sql, and can be worked on.
func wantRelease(t *testing.T, dir string) {
	t.Helper()
	withConn(t, dir, func(c *client.Conn) {
		wantFacts(t, c, releaseFacts)
		rpctest.Exec(t, c, `DELETE FROM author WHERE id > 1; DROP TABLE note; INSERT INTO book (author) VALUES (1)`)
	})
	withConn(t, dir, func(c *client.Conn) { rpctest.WantInt(t, c, `SELECT count(*) FROM book`, 61) })
	wantRun(t, "no problems", "", "check", "--dir", dir)
}

func withConn(t *testing.T, dir string, use func(*client.Conn)) {
	t.Helper()
	withDev(t, dir, func(cfg client.Config) { connect(t, cfg, use) })
}

func withDev(t *testing.T, dir string, use func(client.Config)) {
	t.Helper()
	dev, err := server.StartDev(t.Context(), server.DevConfig{Nodes: 2, Dir: dir})
	succeed(t, err)
	defer func() { succeed(t, dev.Close()) }()
	use(client.Config{Addrs: dev.GRPCAddrs(), Database: "postgres"})
}

func connect(t *testing.T, cfg client.Config, use func(*client.Conn)) {
	t.Helper()
	c, err := client.Connect(t.Context(), cfg)
	succeed(t, err)
	defer func() { succeed(t, c.Close()) }()
	use(c)
}
