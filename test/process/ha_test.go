//go:build etcd && ceph

package process_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/batondb/baton/election"
	"github.com/batondb/baton/internal/cephtest"
	"github.com/batondb/baton/internal/etcdtest"
	"github.com/batondb/baton/internal/faultrun"
)

const (
	// takeOverLimit is the promise for writes after the loss of the leading coordinator.
	takeOverLimit = 10 * time.Second
	// electionTime is longer than it takes to replace a leader that has stopped renewing its lease.
	electionTime = election.DefaultLease + 2*time.Second
	// aftermath is how long the load goes on once writes have resumed, to give the checker more to see.
	aftermath = 500 * time.Millisecond
)

var allNodes = []int{1, 2, 3}

// victim is a process of any kind.
type victim struct{ kill, start, freeze, thaw func() }

// harm does something to a victim, and returns what undoes it.
type harm struct {
	name    string
	inflict func(victim) (heal func())
}

var (
	kill   = harm{"killed", func(v victim) func() { v.kill(); return v.start }}
	freeze = harm{"frozen", func(v victim) func() { v.freeze(); return v.thaw }}
)

func (r *role) victim() victim {
	return victim{r.kill, r.start, func() { r.signal(syscall.SIGSTOP) }, func() { r.signal(syscall.SIGCONT) }}
}

func etcdVictim(m *etcdtest.Member) victim { return victim{m.Kill, m.Start, m.Freeze, m.Thaw} }

func together(a, b victim) victim {
	both := func(first, second func()) func() { return func() { first(); second() } }
	return victim{both(a.kill, b.kill), both(a.start, b.start), both(a.freeze, b.freeze), both(a.thaw, b.thaw)}
}

// trial is a cluster with no single point of failure, under load.
type trial struct {
	*elected
	ceph   *cephtest.Cluster
	load   *faultrun.Load
	report strings.Builder
}

// ordeal is one fault, which lasts for hold and then until writes have resumed.
type ordeal struct {
	name    string
	inflict func() (heal func())
	hold    time.Duration
	// settle waits, after heal, until the victim is of use again.
	settle func()
	// lostNode is the victim's id, if it is a node.
	lostNode int
	// takeOver is how soon writes must resume, if the leader is lost. No other fault may cause an election.
	takeOver time.Duration
}

func (c *trial) suffer(o ordeal) {
	c.t.Helper()
	serving := slices.DeleteFunc(slices.Clone(allNodes), func(id int) bool { return id == o.lostNode })
	before := c.survey()
	c.t.Log(time.Now().Format("15:04:05.000 "), o.name)
	var heal func()
	stall := c.load.Stall(serving, func() {
		heal = o.inflict()
		time.Sleep(o.hold)
		c.load.AwaitWrite(serving...)
		time.Sleep(aftermath)
	})
	during := c.survey()
	stallOnReturn := c.load.Stall(serving, func() {
		heal()
		o.settle()
		c.load.AwaitWrite(allNodes...)
		time.Sleep(aftermath)
	})
	fmt.Fprintf(&c.report, "\n%-40s %6.2f s %10.2f s", o.name, stall.Seconds(), stallOnReturn.Seconds())

	switch {
	case o.takeOver == 0 && during.Epoch != before.Epoch:
		c.t.Errorf("%s: there was a needless election", o.name)
	case o.takeOver != 0 && during.Leader == before.Leader:
		c.t.Errorf("%s: the standby did not take over", o.name)
	case o.takeOver != 0 && stall > o.takeOver:
		c.t.Errorf("%s: writes resumed only after %v", o.name, stall)
	case c.survey().Epoch != during.Epoch:
		c.t.Errorf("%s: its return caused an election", o.name)
	}
}

func (h harm) to(name string, v victim) ordeal {
	return ordeal{name: name + " " + h.name, inflict: func() func() { return h.inflict(v) }}
}

func (c *trial) loseLeader(h harm) {
	leader, _ := c.pair()
	o := h.to("leading coordinator", c.coordinators[leader].victim())
	o.hold, o.settle, o.takeOver = time.Second, c.awaitStandby, takeOverLimit
	c.suffer(o)
}

// loseBothLeaders is the loss of a machine that has the leaders of both elections, one of which waits for the other.
func (c *trial) loseBothLeaders(h harm) {
	leader, _ := c.pair()
	o := h.to("both leaders", together(etcdVictim(c.etcd.Await()), c.coordinators[leader].victim()))
	o.hold, o.settle, o.takeOver = time.Second, c.awaitEtcd, 2*takeOverLimit
	c.suffer(o)
}

// loseLeaderAndNode is the loss of a machine that has both. If they were frozen, they wake still
// attached to each other, and with questions from the node's clients waiting.
func (c *trial) loseLeaderAndNode(h harm, id int) {
	leader, _ := c.pair()
	o := h.to("leading coordinator and a node", together(c.coordinators[leader].victim(), c.nodes[id-1].victim()))
	o.hold, o.takeOver, o.lostNode = time.Second, takeOverLimit, id
	o.settle = func() { c.awaitNodes(len(allNodes)); c.awaitStandby() }
	c.suffer(o)
}

func (c *trial) loseStandby(h harm) {
	_, standby := c.pair()
	o := h.to("standby coordinator", c.coordinators[standby].victim())
	o.hold, o.settle = electionTime, c.awaitStandby
	c.suffer(o)
}

func (c *trial) loseEtcd(h harm, name string, v victim) {
	o := h.to(name, v)
	o.hold, o.settle = electionTime, c.awaitEtcd
	c.suffer(o)
}

func (c *trial) awaitEtcd() {
	c.etcd.Await()
	time.Sleep(2 * time.Second) // in which a leader of etcd that has woken may revoke the lease
	c.awaitStandby()
}

func (c *trial) loseNode(h harm, id int) {
	o := h.to(fmt.Sprint("node ", id), c.nodes[id-1].victim())
	o.settle, o.lostNode = func() { c.awaitNodes(len(allNodes)) }, id
	if o.hold = time.Second; h.name == freeze.name {
		o.hold = faultrun.Silence
	}
	c.suffer(o)
}

func (c *trial) loseCeph(h harm, d *cephtest.Daemon) {
	o := h.to(d.String(), victim{d.Kill, func() { must(c.t, d.Start()) }, d.Freeze, d.Thaw})
	o.hold, o.settle = time.Second, func() { must(c.t, c.ceph.WaitClean()) }
	if d == c.ceph.Monitor {
		o.settle = func() {
			_, err := c.ceph.Run("ceph", "mon", "stat")
			must(c.t, err)
		}
	}
	c.suffer(o)
}

// The short form kills and freezes one process of each kind. The full form does so
// to every process, and adds the faults that must cost nothing.
func TestHighAvailability(t *testing.T) {
	ceph := startCeph(t, 3)
	c := &trial{ceph: ceph, elected: newElected(t, etcdtest.Start(t, 3, nil), ceph.Address("ha"), ceph.Flags("ha")...)}
	for _, r := range slices.AppendSeq(slices.Clone(c.nodes), maps.Values(c.coordinators)) {
		r.start()
	}
	c.awaitNodes(len(allNodes))
	c.awaitStandby()
	defer func() {
		t.Logf("\n%-40s %8s %12s%s", "the longest that a node took no write", "fault", "return", &c.report)
	}()

	for i, h := range []harm{kill, freeze} {
		c.load = faultrun.StartLoad(t, c.pg, h.name, *seed+uint64(i))
		c.load.AwaitWrite(allNodes...)
		turn := (int(*seed%3) + i) % 3
		c.loseLeader(h)
		c.loseEtcd(h, "etcd's leader", etcdVictim(c.etcd.Await()))
		c.loseNode(h, 1+turn)
		c.loseCeph(h, ceph.OSDs[turn])
		if !testing.Short() {
			c.loseTheRest(h, turn)
		}
		c.load.Verify(allNodes...)
	}
	c.check()
}

func (c *trial) loseTheRest(h harm, turn int) {
	c.loseLeaderAndNode(h, 1+turn)
	c.loseBothLeaders(h)
	c.loseStandby(h)
	for _, other := range []int{(turn + 1) % 3, (turn + 2) % 3} {
		c.loseNode(h, 1+other)
		c.loseCeph(h, c.ceph.OSDs[other])
	}
	c.loseCeph(h, c.ceph.Monitor)
	first := slices.Index(c.etcd.Members, c.etcd.Await())
	c.loseEtcd(h, "a follower in etcd", etcdVictim(c.etcd.Members[(first+1)%3]))
	c.loseEtcd(h, "two members of etcd", together(etcdVictim(c.etcd.Members[first]), etcdVictim(c.etcd.Members[(first+2)%3])))
	if h.name == kill.name {
		c.loseLeader(harm{"stopped cleanly", func(v victim) func() {
			leader, _ := c.pair()
			c.coordinators[leader].signal(syscall.SIGTERM)
			c.coordinators[leader].awaitStopped()
			return v.start
		}})
		return
	}
	c.suffer(ordeal{name: "8 busy threads for each core", settle: func() {}, inflict: func() func() {
		saturate(2 * electionTime)
		return func() {}
	}})
}
