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
	// bulkRows fill most of the log that may lie between two checkpoints.
	bulkRows = 350_000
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
		name    string
		signal  syscall.Signal
		fullLog bool
	}{
		{"SIGKILL", syscall.SIGKILL, false}, {"SIGSTOP", syscall.SIGSTOP, false}, {"SIGTERM", syscall.SIGTERM, false},
		{"SIGKILL-full-log", syscall.SIGKILL, true},
	} {
		b.Run(failure.name, func(b *testing.B) {
			c := startCluster(b)
			load := startWriters(c)
			var stalls []time.Duration
			for b.Loop() {
				node := 1 + len(stalls)%3
				if failure.fullLog {
					node = 1
					c.fillLog(load)
				}
				stalls = append(stalls, c.loseNode(load, node, failure.signal))
			}
			report(b, stalls)
		})
	}
}

// fillLog loads a table through node 1, starting just after a checkpoint.
func (c *cluster) fillLog(load writers) {
	load.await(c, settled, 1, 2, 3)
	enginetest.Eventually(c.t, "a checkpoint has removed the old logs", func() bool { return len(c.logs()) <= len(c.nodes) })
	c.query(1, "DROP TABLE IF EXISTS bulk; CREATE TABLE bulk (id int PRIMARY KEY, n bigint, filler char(100))")
	c.fill("bulk", bulkRows)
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
	for _, failure := range []struct {
		name    string
		id      faultrun.Role
		fullLog bool
	}{{"storage", faultrun.Storage, false}, {"coordinator", faultrun.Coordinator, false}, {"coordinator-full-log", faultrun.Coordinator, true}} {
		b.Run(failure.name, func(b *testing.B) {
			c := startCluster(b)
			load := startWriters(c)
			var times []time.Duration
			for b.Loop() {
				if failure.fullLog {
					c.fillLog(load)
				}
				load.await(c, settled, 1, 2, 3)
				c.role(failure.id).kill()
				time.Sleep(outage)
				began := time.Now()
				c.role(failure.id).start()
				load.await(c, 1, 1, 2, 3)
				times = append(times, time.Since(began))
			}
			report(b, times)
		})
	}
}
