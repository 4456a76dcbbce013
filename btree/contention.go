package btree

import (
	"math/bits"

	"github.com/batondb/baton/lcs"
)

// Rows that different nodes own may share a leaf, as the rows of a small table
// all do. The leaf then moves at every write, though no row is shared. So a
// node that keeps fetching a leaf for the same few cells splits them off.
const (
	// maxParts is how finely demand tells a page's cells apart.
	maxParts = 64
	// Demand is judged after leastTransfers, and transfersPerPart for each part
	// that it names. Writes at random have named nearly every part by then.
	leastTransfers   = 16
	transfersPerPart = 3
)

// contendedAt records the key for which a leaf has been latched, and returns
// the slot at which to split it, or 0.
func (n *Node) contendedAt(key []byte) int {
	d, p := n.Demand(), n.Page()
	if d == nil || p.Count() < 2 {
		return 0
	}
	// Inserts do not count: cutting off a tail that all nodes add to would only leave short pages behind.
	slot, found := p.Search(key)
	if !found {
		return 0
	}
	parts := min(p.Count(), maxParts)
	d.Parts |= 1 << (slot * parts / p.Count())
	d.Transfers++
	wanted := bits.OnesCount64(d.Parts)
	if d.Transfers < max(leastTransfers, transfersPerPart*wanted) {
		return 0
	}
	edge := middleEdge(d.Parts, parts)
	if *d = (lcs.Demand{}); 3*wanted > 2*parts {
		return 0
	}
	return (edge*p.Count() + parts - 1) / parts
}

// middleEdge returns the part nearest the middle that is wanted while the one
// before it is not, or the reverse. It returns 0 if there is none.
func middleEdge(wanted uint64, parts int) (edge int) {
	changes := wanted ^ wanted<<1
	for i := 1; i < parts; i++ {
		if changes&(1<<i) != 0 && min(i, parts-i) > min(edge, parts-edge) {
			edge = i
		}
	}
	return edge
}
