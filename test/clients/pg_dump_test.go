//go:build clients

package clients

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/batondb/baton/internal/rpctest"
)

// database creates a database, and returns its URL given that of another.
func database(t *testing.T, url, name string) string {
	t.Helper()
	psql(t, url, "CREATE DATABASE "+name)
	return sibling(url, name)
}

func sibling(url, name string) string { return strings.Replace(url, "/postgres?", "/"+name+"?", 1) }

// incidental matches the lines of a dump that differ between runs or servers.
var incidental = regexp.MustCompile(`(?m)^(\\(un)?restrict|-- Dumped) .*\n`)

func pgDump(t *testing.T, url string, flags ...string) string {
	t.Helper()
	return incidental.ReplaceAllString(run(t, "", "pg_dump", append(flags, "--dbname", url)...), "")
}

// everything returns a script that makes roles, and fills a database.
func everything(t *testing.T) string {
	return read(t, "roles.sql") + read(t, "everything.sql") + read(t, "shop.sql") + read(t, "privileges.sql")
}

// definitions leaves out views and defaults, whose text need not be PostgreSQL's. contents.sql has what they give.
func definitions(t *testing.T, url string) string {
	t.Helper()
	return pgDump(t, url, "--schema-only", "-T", "*.v_*", "-T", "spending", "-T", "defaults")
}

// TestPgDump wants of a dump of Baton what the same dump of PostgreSQL gives, in either.
func TestPgDump(t *testing.T) {
	baton, postgres := servers(t)
	script, contents := everything(t), read(t, "contents.sql")
	source, original := database(t, baton.URLs[0], "source"), database(t, postgres, "source")
	psql(t, source, script)
	psql(t, original, script)
	source = sibling(baton.URLs[1], "source")
	// Restoring may respell a definition, so the reference is restored too.
	reference := database(t, postgres, "reference")
	psql(t, reference, pgDump(t, original))
	want := psql(t, reference, contents)

	plain := func(flags ...string) func(*testing.T, string) {
		return func(t *testing.T, to string) { psql(t, to, pgDump(t, source, flags...)) }
	}
	archive := func(format, jobs string) func(*testing.T, string) {
		return func(t *testing.T, to string) {
			path := filepath.Join(t.TempDir(), "dump")
			pgDump(t, source, "--format", format, "--jobs", jobs, "--file", path)
			run(t, "", "pg_restore", "--exit-on-error", "--jobs", jobs, "--dbname", to, path)
		}
	}
	for name, steps := range map[string][]func(*testing.T, string){
		"plain":     {plain()},
		"custom":    {archive("custom", "1")},
		"directory": {archive("directory", "3")},
		"sections":  {plain("--section=pre-data"), plain("--data-only", "--column-inserts"), plain("--section=post-data")},
		"clean":     {plain("--schema-only"), plain("--clean", "--inserts")},
	} {
		t.Run(name, func(t *testing.T) {
			intoPostgres, intoBaton := database(t, postgres, name), database(t, baton.URLs[0], name)
			for _, step := range steps {
				step(t, intoPostgres)
				step(t, intoBaton)
			}
			wantSame(t, psql(t, intoPostgres, contents), want)
			wantSame(t, psql(t, intoBaton, contents), want)
			if name == "plain" {
				wantSame(t, definitions(t, intoPostgres), definitions(t, reference))
				wantSame(t, definitions(t, intoBaton), definitions(t, reference))
			}
		})
	}

	t.Run("parts", func(t *testing.T) {
		for _, flags := range [][]string{
			{"-t", "cu*", "-t", `"Order"`, "-t", "kinds"}, {"-n", "audit", "--clean", "--if-exists"}, {"-N", "public", "-T", "*.v_*"}, {"-t", "ticket", "--create"},
		} {
			wantSame(t, pgDump(t, source, flags...), pgDump(t, original, flags...))
		}
	})

	t.Run("without being a superuser", func(t *testing.T) {
		t.Setenv("PGPASSWORD", "secret")
		as := func(role, url string) string { return strings.Replace(url, "postgres@", role+"@", 1) }
		wantSame(t, pgDump(t, as("reader", source)), pgDump(t, source))
		wantSame(t, pgDump(t, as("keeper", source), "-t", "kept.ledger"), pgDump(t, as("keeper", original), "-t", "kept.ledger"))
		out, err := exec.CommandContext(t.Context(), "pg_dump", as("stranger", source)).CombinedOutput()
		if err == nil || !strings.Contains(string(out), "permission denied") {
			t.Errorf("a role with no privileges got %v:\n%s", err, out)
		}
	})
}

func TestPgDumpall(t *testing.T) {
	baton, postgres := servers(t)
	source := database(t, baton.URLs[0], "source")
	psql(t, source, everything(t)+`
		ALTER DATABASE source OWNER TO keeper;
		ALTER DATABASE source CONNECTION LIMIT 50;
		ALTER DATABASE source SET work_mem = '8MB';
		ALTER DATABASE source SET baton.row_conflict = 'abort';
		ALTER ROLE keeper IN DATABASE source SET timezone = 'Europe/Oslo';
		REVOKE CONNECT ON DATABASE source FROM PUBLIC;
		GRANT CONNECT, CREATE ON DATABASE source TO clerks;
		COMMENT ON DATABASE source IS 'a database';`)
	dumpAll := func(url string, flags ...string) string {
		return incidental.ReplaceAllString(run(t, "", "pg_dumpall", append(flags, "--dbname", url)...), "")
	}
	describe := func(url string) string {
		url = sibling(url, "source")
		return dumpAll(url, "--globals-only") + pgDump(t, url, "--create", "--schema", "kept", "-T", "*.v_*") + psql(t, url, read(t, "contents.sql"))
	}
	// Every cluster has that role, and psql is told to stop at an error.
	script := strings.Replace(dumpAll(baton.URLs[1]), "CREATE ROLE postgres;\n", "", 1)
	want := describe(baton.URLs[1])
	for _, to := range []string{postgres, rpctest.Start(t, rpctest.Config{Nodes: 1}).URLs[0]} {
		psql(t, to, script)
		wantSame(t, describe(to), want)
		psql(t, to, pgDump(t, source, "--create", "--clean"))
		wantSame(t, describe(to), want)
	}
}

func TestPgDumpIsConsistentUnderLoad(t *testing.T) {
	baton, postgres := servers(t)
	psql(t, baton.URLs[0], `CREATE TABLE a (n int); CREATE TABLE b (n int); CREATE TABLE c (n int); CREATE TABLE made (n int); CREATE TABLE entry (id serial);
		INSERT INTO a VALUES (0); INSERT INTO b VALUES (0); INSERT INTO c VALUES (0); INSERT INTO made VALUES (0)`)
	ctx, stop := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	defer writers.Wait()
	defer stop()
	for node, transaction := range []func(i int) string{
		func(int) string {
			return `SELECT pg_sleep(0.002); UPDATE a SET n = n + 2; UPDATE b SET n = n - 1; UPDATE c SET n = n - 1; INSERT INTO entry DEFAULT VALUES`
		},
		func(i int) string {
			return fmt.Sprintf(`SELECT pg_sleep(%d / 200.0); CREATE TABLE new_%[1]d AS SELECT 1 AS n; UPDATE made SET n = n + 1`, i)
		},
	} {
		conn, err := pgx.Connect(ctx, baton.URLs[node])
		must(t, err)
		writers.Go(func() {
			defer func() { _ = conn.Close(context.Background()) }()
			for i := 0; ctx.Err() == nil; i++ {
				if _, err := conn.Exec(ctx, transaction(i)); err != nil && ctx.Err() == nil {
					t.Error(err)
					return
				}
			}
		})
	}
	var dumps []string
	for _, jobs := range []string{"1", "3"} {
		dumps = append(dumps, filepath.Join(t.TempDir(), "dump"))
		pgDump(t, baton.URLs[1], "--format=directory", "--jobs", jobs, "--file", dumps[len(dumps)-1])
	}
	stop()
	for i, dump := range dumps {
		restored := database(t, postgres, fmt.Sprint("restored", i))
		run(t, "", "pg_restore", "--exit-on-error", "--dbname", restored, dump)
		got := run(t, "", "psql", "-XAt", restored, "-c",
			`SELECT a.n + b.n + c.n, made.n - (SELECT count(*) FROM pg_tables WHERE tablename LIKE 'new%'),
				(SELECT count(*) FROM entry WHERE id > last_value) FROM a, b, c, made, entry_id_seq`)
		if got != "0|0|0\n" {
			t.Errorf("dump %d is out by %q", i, got)
		}
	}
}
