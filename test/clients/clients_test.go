//go:build clients

// Package clients runs stock tools and drivers against Baton. Where it can, it
// runs the same on a real PostgreSQL and wants the same output.
package clients

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/pmezard/go-difflib/difflib"

	"github.com/batondb/baton/internal/pgtest"
	"github.com/batondb/baton/internal/rpctest"
)

// Where Debian's packages put these.
const (
	python  = "/usr/bin/python3"
	jdbcJar = "/usr/share/java/postgresql.jar"
)

// run runs a tool that must be installed and succeed, and returns its output.
func run(t *testing.T, input, tool string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), tool, args...)
	cmd.Env = append(os.Environ(), "PGCLIENTENCODING=UTF8", "LC_ALL=C.UTF-8", "TZ=UTC")
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s (.ci/run lists the packages that it needs): %v\n%s", tool, err, &stderr)
	}
	return string(out)
}

func psql(t *testing.T, url, script string) string {
	t.Helper()
	return run(t, script, "psql", "--no-psqlrc", "--echo-all", "--set=ON_ERROR_STOP=1", url)
}

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name)
	must(t, err)
	return string(text)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantSame(t *testing.T, baton, postgres string) {
	t.Helper()
	diff, err := difflib.GetUnifiedDiffString(difflib.UnifiedDiff{
		A: difflib.SplitLines(postgres), FromFile: "PostgreSQL", B: difflib.SplitLines(baton), ToFile: "Baton", Context: 2,
	})
	must(t, err)
	if diff != "" || postgres == "" {
		t.Errorf("the outputs are empty or differ:\n%s", diff)
	}
}

// servers starts a cluster of two nodes and a PostgreSQL.
func servers(t *testing.T) (*rpctest.Cluster, string) {
	return rpctest.Start(t, rpctest.Config{Nodes: 2}), pgtest.Start(t)
}

// TestPrograms loads the schema on one node, and runs each program on the other.
// A program prints what it sees, and rolls back or drops what it makes.
func TestPrograms(t *testing.T) {
	baton, postgres := servers(t)
	wantSame(t, psql(t, baton.URLs[0], read(t, "shop.sql")), psql(t, postgres, read(t, "shop.sql")))
	for name, program := range map[string]func(t *testing.T, url string) string{
		"psql":       func(t *testing.T, url string) string { return psql(t, url, read(t, "describe.sql")) },
		"psycopg":    func(t *testing.T, url string) string { return run(t, "", python, "testdata/use_psycopg.py", url) },
		"SQLAlchemy": func(t *testing.T, url string) string { return run(t, "", python, "testdata/use_sqlalchemy.py", url) },
		"pgjdbc": func(t *testing.T, url string) string {
			url = strings.Replace(url, "postgres://postgres@", "jdbc:postgresql://", 1)
			return run(t, "", "java", "-cp", jdbcJar, "testdata/UseJdbc.java", url)
		},
	} {
		t.Run(name, func(t *testing.T) { wantSame(t, program(t, baton.URLs[1]), program(t, postgres)) })
	}
}
