package pgtest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/porttest"
)

// startAttempts allows for another process taking the chosen port first.
const startAttempts = 3

// Start runs a new PostgreSQL (C locale, UTF8, UTC, no password, no fsync) until
// the test ends, and returns its URL. It fails the test if PostgreSQL is missing.
// PGTEST_BIN names the folder of its programs, if that is not Debian's.
func Start(t testing.TB) string {
	t.Helper()
	// t.TempDir would be closed to the user that the server runs as.
	dir, err := os.MkdirTemp("", "pgtest")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	folder, err := OpenFolder(dir)
	if err != nil {
		t.Fatal(err)
	}
	url, err := start(folder)
	if err != nil {
		t.Fatalf("starting PostgreSQL 15: %v", err)
	}
	t.Cleanup(func() {
		if err := folder.run("pg_ctl", "stop", "--mode=immediate"); err != nil {
			t.Error(err)
		}
	})
	return url
}

// Connect starts a PostgreSQL as Start does, and returns a connection to it.
func Connect(t testing.TB) *pgconn.PgConn {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), Start(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func start(f *Folder) (url string, err error) {
	log := filepath.Join(f.dir, "log")
	for range startAttempts {
		var port int
		if port, err = porttest.Any(); err != nil {
			return "", err
		}
		options := fmt.Sprintf("-p %d -h 127.0.0.1 -k '' -c fsync=off -c timezone=UTC -c log_min_messages=fatal", port)
		if err = f.run("pg_ctl", "start", "--wait", "--log="+log, "--options="+options); err == nil {
			return fmt.Sprintf("postgres://postgres@127.0.0.1:%d/postgres?sslmode=disable", port), nil
		}
	}
	logged, _ := os.ReadFile(log)
	return "", fmt.Errorf("%w\n%s", err, logged)
}
