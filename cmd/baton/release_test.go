package main

import (
	"archive/zip"
	"os"
	"path/filepath"
	"testing"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/server"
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

func TestFoldersOfEarlierReleasesOpenWhole(t *testing.T) {
	archives, _ := filepath.Glob("testdata/release-*.zip")
	if len(archives) == 0 {
		t.Fatal("there are no folders to open")
	}
	for _, name := range archives {
		t.Run(filepath.Base(name), func(t *testing.T) {
			archive, err := zip.OpenReader(name)
			succeed(t, err)
			dir := t.TempDir()
			succeed(t, os.CopyFS(dir, archive))
			succeed(t, archive.Close())
			wantRelease(t, dir)
		})
	}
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
		for _, fact := range releaseFacts {
			rpctest.WantInt(t, c, "SELECT ("+fact+")::int::bigint", 1)
		}
		rpctest.Exec(t, c, `DELETE FROM author WHERE id > 1; DROP TABLE note; INSERT INTO book (author) VALUES (1)`)
	})
	withConn(t, dir, func(c *client.Conn) { rpctest.WantInt(t, c, `SELECT count(*) FROM book`, 61) })
	wantRun(t, "no problems", "", "check", "--dir", dir)
}

func withConn(t *testing.T, dir string, use func(*client.Conn)) {
	t.Helper()
	dev, err := server.StartDev(t.Context(), server.DevConfig{Nodes: 2, Dir: dir})
	succeed(t, err)
	defer func() { succeed(t, dev.Close()) }()
	c, err := client.Connect(t.Context(), client.Config{Addrs: dev.GRPCAddrs(), Database: "postgres"})
	succeed(t, err)
	defer func() { succeed(t, c.Close()) }()
	use(c)
}
