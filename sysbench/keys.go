package sysbench

import (
	"cmp"
	"math/rand/v2"
)

// keyRange is size ids, from first on.
type keyRange struct{ first, size int }

// cut divides the ids from 1 to size into n ranges that differ by one id at most.
func cut(size, n int) []keyRange {
	ranges := make([]keyRange, n)
	for i := range ranges {
		ranges[i] = keyRange{first: size*i/n + 1, size: size*(i+1)/n - size*i/n}
	}
	return ranges
}

// keySource draws the ids that one node's clients touch.
type keySource struct {
	private, shared keyRange
	sharedPercent   int
}

func (b *Benchmark) keysOf(node, nodes int) keySource {
	if b.Shared == Uniform {
		return keySource{shared: keyRange{first: 1, size: b.TableSize}, sharedPercent: 100}
	}
	ranges := b.ranges(nodes)
	return keySource{private: ranges[node], shared: ranges[nodes], sharedPercent: b.Shared}
}

// ranges returns each node's hot range, and then the shared one. The hot ranges
// together are the same ids for any number of nodes.
func (b *Benchmark) ranges(nodes int) []keyRange {
	hot := b.TableSize * cmp.Or(b.Hot, DefaultHot) / 100
	return append(cut(hot, nodes), keyRange{first: hot + 1, size: b.TableSize - hot})
}

// span draws the ends of a run of n ids within one range, or of all of a smaller range.
func (s keySource) span(r *rand.Rand, n int) (first, last int) {
	keys := s.private
	if r.IntN(100) < s.sharedPercent {
		keys = s.shared
	}
	n = min(n, keys.size)
	first = keys.first + r.IntN(keys.size-n+1)
	return first, first + n - 1
}

func (s keySource) id(r *rand.Rand) int {
	id, _ := s.span(r, 1)
	return id
}
