package policy

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/page"
)

// pool is a pool of page numbers. Each thousand is a tree.
type pool struct {
	queue    Queue[page.Number]
	entries  map[page.Number]*Entry[page.Number]
	capacity int
	visit    Visit
}

func (p *pool) bring(no page.Number) (missed bool) {
	if p.entries[no] != nil {
		return false
	}
	p.shrink(p.capacity - 1)
	p.entries[no] = new(Entry[page.Number])
	p.queue.Add(p.entries[no], page.ID{No: no}, no)
	return true
}

func (p *pool) shrink(to int) {
	for len(p.entries) > to {
		var victim page.Number
		for victim = range p.queue.Victims {
			break
		}
		p.queue.Remove(p.entries[victim])
		delete(p.entries, victim)
	}
}

func (p *pool) use(no page.Number) (missed bool) {
	missed = p.bring(no)
	if e := p.entries[no]; e.Use(p.visit) {
		p.queue.Place(e, no/1000+1)
	}
	return missed
}

func (p *pool) String() string {
	var runs []string
	for held := slices.Sorted(maps.Keys(p.entries)); len(held) > 0; {
		n := 1
		for n < len(held) && held[n] == held[0]+page.Number(n) {
			n++
		}
		runs, held = append(runs, fmt.Sprint(held[0], "-", held[n-1])), held[n:]
	}
	return "holds " + strings.Join(runs, " ")
}

// The commands are `pool size=N`, and these, which take `from=N to=N`: `ahead`,
// `protect`, `unprotect`, `demote` and `read [passes=N] [latches=N] [statements=N]`.
// A pass is one statement that latches each page some times, or else gives each
// page some statements of its own.
func TestQueueTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata/queue", func(t *testing.T, path string) {
		p := &pool{entries: map[page.Number]*Entry[page.Number]{}}
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			if d.Cmd == "pool" {
				d.ScanArgs(t, "size", &p.capacity)
				p.shrink(p.capacity)
				return p.String()
			}
			var from, to uint64
			passes, latches, statements, misses := 1, 1, 0, 0
			d.ScanArgs(t, "from", &from)
			d.ScanArgs(t, "to", &to)
			d.MaybeScanArgs(t, "passes", &passes)
			d.MaybeScanArgs(t, "latches", &latches)
			d.MaybeScanArgs(t, "statements", &statements)
			for range passes {
				p.visit++
				for no := page.Number(from); no <= page.Number(to); no++ {
					switch d.Cmd {
					case "ahead":
						p.bring(no)
					case "protect", "unprotect":
						p.entries[no].Protect(d.Cmd == "protect")
					case "demote":
						p.entries[no].Demote()
					case "read":
						for range max(latches, statements) {
							if p.visit += Visit(min(statements, 1)); p.use(no) {
								misses++
							}
						}
					default:
						d.Fatalf(t, "unknown command")
					}
				}
			}
			p.queue.Protected = 0
			for _, e := range p.entries {
				if e.has(protectedBit) {
					p.queue.Protected++
				}
			}
			return fmt.Sprintf("%d misses; %v", misses, p)
		})
	})
}

func TestVictimsNamesEveryPageOnce(t *testing.T) {
	p := &pool{entries: map[page.Number]*Entry[page.Number]{}, capacity: 100}
	for p.visit = 1; p.visit < 500; p.visit++ {
		p.use(page.Number(p.visit * p.visit % 89))
	}
	p.entries[1].Protect(true)
	p.queue.Protected = 1
	named := slices.Collect(p.queue.Victims)
	if last := named[len(named)-1]; last != 1 {
		t.Errorf("page %d is last, not the protected one", last)
	}
	if slices.Sort(named); !slices.Equal(named, slices.Sorted(maps.Keys(p.entries))) || p.queue.Len() != len(named) {
		t.Errorf("named %v, of a queue that is left with %d and %v", named, p.queue.Len(), p)
	}
}

func TestUsefulness(t *testing.T) {
	var u Usefulness
	for _, phase := range []struct {
		reads, updates int
		want           bool
	}{{1, 1, false}, {10, 1, true}, {3, 1, false}, {1000, 1, true}, {1, 50, false}, {5, 1, true}} {
		for range 100 {
			for range phase.reads {
				u.Read()
			}
			for range phase.updates {
				u.Update()
			}
		}
		if got := u.WorthRefreshing(); got != phase.want {
			t.Errorf("with %d reads to %d updates: %v", phase.reads, phase.updates, got)
		}
	}
}

func BenchmarkUseOfAHotPage(b *testing.B) {
	var m Marks
	for v := Visit(1); b.Loop(); v++ {
		m.Use(v)
	}
}
