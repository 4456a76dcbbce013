package server

import (
	"log/slog"
	"slices"
	"testing"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

func TestThePoolForgetsADroppedDatabase(t *testing.T) {
	dev, err := StartDev(t.Context(), DevConfig{Nodes: 1, Dir: t.TempDir(), Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = dev.Close() })
	connect := func(database string) *client.Conn {
		c, err := client.Connect(t.Context(), client.Config{Addrs: dev.GRPCAddrs(), Database: database})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = c.Close() })
		return c
	}
	admin := connect("postgres")
	use := func(database string) page.DatabaseID {
		rpctest.Exec(t, admin, "CREATE DATABASE "+database)
		c := connect(database)
		rpctest.Exec(t, c, "CREATE TABLE t AS SELECT 1 AS n")
		var id int64
		if err := c.QueryRow(t.Context(), "SELECT oid::int8 FROM pg_database WHERE datname = current_database()").Scan(&id); err != nil {
			t.Fatal(err)
		}
		return page.DatabaseID(id)
	}
	counted := func(db page.DatabaseID) bool {
		caches := dev.nodes[0].Manager().Pool().Usage().Caches
		return slices.ContainsFunc(caches, func(c message.CacheUse) bool { return c.DB == db })
	}

	kept, dropped := use("kept"), use("dropped")
	if !counted(dropped) {
		t.Fatal("a database in use has no counts")
	}
	rpctest.Exec(t, admin, "DROP DATABASE dropped WITH (FORCE)")
	enginetest.Eventually(t, "the dropped database is forgotten", func() bool {
		rpctest.Exec(t, admin, "COMMENT ON DATABASE kept IS 'a change to the catalog'")
		return !counted(dropped)
	})
	if !counted(kept) {
		t.Error("the other database was forgotten too")
	}
}
