//go:build !ceph

package server

import (
	"context"
	"errors"

	"github.com/batondb/baton/internal/wire"
)

func openRados(context.Context, *wire.Network, string, string, Ceph, bool) (Store, error) {
	return nil, errors.New("this baton was built without Ceph: install librados-dev, and build it with `go build -tags ceph ./cmd/baton`")
}
