//go:build !ceph

package server

import (
	"fmt"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/wire"
)

func TestStorageAddressesThatCannotBeUsedAreExplained(t *testing.T) {
	for _, c := range []struct {
		address string
		ceph    Ceph
		want    string
	}{
		{"rados://pool/space", Ceph{}, "built without Ceph"},
		{"rados://pool", Ceph{}, "rados://POOL/NAMESPACE"},
		{"rados:///space", Ceph{}, "rados://POOL/NAMESPACE"},
		{"rados://pool/space/", Ceph{}, "rados://POOL/NAMESPACE"},
		{"rados://pool/space?conf=ceph.conf", Ceph{}, "rados://POOL/NAMESPACE"},
		{"rados://pool/space ", Ceph{}, "rados://POOL/NAMESPACE"},
		{"rados://pool/\x01", Ceph{}, "rados://POOL/NAMESPACE"}, // to librados, every namespace
		{"rados:/pool/space", Ceph{}, "rados://POOL/NAMESPACE"},
		{"ceph://pool/space", Ceph{}, "rados://POOL/NAMESPACE"},
		{"127.0.0.1:7000", Ceph{Conf: "ceph.conf"}, "--ceph-conf and --ceph-name need"},
		{"storage", Ceph{}, "is not HOST:PORT"},
	} {
		if _, err := OpenStore(t.Context(), new(wire.Network), c.address, c.ceph); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", c.address, err, c.want)
		}
	}
}
