// Package etcdtest runs an etcd cluster on loopback for tests, with etcd's default
// timing. It needs the program etcd, which Debian has in etcd-server.
package etcdtest
