package fault_test

import (
	"fmt"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/message"
)

// A fault lasts up to this long, and so does the quiet after it.
const faultTime = 40 * time.Millisecond

// nemesis does harm to a cluster, from one goroutine. Each fault undoes itself.
type nemesis struct {
	cluster *enginetest.Cluster
	nodes   int
	// plan makes the choices of faults, and noise those of delays.
	plan, noise *dice
	began       time.Time
	log         []string
}

func (n *nemesis) say(format string, args ...any) {
	n.log = append(n.log, fmt.Sprintf("%v: ", time.Since(n.began).Round(time.Millisecond))+fmt.Sprintf(format, args...))
}

// confess lists the faults if the test has failed.
func (n *nemesis) confess(t *testing.T) {
	if t.Failed() {
		t.Logf("faults:\n%s", strings.Join(n.log, "\n"))
	}
}

func (n *nemesis) pause() { time.Sleep(n.plan.upTo(faultTime)) }

func (n *nemesis) node() int { return 1 + n.plan.intN(n.nodes) }

// role returns a node, or 0 for the coordinator.
func (n *nemesis) role() int { return n.plan.intN(n.nodes + 1) }

func (n *nemesis) link() (a, b int) {
	a = n.role()
	return a, (a + n.node()) % (n.nodes + 1)
}

// delays are the faults that the cluster merely waits out.
func (n *nemesis) delays() []func() {
	return []func(){n.stallLink, n.stallMessage, n.stallStorage, n.crashStorage}
}

// failures are the faults that it must recover from.
func (n *nemesis) failures() []func() {
	return []func(){
		n.breakLink, n.breakLink, n.severLink, n.kill, n.kill, n.freeze, n.freeze,
		n.failDuringStall, n.failDuringStall, n.failDuringRecovery, n.restartCoordinator, n.cutPower,
	}
}

func (n *nemesis) strike(faults []func()) { faults[n.plan.intN(len(faults))]() }

// jitter delays a few of all messages and calls to storage, until the result is called.
func (n *nemesis) jitter() (stop func()) {
	rarity := []int{30, 200, 2000}[n.plan.intN(3)]
	delay := func() bool {
		if roll := n.noise.intN(rarity); roll == 0 {
			time.Sleep(n.noise.upTo(time.Millisecond))
		} else if roll%8 == 0 {
			runtime.Gosched()
		}
		return false
	}
	holds := []*enginetest.Hold{
		n.cluster.Network.Hold(func(enginetest.Delivery) bool { return delay() }),
		n.cluster.Network.HoldSender(func(enginetest.Delivery) bool { return n.noise.oneIn(4) && delay() }),
		n.cluster.Disk.HoldIf(func(enginetest.Call) bool { return delay() }),
		n.cluster.Disk.HoldReplyIf(func(enginetest.Call) bool { return delay() }),
	}
	return func() {
		for _, h := range holds {
			h.Release()
		}
	}
}

func (n *nemesis) holdLink() *enginetest.Hold {
	from, to := n.link()
	n.say("stall the link from %d to %d", from, to)
	return n.cluster.Network.Hold(func(d enginetest.Delivery) bool { return int(d.From) == from && int(d.To) == to })
}

func (n *nemesis) holdMessage() *enginetest.Hold {
	kinds := []message.Message{
		&message.Transfer{}, &message.Replica{}, &message.Request{}, &message.Load{}, &message.Evicted{}, &message.Invalidate{},
		&message.End{}, &message.Ended{}, &message.Split{}, &message.SplitDone{}, &message.Answer{}, &message.Barrier{},
		&message.BeginCheckpoint{}, &message.FinishCheckpoint{}, &message.Recall{},
	}
	kind, node := reflect.TypeOf(kinds[n.plan.intN(len(kinds))]), n.node()
	n.say("stall %v to and from %d", kind, node)
	return n.cluster.Network.Hold(func(d enginetest.Delivery) bool {
		return reflect.TypeOf(d.Message) == kind && (int(d.From) == node || int(d.To) == node)
	})
}

func (n *nemesis) holdCall(from int, methods ...string) *enginetest.Hold {
	call := enginetest.Call{From: from, Method: methods[n.plan.intN(len(methods))]}
	match := func(c enginetest.Call) bool { return c == call }
	if n.plan.oneIn(2) {
		n.say("stall replies to %+v", call)
		return n.cluster.Disk.HoldReplyIf(match)
	}
	n.say("stall %+v", call)
	return n.cluster.Disk.HoldIf(match)
}

func (n *nemesis) holdStorage() *enginetest.Hold {
	if from := n.role(); from != 0 {
		return n.holdCall(from, "Append", "Append", "WritePages", "ReadPages", "MarkCommitted", "Committed")
	}
	return n.holdCall(0, "Logs", "Truncate", "Admit")
}

func (n *nemesis) waitOut(h *enginetest.Hold) {
	n.pause()
	h.Release()
}

func (n *nemesis) stallLink()    { n.waitOut(n.holdLink()) }
func (n *nemesis) stallMessage() { n.waitOut(n.holdMessage()) }
func (n *nemesis) stallStorage() { n.waitOut(n.holdStorage()) }

func (n *nemesis) crashStorage() {
	n.say("crash storage")
	n.cluster.Disk.Crash(n.pause)
}

func (n *nemesis) breakLink() {
	a, b := n.link()
	n.say("break the link between %d and %d", a, b)
	n.cluster.Network.Break(a, b)
}

func (n *nemesis) severLink() {
	a, b := n.link()
	n.say("sever the link between %d and %d", a, b)
	n.cluster.Network.Sever(a, b)
	n.pause()
	n.cluster.Network.Heal()
}

func (n *nemesis) kill() {
	id := n.node()
	n.say("kill %d", id)
	n.cluster.Stop(id)
	n.pause()
	n.cluster.LaunchNode(id)
}

func (n *nemesis) restartCoordinator() {
	n.say("restart the coordinator")
	n.cluster.Stop(0)
	n.cluster.StartCoordinator()
}

func (n *nemesis) cutPower() {
	n.say("cut the power")
	n.cluster.Crash()
}

// freeze has a node evicted without its knowledge. Its clients go on, and what
// it was sending to its peers and to storage arrives late.
func (n *nemesis) freeze() {
	id := n.node()
	n.say("freeze %d", id)
	deaf := n.cluster.Network.HoldBreaks(id)
	peers := n.cluster.Network.Hold(func(d enginetest.Delivery) bool { return int(d.From) == id })
	disk := n.cluster.Disk.HoldIf(func(c enginetest.Call) bool { return c.From == id })
	time.Sleep(n.plan.upTo(faultTime / 10))
	n.cluster.Network.Break(0, id)
	n.pause()
	peers.Release()
	disk.Release()
	n.waitOut(deaf)
}

// failOnce is a failure that needs no help from the rest of the cluster to end.
func (n *nemesis) failOnce() {
	n.strike([]func(){n.breakLink, n.breakLink, n.kill, n.kill, n.restartCoordinator})
}

func (n *nemesis) failDuringStall() {
	h := []func() *enginetest.Hold{n.holdLink, n.holdMessage, n.holdStorage}[n.plan.intN(3)]()
	n.pause()
	n.failOnce()
	n.waitOut(h)
}

func (n *nemesis) failDuringRecovery() {
	h := n.holdCall(0, "Fence", "Logs", "ReadLog", "ReadPages", "WritePages", "MarkCommitted")
	n.failOnce()
	n.pause()
	n.failOnce()
	n.waitOut(h)
}
