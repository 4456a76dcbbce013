package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/storage"
)

// cephPatience is how long a command waits for Ceph to answer at all. A role waits for ever.
const cephPatience = 20 * time.Second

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
	ctx, cancel := context.WithTimeoutCause(ctx, cephPatience, storage.ErrUnreachable)
	defer cancel()
	return awaitStore(ctx, network, address, ceph)
}

// awaitStore is OpenStore for a role, which may be started before Ceph is.
func awaitStore(ctx context.Context, network *wire.Network, address string, ceph Ceph) (Store, error) {
	place, onCeph := strings.CutPrefix(address, "rados://")
	pool, namespace, _ := strings.Cut(place, "/")
	switch {
	// To librados, a namespace of \x01 is all of them.
	case onCeph && pool != "" && namespace != "" && !strings.ContainsAny(namespace, "/\x01"):
		return openRados(ctx, network, pool, namespace, ceph)
	case strings.Contains(address, "://"):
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
