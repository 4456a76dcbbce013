package main

import (
	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
	"github.com/batondb/baton/test/bench/workload"
	"github.com/batondb/baton/tpcc"
)

// cephPrefix marks the experiments that need Ceph, and a binary built for it. They run only when they are asked for.
const cephPrefix = "ceph-"

func (o options) onCeph() []experiment {
	const pebble, single, replicated = "Pebble", "Ceph, 1 copy", "Ceph, 3 copies"
	orders := workload.TPCC{Config: tpcc.Config{Warehouses: 4, Items: 100_000 / o.shrink, Customers: 3000 / o.shrink}, Isolation: load.ReadCommitted}
	store := func(label string, osds int) side {
		return on(label, rig.Spec{Kind: rig.Cluster, Build: o.first, Nodes: 2, Pool: roomyPool, OSDs: osds}, orders)
	}
	return []experiment{{
		cephPrefix + "tpcc", "TPC-C on Ceph beside Pebble", o.pace(), []side{store(pebble, 0), store(single, 1), store(replicated, 3)},
		[]report.Metric{report.PerSecond, report.MeanLatency}, goals(speedup(single, pebble), speedup(replicated, pebble)),
	}}
}
