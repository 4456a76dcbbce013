package pgtest

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// defaultBinDir is where Debian and Ubuntu install PostgreSQL 15.
const defaultBinDir = "/usr/lib/postgresql/15/bin"

// Folder holds the files of one PostgreSQL server.
type Folder struct {
	dir   string
	owner *syscall.Credential // nil unless we are root, as whom PostgreSQL will not run
}

// OpenFolder makes dir fit to run a server in. Unless it has one already, it gets
// a new database (C locale, UTF8, no password).
func OpenFolder(dir string) (f *Folder, err error) {
	f = &Folder{dir: dir}
	if os.Geteuid() == 0 {
		err = f.handToPostgresUser()
	}
	if _, missing := os.Stat(f.data()); err == nil && missing != nil {
		err = f.run("initdb", "--username=postgres", "--auth=trust", "--locale=C", "--encoding=UTF8", "--no-sync")
	}
	if err != nil {
		return nil, fmt.Errorf("setting up PostgreSQL 15 (apt install postgresql-15, or set PGTEST_BIN): %w", err)
	}
	return f, nil
}

func (f *Folder) data() string { return filepath.Join(f.dir, "data") }

func (f *Folder) handToPostgresUser() error {
	account, err := user.Lookup("postgres")
	if err != nil {
		return err
	}
	uid, uidErr := strconv.Atoi(account.Uid)
	gid, gidErr := strconv.Atoi(account.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return err
	}
	f.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return os.Chown(f.dir, uid, gid)
}

// Program returns the path of one of PostgreSQL's programs.
func Program(name string) string {
	return filepath.Join(cmp.Or(os.Getenv("PGTEST_BIN"), defaultBinDir), name)
}

// Command returns the command that runs one of PostgreSQL's programs on the data.
func (f *Folder) Command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(Program(program), args...)
	cmd.Dir, cmd.Env = f.dir, append(os.Environ(), "PGDATA="+f.data())
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: f.owner}
	return cmd
}

func (f *Folder) run(program string, args ...string) error {
	if out, err := f.Command(program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, out)
	}
	return nil
}
