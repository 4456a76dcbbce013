package main

import (
	"time"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
	"github.com/batondb/baton/test/bench/workload"
)

func (o options) caching() []experiment {
	const noTarget, target, strict, bounded = "no target", "1 ms target", "strict", "500 ms bound"
	size := func(mib int) bytesize.Size { return bytesize.Size(mib<<10/o.shrink) << 10 }
	tenants := func(label string, target time.Duration) side {
		return on(label, rig.Spec{Kind: rig.Dev, Build: o.first, Nodes: 1, Pool: size(32)}, workload.Tenants{Quiet: size(10), Loud: size(130), Target: target})
	}
	const bound = 500 * time.Millisecond
	pair := rig.Spec{Kind: rig.Cluster, Build: o.first, Nodes: 2, Pool: roomyPool}
	return []experiment{{
		"cache-target", "A quiet database beside a loud one, through one pool", o.pace(),
		[]side{tenants(noTarget, 0), tenants(target, time.Millisecond)},
		[]report.Metric{report.ReadsMissing, report.LoudPagesMissing},
		goals(level(report.ReadsMissing, target).atMost(5), level(report.ReadsMissing, noTarget)),
	}, {
		"cache-staleness", "Reading rows that another node keeps updating", o.pace(),
		[]side{on(strict, pair, workload.StaleReads{}), on(bounded, pair, workload.StaleReads{Bound: bound})},
		[]report.Metric{report.FetchRate, report.OldestRead}, goals(
			ratio("remote fetches, strict over bounded", report.FetchRate, strict, bounded).atLeast(5),
			level(report.OldestRead, bounded).atMost(float64(bound.Milliseconds()))),
	}}
}
