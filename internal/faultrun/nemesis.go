package faultrun

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// Silence is how long a frozen or cut-off role stays so: a little longer than
// the others wait for it.
const Silence = 3250 * time.Millisecond

const (
	// maxExtraHold is the most by which a fault outlasts its Hold.
	maxExtraHold = 700 * time.Millisecond
	// maxGap is the most time between two failures, beyond the first one's Hold.
	// It is about as long as a recovery.
	maxGap = 150 * time.Millisecond
)

// Role is a process of the cluster: Storage, Coordinator, or a node's id.
type Role int

// The roles that are not nodes.
const (
	Storage     Role = -1
	Coordinator Role = 0
)

// String returns "storage", "coordinator", "node1" and so on.
func (r Role) String() string {
	switch r {
	case Storage:
		return "storage"
	case Coordinator:
		return "coordinator"
	}
	return fmt.Sprintf("node%d", int(r))
}

// Fault is something that happens to one role, and is then undone. If the role
// is a node outside the cluster, the fault is that it joins.
type Fault struct {
	Name string
	Role Role
	// Hold is the least time that the fault lasts.
	Hold          time.Duration
	Inflict, Heal func()
}

// Kind is a set of faults, of which a round has one.
type Kind []Fault

// Each returns the kind that is one way of failing any of some roles.
func Each(fault func(Role) Fault, roles ...Role) Kind {
	var kind Kind
	for _, role := range roles {
		kind = append(kind, fault(role))
	}
	return kind
}

// nemesis inflicts faults in an order that its seed fixes.
type nemesis struct {
	t       testing.TB
	rng     *rand.Rand
	kinds   []Kind
	members []int
}

// round inflicts one fault of each kind, and once two together.
func (n *nemesis) round(load *Load) {
	load.AwaitProgress(n.members...)
	for _, i := range n.rng.Perm(len(n.kinds) + 1) {
		if i < len(n.kinds) {
			n.strike(load, pick(n.rng, n.kinds[i]))
		} else {
			n.strike(load, n.pair()...)
		}
		if n.t.Failed() {
			return
		}
	}
}

func pick(rng *rand.Rand, faults []Fault) Fault { return faults[rng.IntN(len(faults))] }

// pair picks faults of two different roles.
func (n *nemesis) pair() []Fault {
	all := slices.Concat(n.kinds...)
	first := pick(n.rng, all)
	others := slices.DeleteFunc(all, func(f Fault) bool { return f.Role == first.Role })
	return []Fault{first, pick(n.rng, others)}
}

// strike inflicts faults, each about when the cluster notices the one before,
// and then heals them in any order.
func (n *nemesis) strike(load *Load, faults ...Fault) {
	for i, f := range faults {
		n.log("inflict", f)
		f.Inflict()
		extra := maxGap
		if i == len(faults)-1 {
			extra = maxExtraHold
		}
		time.Sleep(f.Hold + time.Duration(n.rng.Int64N(int64(extra))))
	}
	load.AwaitProgress(n.serving(faults)...)
	for _, i := range n.rng.Perm(len(faults)) {
		n.log("heal", faults[i])
		faults[i].Heal()
	}
	load.AwaitProgress(n.members...)
}

// serving returns the nodes that must commit while some faults last.
func (n *nemesis) serving(faults []Fault) []int {
	nodes := slices.Clone(n.members)
	for _, f := range faults {
		switch i := slices.Index(nodes, int(f.Role)); {
		case f.Role == Storage || f.Role == Coordinator:
			return nil
		case i >= 0:
			nodes = slices.Delete(nodes, i, i+1)
		default:
			nodes = append(nodes, int(f.Role))
		}
	}
	return nodes
}

// log gives the time as the roles' logs do.
func (n *nemesis) log(action string, f Fault) {
	n.t.Logf("%s %v: %s %s", time.Now().Format("15:04:05.000"), f.Role, action, f.Name)
}
