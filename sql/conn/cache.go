package conn

import (
	"slices"
	"sync"

	"github.com/batondb/baton/sql/parser"
)

const (
	// maxShapeSize is the longest shape that is cached.
	maxShapeSize = 64 << 10
	// maxCacheWeight bounds a cache. A plan weighs shapeOverhead and the length
	// of its shape, and takes roughly bytesPerWeight for each unit.
	maxCacheWeight = 512 << 10
	shapeOverhead  = 64
	bytesPerWeight = 100
	// maxVariants bounds the plans of one shape, which differ in pinned literals.
	maxVariants = 8
)

// planCache finds plans by shape. When full it evicts at random.
type planCache struct {
	mu     sync.RWMutex
	shapes map[string][]*compiled // newest first
	weight int
}

func (pc *planCache) get(shape *parser.Shape) *compiled {
	pc.mu.RLock()
	defer pc.mu.RUnlock()
	for _, p := range pc.shapes[string(shape.Key)] {
		if p.literals.Fit(shape.Literals) {
			return p
		}
	}
	return nil
}

func (pc *planCache) put(shape *parser.Shape, p *compiled) {
	pc.mu.Lock()
	defer pc.mu.Unlock()
	key := string(shape.Key)
	variants := slices.DeleteFunc(pc.remove(key), func(old *compiled) bool {
		return old.version < p.version || old.literals.Fit(shape.Literals)
	})
	variants = slices.Insert(variants[:min(len(variants), maxVariants-1)], 0, p)
	pc.weight += weight(key, variants)
	for victim := range pc.shapes {
		if pc.weight <= maxCacheWeight {
			break
		}
		pc.remove(victim)
	}
	if pc.shapes == nil {
		pc.shapes = map[string][]*compiled{}
	}
	pc.shapes[key] = variants
}

func (pc *planCache) remove(key string) []*compiled {
	variants := pc.shapes[key]
	pc.weight -= weight(key, variants)
	delete(pc.shapes, key)
	return variants
}

func weight(key string, variants []*compiled) (total int) {
	for _, p := range variants {
		total += shapeOverhead + len(key) + p.extraWeight
	}
	return total
}
