package replacement_test

import (
	"fmt"
	"testing"

	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
)

// cache is a policy with room for some pages.
type cache interface {
	use(lcs.Use) (hit bool)
}

var policies = []struct {
	name string
	new  func(pages int) cache
}{{"LRU", newLRU}, {"CLOCK", newClock}, {"2Q", newTwoQueues}, {"S3-FIFO", newPlainS3FIFO}, {"Baton", newBaton}}

// replay returns the percentage of hits, after the first quarter of a trace. It
// leaves out the scanned tree, which no policy can do much for.
func replay(trace []lcs.Use, c cache) float64 {
	var hits, uses float64
	for i, u := range trace {
		if hit := c.use(u); i >= len(trace)/4 && u.Tree != scannedTree {
			if uses++; hit {
				hits++
			}
		}
	}
	return 100 * hits / uses
}

// footprint counts the pages of a trace, but for those of the scanned tree.
func footprint(trace []lcs.Use) int {
	pages := map[page.ID]bool{}
	for _, u := range trace {
		if u.Tree != scannedTree {
			pages[u.Page] = true
		}
	}
	return len(pages)
}

// BenchmarkHitRatio reports each policy's hits, with pools of a tenth and a third of the pages used.
func BenchmarkHitRatio(b *testing.B) {
	const pages = 50_000
	for _, t := range []struct {
		name  string
		trace func(*testing.B) []lcs.Use
	}{
		{"tpcc", recordTPCC},
		{"zipf", func(*testing.B) []lcs.Use { return zipfTrace(pages, false) }},
		{"scans", func(*testing.B) []lcs.Use { return zipfTrace(pages, true) }},
	} {
		b.Run(t.name, func(b *testing.B) {
			trace := t.trace(b)
			used := footprint(trace)
			b.Logf("%d uses of %d pages", len(trace), used)
			for _, fraction := range []int{10, 3} {
				b.Run(fmt.Sprintf("pool=1:%d", fraction), func(b *testing.B) {
					for b.Loop() {
						for _, p := range policies {
							b.ReportMetric(replay(trace, p.new(used/fraction)), p.name+"-hit-%")
						}
					}
					b.ReportMetric(0, "ns/op")
				})
			}
		})
	}
}

func TestBatonBeatsLRUAndHardlyNoticesScans(t *testing.T) {
	const pages, pool = 3000, 1000
	plain, scanned := zipfTrace(pages, false), zipfTrace(pages, true)
	lru, baton := replay(plain, newLRU(pool)), replay(plain, newBaton(pool))
	if baton <= lru {
		t.Errorf("%.1f%% of uses hit, and with LRU %.1f%%", baton, lru)
	}
	if got := replay(scanned, newBaton(pool)); got < baton-1 {
		t.Errorf("scans bring hits down from %.1f%% to %.1f%%", baton, got)
	}
	if got := replay(scanned, newLRU(pool)); got > lru-5 {
		t.Errorf("the scans hardly hurt LRU either: %.1f%% against %.1f%%", got, lru)
	}
}
