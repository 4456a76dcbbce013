package main

import (
	"github.com/spf13/pflag"

	"github.com/batondb/baton/server"
)

// storeFlags registers the flags that say where storage is.
func storeFlags(flags *pflag.FlagSet, address *string, ceph *server.Ceph) {
	flags.StringVar(address, "storage", "", "`HOST:PORT` of storage, or rados://POOL/NAMESPACE in Ceph")
	flags.StringVar(&ceph.Conf, "ceph-conf", "", "the ceph.conf `file` for a rados:// address (default $CEPH_CONF, or /etc/ceph/ceph.conf)")
	flags.StringVar(&ceph.Name, "ceph-name", "", "the Ceph `client` to act as (default client.admin)")
}
