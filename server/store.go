package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/storage"
)

// Ceph says how to reach the cluster that a rados:// address is in.
type Ceph struct {
	// Conf is the path of a ceph.conf, and Name the client to act as. Both default as in Ceph's own programs.
	Conf, Name string
}

// Store is a connection to storage.
type Store interface {
	storage.Store
	io.Closer
}

// OpenStore opens the store at an address, which is HOST:PORT or rados://POOL/NAMESPACE.
func OpenStore(ctx context.Context, network *wire.Network, address string, ceph Ceph) (Store, error) {
	return openStore(ctx, network, address, ceph, false)
}

// awaitStore is OpenStore for a role, which may be started before Ceph is.
func awaitStore(ctx context.Context, network *wire.Network, address string, ceph Ceph) (Store, error) {
	return openStore(ctx, network, address, ceph, true)
}

// foreignToNames reports whether a character shows that an address has more to it
// than two names, such as a query. Taken as part of a namespace, it would start a new database.
func foreignToNames(r rune) bool {
	return strings.ContainsRune("/?#", r) || unicode.IsSpace(r) || unicode.IsControl(r)
}

func openStore(ctx context.Context, network *wire.Network, address string, ceph Ceph, wait bool) (Store, error) {
	place, onCeph := strings.CutPrefix(address, "rados://")
	pool, namespace, _ := strings.Cut(place, "/")
	switch {
	case onCeph && pool != "" && namespace != "" && !strings.ContainsFunc(pool+namespace, foreignToNames):
		return openRados(ctx, network, pool, namespace, ceph, wait)
	case strings.Contains(address, "/"):
		return nil, fmt.Errorf("the storage address %q is neither HOST:PORT nor rados://POOL/NAMESPACE", address)
	case ceph != Ceph{}:
		return nil, errors.New("--ceph-conf and --ceph-name need --storage rados://POOL/NAMESPACE")
	}
	return storage.Dial(network, address)
}

// unlessStopped drops the error of a role that was told to stop while it was starting.
func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}
