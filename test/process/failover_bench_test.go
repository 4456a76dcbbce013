package process_test

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/faultrun"
)

const (
	// settled is how many commits by each writer show that the cluster is at full speed.
	settled = 200
	// outage is how long a killed coordinator or storage stays away.
	outage = time.Second
)

// report gives the median and the worst of some times, in place of the time of a whole iteration.
func report(b *testing.B, times []time.Duration) {
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(times[len(times)-1].Seconds()*1000, "worst-ms")
}

// BenchmarkStall reports the longest that any client of the other nodes goes
// without a commit when a node is lost. Each node is lost in turn.
func BenchmarkStall(b *testing.B) {
	for _, failure := range []struct {
		name   string
		signal syscall.Signal
	}{{"SIGKILL", syscall.SIGKILL}, {"SIGSTOP", syscall.SIGSTOP}, {"SIGTERM", syscall.SIGTERM}} {
		b.Run(failure.name, func(b *testing.B) {
			c := startCluster(b)
			load := startWriters(c)
			var stalls []time.Duration
			for b.Loop() {
				stalls = append(stalls, c.loseNode(load, 1+len(stalls)%3, failure.signal))
			}
			report(b, stalls)
		})
	}
}

// loseNode signals a node, brings it back once the others have done without it, and returns their stall.
func (c *cluster) loseNode(load writers, node int, signal syscall.Signal) time.Duration {
	victim, survivors := c.nodes[node-1], []int{node%3 + 1, (node+1)%3 + 1}
	load.await(c, settled, 1, 2, 3)
	load.longestStall(survivors...)
	victim.signal(signal)
	if signal != syscall.SIGSTOP {
		victim.wait()
	}
	enginetest.Eventually(c.t, "the node has left", func() bool {
		return c.query(survivors[0], fmt.Sprint("SELECT state FROM baton.nodes WHERE id = ", node)) != "active"
	})
	load.await(c, settled, survivors...)
	stall := load.longestStall(survivors...)
	if signal == syscall.SIGSTOP {
		victim.signal(syscall.SIGCONT)
	} else {
		victim.start()
	}
	return stall
}

// BenchmarkReturn reports the time from starting a killed role's process until
// every client of every node has committed again.
func BenchmarkReturn(b *testing.B) {
	for _, id := range []faultrun.Role{faultrun.Coordinator, faultrun.Storage} {
		b.Run(id.String(), func(b *testing.B) {
			c := startCluster(b)
			load := startWriters(c)
			var times []time.Duration
			for b.Loop() {
				load.await(c, settled, 1, 2, 3)
				c.role(id).kill()
				time.Sleep(outage)
				began := time.Now()
				c.role(id).start()
				load.await(c, 1, 1, 2, 3)
				times = append(times, time.Since(began))
			}
			report(b, times)
		})
	}
}
