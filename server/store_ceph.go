//go:build ceph

package server

import (
	"context"

	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/storage/rados"
)

func openRados(ctx context.Context, network *wire.Network, pool, namespace string, ceph Ceph, wait bool) (Store, error) {
	return rados.Open(ctx, rados.Config{
		Pool: pool, Namespace: namespace, Conf: ceph.Conf, Name: ceph.Name, Wait: wait, Logger: network.Logger,
	})
}
