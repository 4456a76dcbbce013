package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/rpctest"
)

func TestPasswordFile(t *testing.T) {
	query := []string{"sql", "--host", rpctest.Start(t, rpctest.Config{Password: " two words "}).Addrs[0], "-c", "SELECT 6 * 7"}
	file := func(content string) string {
		path := filepath.Join(t.TempDir(), "password")
		succeed(t, os.WriteFile(path, []byte(content), 0o600))
		return path
	}
	for _, content := range []string{" two words ", " two words \n", "\ufeff two words \r\nmore\r\n"} {
		wantRun(t, "42", "", append(query, "--password-file", file(content))...)
	}
	right, wrong := file(" two words "), file("wrong")
	wantRun(t, "", "is empty", append(query, "--password-file", file("\n"))...)
	wantRun(t, "", "no such file", append(query, "--password-file", right+".missing")...)
	wantRun(t, "", "not both", append(query, "--password-file", right, "--password", "x")...)

	t.Setenv("BATON_PASSWORD_FILE", right)
	wantRun(t, "42", "", query...)
	wantRun(t, "", "28P01", append(query, "--password", "wrong")...)
	t.Setenv("BATON_PASSWORD_FILE", wrong)
	t.Setenv("BATON_PASSWORD", " two words ")
	wantRun(t, "42", "", query...)
	wantRun(t, "", "28P01", append(query, "--password-file", wrong)...)
}

func TestNoHelpOrErrorShowsAPassword(t *testing.T) {
	const password = `hun"ter@2`
	t.Setenv("BATON_PASSWORD", password)
	dead := rpctest.DeadAddr(t)
	for _, args := range [][]string{
		{"node", "--help"}, {"sql", "--password", password, "--help"}, {"dev", "--password", password, "--nodes", "0"},
		{"sql", "--pasword=" + password}, {"sql", "-p" + password}, {"sql", "-W" + password},
		{"sql", "postgres://me:" + password + "@" + dead + "/db"}, {"sql", "host=db password=" + password},
		{"status", "--host", "postgres://me:hunter@" + dead + "/db"},
		{"bench", "tpcc", "--target", "postgres://me@" + dead + "/db?sslmode=bad&password=hunter"},
	} {
		var out strings.Builder
		cmd := newRootCommand()
		cmd.SetArgs(args)
		cmd.SetOut(&out)
		cmd.SetErr(&out)
		if err := cmd.ExecuteContext(t.Context()); err != nil {
			out.WriteString(hidePasswords(err.Error(), args))
		}
		if out.Len() == 0 || strings.Contains(out.String(), "hun") {
			t.Errorf("%q printed:\n%s", args, &out)
		}
	}
}
