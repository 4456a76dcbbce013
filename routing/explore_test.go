package routing

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

const explorerNodes = 3

var whims = flag.Int("whims", 4, "how many reads, writes and evictions TestEveryInterleaving combines")

type verb uint8

const (
	deliver verb = iota // the next message from peer
	serve
	// The rest are a node's own whims, of which a run has only so many.
	read
	write
	evict
)

type move struct {
	verb       verb
	node, peer ident.Node
}

func (c *cluster) play(m move) {
	switch m.verb {
	case deliver:
		c.deliver(c.oldest(m.peer, m.node))
	case serve:
		c.serve(m.node)
	case read, write:
		c.ask(m.node, m.verb == write)
	case evict:
		c.tables[m.node].Forget(thePage)
	}
}

// moves lists all that can happen next.
func (c *cluster) moves(whims bool) (moves []move) {
	for i, p := range c.inFlight {
		if c.oldest(p.from, p.to) == i {
			moves = append(moves, move{deliver, p.to, p.from})
		}
	}
	for n := ident.Node(1); n <= explorerNodes; n++ {
		if c.wanted(n) {
			moves = append(moves, move{verb: serve, node: n})
		}
		if !whims || c.asking[n] {
			continue
		}
		if !c.masters(n) {
			moves = append(moves, move{verb: read, node: n}, move{verb: write, node: n})
		}
		if c.entry(n) != nil {
			moves = append(moves, move{verb: evict, node: n})
		}
	}
	return moves
}

// fault returns what is wrong with a state, or "".
func (c *cluster) fault() string {
	var masters int
	for _, p := range c.inFlight {
		switch p.message.(type) {
		case *message.Load, *message.Transfer:
			masters++
		}
	}
	for n := ident.Node(1); n <= explorerNodes; n++ {
		if c.masters(n) {
			masters++
		}
	}
	evicting := slices.ContainsFunc(c.inFlight, func(p packet) bool {
		_, ok := p.message.(*message.Evicted)
		return ok
	})
	want := c.directory.Len()
	if evicting {
		want--
	}
	if masters != want {
		return fmt.Sprintf("the page has %d masters, not %d", masters, want)
	}
	return ""
}

// state is a cluster that the explorer has reached.
type state struct {
	path  []move
	whims int
	// next are the states that a delivery or a master's service leads to.
	next []step
}

type step struct {
	move
	to *state
}

type explorer struct {
	t      *testing.T
	mode   Mode
	prefix []move
}

func (x explorer) replay(path []move) *cluster {
	c := newCluster(explorerNodes, x.mode)
	for _, m := range path {
		c.play(m)
	}
	return c
}

func (x explorer) fail(s *state, why string) {
	var story strings.Builder
	c := x.replay(nil)
	for _, m := range s.path {
		if m.verb == deliver {
			fmt.Fprintln(&story, c.inFlight[c.oldest(m.peer, m.node)])
		} else {
			fmt.Fprintln(&story, name(m.node), [...]string{serve: "serves", read: "reads", write: "writes", evict: "evicts"}[m.verb])
		}
		c.play(m)
	}
	x.t.Fatalf("%s after:\n%s", why, &story)
}

// explore visits every state within a number of whims, and checks each.
func (x explorer) explore(whims int) []*state {
	type key struct {
		fingerprint string
		whims       int
	}
	all, seen := []*state{{path: x.prefix, whims: whims}}, map[key]*state{}
	for i := 0; i < len(all); i++ {
		s := all[i]
		c := x.replay(s.path)
		if why := c.fault(); why != "" {
			x.fail(s, why)
		}
		if len(c.moves(false)) == 0 && slices.Contains(c.asking, true) {
			x.fail(s, "a request is never answered")
		}
		for _, m := range c.moves(s.whims > 0) {
			next := &state{path: append(slices.Clip(s.path), m), whims: s.whims}
			if m.verb >= read {
				next.whims--
			}
			k := key{x.replay(next.path).fingerprint(), next.whims}
			if seen[k] == nil {
				seen[k], all = next, append(all, next)
			}
			if m.verb < read {
				s.next = append(s.next, step{m, seen[k]})
			}
		}
	}
	return all
}

// checkNoLivelock checks that no request can circle for ever unless some link or
// master is stalled for ever. A request does circle between the GCS and a node
// whose page is still on its way; but then that delivery is being put off.
func (x explorer) checkNoLivelock(all []*state) {
	for _, loop := range loops(all) {
		made := map[move]bool{}
		for s := range loop {
			for _, next := range s.next {
				made[next.move] = made[next.move] || loop[next.to]
			}
		}
		var witness *state
		putOff := func(m move) bool {
			for witness = range loop {
				if !slices.ContainsFunc(witness.next, func(next step) bool { return next.move == m }) {
					return false
				}
			}
			return true
		}
		stalled := false
		for m, within := range made {
			stalled = putOff(m) && !within || stalled
		}
		if !stalled {
			x.fail(witness, "a request can circle for ever")
		}
	}
}

// loops returns the strongly connected components that hold a cycle, by Tarjan's algorithm.
func loops(all []*state) (found []map[*state]bool) {
	var (
		stack []*state
		index = map[*state]int{} // from 1; past all states once in a component
		visit func(*state) int
	)
	visit = func(s *state) (low int) {
		if index[s] != 0 {
			return index[s]
		}
		low, base := len(index)+1, len(stack)
		index[s], stack = low, append(stack, s)
		for _, next := range s.next {
			low = min(low, visit(next.to))
		}
		if low == index[s] {
			component := map[*state]bool{}
			for _, member := range stack[base:] {
				component[member], index[member] = true, len(all)+1
			}
			if stack = stack[:base]; slices.ContainsFunc(s.next, func(next step) bool { return component[next.to] }) {
				found = append(found, component)
			}
		}
		return low
	}
	for _, s := range all {
		visit(s)
	}
	return found
}

// chainThrough returns the moves by which the nodes take the page in turn.
func (x explorer) chainThrough(nodes ...ident.Node) (path []move) {
	for _, n := range nodes {
		for next := []move{{verb: write, node: n}}; len(next) > 0; next = x.replay(path).moves(false) {
			path = append(path, next[0])
		}
	}
	return path
}

// Three nodes read, write and evict one page in every order, over links that
// keep order only within themselves. The page always has one master or is known
// to have none, and every request is answered.
func TestEveryInterleaving(t *testing.T) {
	for _, mode := range []Mode{Chained, Central} {
		for _, chain := range [][]ident.Node{nil, {1, 2, 3}} {
			t.Run(fmt.Sprintf("%s after %v", mode, chain), func(t *testing.T) {
				x := explorer{t: t, mode: mode}
				x.prefix = x.chainThrough(chain...)
				all := x.explore(*whims)
				x.checkNoLivelock(all)
				t.Logf("%d states", len(all))
			})
		}
	}
}
