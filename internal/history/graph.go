package history

import (
	"fmt"
	"slices"
	"strings"
)

// event is a snapshot or a commit. Keeping a transaction's two apart makes
// every cycle a forbidden one: two anti-dependencies in a row, which snapshot
// isolation allows, would have to lead from a commit back to its own snapshot.
type event int

type dependency uint8

const (
	within dependency = iota // one transaction's own order
	writeWrite
	writeRead
	readWrite
)

// edge says that one event came before another, and why.
type edge struct {
	from, to      event
	kind          dependency
	first, second *Record
	key           Key
}

type graph struct{ out [][]edge }

func (g *graph) event() event {
	g.out = append(g.out, nil)
	return event(len(g.out) - 1)
}

func (g *graph) connect(e edge) { g.out[e.from] = append(g.out[e.from], e) }

// cycle returns a short cycle, or nil if there is none.
func (g *graph) cycle() []edge {
	start, found := g.onCycle()
	if !found {
		return nil
	}
	reachedBy := map[event]edge{}
	for queue := []event{start}; len(queue) > 0; queue = queue[1:] {
		for _, e := range g.out[queue[0]] {
			if _, reached := reachedBy[e.to]; !reached {
				reachedBy[e.to], queue = e, append(queue, e.to)
			}
		}
	}
	cycle := []edge{reachedBy[start]}
	for at := cycle[0].from; at != start; at = reachedBy[at].from {
		cycle = append(cycle, reachedBy[at])
	}
	slices.Reverse(cycle)
	return cycle
}

// onCycle searches depth first for an event that leads back to itself.
func (g *graph) onCycle() (event, bool) {
	followed, onPath := make([]int, len(g.out)), make([]bool, len(g.out))
	for root := range g.out {
		for path := []event{event(root)}; len(path) > 0; {
			at := path[len(path)-1]
			if onPath[at] = followed[at] < len(g.out[at]); !onPath[at] {
				path = path[:len(path)-1]
				continue
			}
			next := g.out[at][followed[at]].to
			if followed[at]++; onPath[next] {
				return next, true
			}
			path = append(path, next)
		}
	}
	return 0, false
}

// explain names a cycle and spells out its steps.
func explain(cycle []edge) Anomaly {
	phrases := [...]string{
		writeWrite: "T%d appended to list %d before T%d did",
		writeRead:  "T%d appended to list %d what T%d read",
		readWrite:  "T%d read list %d without what T%d appended",
	}
	var (
		a      Anomaly
		steps  []string
		counts [len(phrases)]int
	)
	for _, e := range cycle {
		if counts[e.kind]++; e.kind != within {
			steps = append(steps, fmt.Sprintf(phrases[e.kind], e.first.Start, e.key, e.second.Start))
			a.Witnesses = append(a.Witnesses, e.first)
		}
	}
	switch a.Explanation = strings.Join(steps, "; "); {
	case counts[readWrite] > 1:
		a.Kind = GNonadjacent
	case counts[readWrite] == 1:
		a.Kind = GSingle
	case counts[writeRead] > 0:
		a.Kind = G1c
	default:
		a.Kind = G0
	}
	return a
}
