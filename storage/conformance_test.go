package storage_test

import (
	"log/slog"
	"net"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/storagetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// openPebble opens each store on only what the one before had synced.
func openPebble(t *testing.T) func() storage.Store {
	fs := vfs.NewCrashableMem()
	var store *storage.Pebble
	t.Cleanup(func() { must(t, store.Close()) })
	return func() storage.Store {
		if store != nil {
			fs = fs.CrashClone(vfs.CrashCloneCfg{})
			must(t, store.Close())
		}
		var err error
		store, err = storage.OpenPebble(storage.PebbleConfig{Dir: "store", FS: fs, Logger: slog.New(slog.DiscardHandler), MemTableSize: 1 << 20})
		must(t, err)
		return store
	}
}

// openTCP keeps one client, and restarts the server under it.
func openTCP(t *testing.T) func() storage.Store {
	reopen, network := openPebble(t), new(wire.Network)
	var server net.Listener
	var client *storage.Client
	t.Cleanup(func() {
		must(t, client.Close())
		must(t, server.Close())
	})
	return func() storage.Store {
		address := "127.0.0.1:0"
		if server != nil {
			address = server.Addr().String()
			must(t, server.Close())
		}
		l, err := net.Listen("tcp", address)
		must(t, err)
		if server = storage.Serve(network, l, reopen()); client == nil {
			client, err = storage.Dial(network, l.Addr().String())
			must(t, err)
		}
		return client
	}
}

func TestPebbleConforms(t *testing.T) { storagetest.Run(t, openPebble) }

func TestClientConforms(t *testing.T) { storagetest.Run(t, openTCP) }
