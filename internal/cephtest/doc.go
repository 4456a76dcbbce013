// Package cephtest runs a small Ceph cluster for tests and benchmarks: one monitor
// and some OSDs on loopback, with cephx, and with all their files in one folder.
// It needs the packages ceph-mon, ceph-osd and ceph-common, and not librados.
//
// It reads nothing of the machine's own Ceph set-up. A Cluster is not safe for
// concurrent use.
package cephtest
