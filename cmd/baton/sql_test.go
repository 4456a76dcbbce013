package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/rpctest"
)

func TestSQLCommandTakesEachKindOfInput(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{Password: "secret"})
	file := filepath.Join(t.TempDir(), "script.sql")
	if err := os.WriteFile(file, []byte("SELECT 2 AS n;\nSELECT 1 / 0;\nSELECT 0;"), 0o600); err != nil {
		t.Fatal(err)
	}
	table := func(n string) string { return " n \n---\n " + n + "\n(1 row)\n\n" }
	for _, tc := range []struct {
		args         []string
		out, failure string
	}{
		{[]string{"-c", "SELECT 1 AS n"}, table("1"), ""},
		{[]string{"-c", ""}, "", ""},
		{[]string{"-f", file}, table("2"), "script.sql:2: division by zero"},
		{[]string{"-f", "-"}, table("3"), ""},
		{[]string{"-f", file + ".missing"}, "", "no such file"},
		{[]string{"-c", "SELECT 1", "--password", ""}, "", "--password"},
	} {
		var out strings.Builder
		cmd := newSQLCommand()
		cmd.SilenceUsage, cmd.SilenceErrors = true, true
		cmd.SetArgs(append([]string{"--host", rpctest.DeadAddr(t) + "," + cluster.Addrs[0], "--password", "secret"}, tc.args...))
		cmd.SetIn(strings.NewReader("SELECT 3 AS n"))
		cmd.SetOut(&out)
		err := cmd.ExecuteContext(t.Context())
		if out.String() != tc.out || (err == nil) != (tc.failure == "") || err != nil && !strings.Contains(err.Error(), tc.failure) {
			t.Errorf("%q: printed %q with error %v", tc.args, &out, err)
		}
	}
}
