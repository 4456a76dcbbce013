//go:build ceph

package server

import (
	"cmp"
	"context"
	"log/slog"

	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/storage/rados"
)

func openRados(ctx context.Context, network *wire.Network, pool, namespace string, ceph Ceph) (Store, error) {
	return rados.Open(ctx, rados.Config{
		Pool: pool, Namespace: namespace, Conf: ceph.Conf, Name: ceph.Name, Logger: cmp.Or(network.Logger, slog.Default()),
	})
}
