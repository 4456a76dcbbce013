//go:build clients

package clients

import (
	"io"
	"strings"
	"testing"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/pgtest"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/shell"
)

func TestDumpsRestore(t *testing.T) {
	source := pgtest.Start(t)
	psql(t, source, read(t, "shop.sql"))
	plain, inserts := run(t, "", "pg_dump", source), run(t, "", "pg_dump", "--column-inserts", "--clean", "--if-exists", source)
	latin1 := run(t, "", "pg_dump", "--encoding=LATIN1", source)
	// Restoring may respell a definition, so the reference is restored too.
	psql(t, source, inserts)
	check := read(t, "describe.sql") + read(t, "restored.sql")
	want := psql(t, source, check)

	for name, restore := range map[string]func(*testing.T, *rpctest.Cluster){
		"psql":                 func(t *testing.T, c *rpctest.Cluster) { psql(t, c.URLs[0], plain) },
		"psql, in a code page": func(t *testing.T, c *rpctest.Cluster) { psql(t, c.URLs[0], latin1) },
		"psql, over itself": func(t *testing.T, c *rpctest.Cluster) {
			psql(t, c.URLs[0], inserts)
			psql(t, c.URLs[1], inserts)
		},
		"baton sql": func(t *testing.T, c *rpctest.Cluster) {
			sh, err := shell.Open(t.Context(), shell.Config{Client: client.Config{Addrs: c.Addrs}, Stdout: io.Discard, Stderr: io.Discard})
			must(t, err)
			must(t, sh.AtomicScript(t.Context(), "dump.sql", strings.NewReader(plain)))
			must(t, sh.Close())
		},
	} {
		t.Run(name, func(t *testing.T) {
			baton := rpctest.Start(t, rpctest.Config{Nodes: 2})
			restore(t, baton)
			wantSame(t, psql(t, baton.URLs[1], check), want)
		})
	}
}
