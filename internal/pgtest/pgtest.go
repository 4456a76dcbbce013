package pgtest

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

// defaultBinDir is where Debian and Ubuntu install PostgreSQL 15.
const defaultBinDir = "/usr/lib/postgresql/15/bin"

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
	s := &server{dir: dir}
	url, err := s.start()
	if err != nil {
		t.Fatalf("starting PostgreSQL 15 (apt install postgresql-15, or set PGTEST_BIN): %v", err)
	}
	t.Cleanup(func() {
		if err := s.run("pg_ctl", "stop", "--mode=immediate"); err != nil {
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

type server struct {
	dir   string
	owner *syscall.Credential // nil unless we are root, as whom PostgreSQL will not run
}

func (s *server) start() (url string, err error) {
	if os.Geteuid() == 0 {
		if err := s.handToPostgresUser(); err != nil {
			return "", err
		}
	}
	err = s.run("initdb", "--username=postgres", "--auth=trust", "--locale=C", "--encoding=UTF8", "--no-sync")
	if err != nil {
		return "", err
	}
	log := filepath.Join(s.dir, "log")
	for range startAttempts {
		var port int
		if port, err = freePort(); err != nil {
			return "", err
		}
		options := fmt.Sprintf("-p %d -h 127.0.0.1 -k '' -c fsync=off -c timezone=UTC -c log_min_messages=fatal", port)
		if err = s.run("pg_ctl", "start", "--wait", "--log="+log, "--options="+options); err == nil {
			return fmt.Sprintf("postgres://postgres@127.0.0.1:%d/postgres?sslmode=disable", port), nil
		}
	}
	logged, _ := os.ReadFile(log)
	return "", fmt.Errorf("%w\n%s", err, logged)
}

func (s *server) handToPostgresUser() error {
	account, err := user.Lookup("postgres")
	if err != nil {
		return err
	}
	uid, uidErr := strconv.Atoi(account.Uid)
	gid, gidErr := strconv.Atoi(account.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return err
	}
	s.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return os.Chown(s.dir, uid, gid)
}

// run runs one of PostgreSQL's programs on the server's data.
func (s *server) run(program string, args ...string) error {
	bin := os.Getenv("PGTEST_BIN")
	if bin == "" {
		bin = defaultBinDir
	}
	cmd := exec.Command(filepath.Join(bin, program), append(args, "--pgdata="+filepath.Join(s.dir, "data"))...)
	cmd.Dir = s.dir
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: s.owner}
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, out)
	}
	return nil
}

func freePort() (int, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	return l.Addr().(*net.TCPAddr).Port, l.Close()
}
