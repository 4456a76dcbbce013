package lcs

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

const (
	// maxMovingTrees bounds the trees whose moves are counted. Past it, the half
	// that moved least recently is forgotten.
	maxMovingTrees = 1024
	// hotPages is how many pages of a tree are followed. One that makes more than
	// a hotPages'th of the tree's moves is always among them.
	hotPages = 8
)

// traffic counts the pages that come from other nodes, by sender and by tree. Its mutex is a leaf.
type traffic struct {
	peers [ident.MaxNode + 1]struct{ transfers, replicas, bytes atomic.Uint64 }

	mu    sync.Mutex
	trees map[page.ID]*treeMoves
	moves uint64
}

type treeMoves struct {
	transfers, replicas uint64
	waited              time.Duration
	last                uint64 // traffic.moves at the latest
	hot                 [hotPages]hotPage
}

// hotPage is a counter of the Space-Saving algorithm: a page that has none takes
// over the lowest, with its rank, but Moves counts only from then.
type hotPage struct {
	message.HotPage
	rank uint64
}

// received counts a peer's message, if it brings a page.
func (t *traffic) received(from ident.Node, m message.Message) {
	if from > ident.MaxNode {
		return
	}
	switch peer := &t.peers[from]; m := m.(type) {
	case *message.Transfer:
		peer.transfers.Add(1)
		peer.bytes.Add(uint64(len(m.Image)))
	case *message.Replica:
		peer.replicas.Add(1)
		peer.bytes.Add(uint64(len(m.Image)))
	}
}

// CountMove puts the page down to a tree, if the caller waited for it to come from another node.
func (h Handle) CountMove(root page.ID) {
	if h.fetch != nil {
		h.countMove(root)
	}
}

func (h Handle) countMove(root page.ID) {
	if !h.fetch.loading && !h.fetch.counted.Swap(true) {
		h.pool.cfg.Stats.traffic.moved(root, h.Page(), h.frame.role != replica, time.Since(h.fetch.started))
	}
}

func (t *traffic) moved(root page.ID, p page.Page, transfer bool, waited time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	tree := t.tree(root)
	t.moves++
	tree.last, tree.waited = t.moves, tree.waited+waited
	if transfer {
		tree.transfers++
	} else {
		tree.replicas++
	}
	moved := message.HotPage{No: p.ID().No, Place: placeOf(p)}
	hot := tree.counter(moved.Identity())
	moved.Moves = hot.Moves + 1
	hot.HotPage, hot.rank = moved, hot.rank+1
}

// tree finds or adds a tree. The caller holds mu.
func (t *traffic) tree(root page.ID) *treeMoves {
	if tree := t.trees[root]; tree != nil {
		return tree
	}
	if len(t.trees) == maxMovingTrees {
		byAge := slices.SortedFunc(maps.Values(t.trees), func(a, b *treeMoves) int { return cmp.Compare(a.last, b.last) })
		maps.DeleteFunc(t.trees, func(_ page.ID, tree *treeMoves) bool { return tree.last < byAge[maxMovingTrees/2].last })
	}
	if t.trees == nil {
		t.trees = map[page.ID]*treeMoves{}
	}
	t.trees[root] = &treeMoves{}
	return t.trees[root]
}

func (t *treeMoves) counter(identity page.Number) *hotPage {
	lowest := &t.hot[0]
	for i := range t.hot {
		if t.hot[i].Identity() == identity {
			return &t.hot[i]
		}
		if t.hot[i].rank < lowest.rank {
			lowest = &t.hot[i]
		}
	}
	lowest.Moves = 0
	return lowest
}

func placeOf(p page.Page) message.Place {
	switch first, last := len(p.Low()) == 0, p.Right() == 0; {
	case p.Level() > 0:
		return message.InnerPage
	case first && last:
		return message.OnlyPage
	case first:
		return message.FirstLeaf
	case last:
		return message.LastLeaf
	}
	return message.Leaf
}

// Traffic describes the pages that have come from other nodes.
func (s *Stats) Traffic() (out message.Traffic) {
	t := &s.traffic
	for from := range t.peers {
		if peer := &t.peers[from]; peer.bytes.Load() > 0 {
			out.Peers = append(out.Peers, message.PeerTraffic{
				From: ident.Node(from), Transfers: peer.transfers.Load(), Replicas: peer.replicas.Load(), Bytes: peer.bytes.Load(),
			})
		}
	}
	for trips := 1; trips <= maxTrips; trips++ {
		out.RoundTrips = append(out.RoundTrips, s.accesses[trips].Load())
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for root, tree := range t.trees {
		moves := message.TreeTraffic{Root: root, Transfers: tree.transfers, Replicas: tree.replicas, Waited: tree.waited}
		for _, hot := range tree.hot {
			if hot.Moves > 0 {
				moves.Hot = append(moves.Hot, hot.HotPage)
			}
		}
		out.Trees = append(out.Trees, moves)
	}
	return out
}
