package policy

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/page"
)

const (
	mib         = 1 << 20
	pagesPerMiB = mib / page.Size
	// tableSpan is how far apart the tables' page numbers start.
	tableSpan = 1 << 20
)

// world runs databases against a governor. Only protected pages ever hit.
type world struct {
	Governor
	rng      *rand.Rand
	capacity int64
	work     map[page.DatabaseID]Work
}

// load is a line of the command `run`.
type load struct {
	db, table, size, statements int
	// Each statement reads span pages, from a random place or, in a pass, from where the last ended.
	span, next int
	pass       bool
	// If hot is set, 99% of the statements keep to that many MiB.
	hot int
	// A statement takes base, times up to noise in some intervals, and miss for each page that is not protected.
	base, miss time.Duration
	noise      int
}

func parseLoad(t *testing.T, line string) *load {
	cmd, args, err := datadriven.ParseLine(line)
	if err != nil || cmd != "read" {
		t.Fatalf("%q: %v", line, err)
	}
	d := datadriven.TestData{CmdArgs: args}
	l := &load{table: 1, statements: 2000, span: 1, base: 50 * time.Microsecond, miss: 200 * time.Microsecond, noise: 1, pass: d.HasArg("pass")}
	for name, into := range map[string]any{
		"db": &l.db, "table": &l.table, "size": &l.size, "statements": &l.statements, "span": &l.span,
		"hot": &l.hot, "base": &l.base, "miss": &l.miss, "noise": &l.noise,
	} {
		d.MaybeScanArgs(t, name, into)
	}
	return l
}

func (w *world) run(l *load) (sightings []Sighting) {
	db, root, uses := page.DatabaseID(l.db), page.Number(l.table*tableSpan), map[page.Number]int{}
	work, base := w.work[db], l.base*time.Duration(1+w.rng.IntN(2)*(l.noise-1))
	for range l.statements {
		switch {
		case l.pass:
		case l.hot > 0 && w.rng.IntN(100) > 0:
			l.next = w.rng.IntN(l.hot * pagesPerMiB)
		default:
			l.next = w.rng.IntN(l.size * pagesPerMiB)
		}
		work.Statements, work.Busy = work.Statements+1, work.Busy+base
		for range l.span {
			no := root + page.Number(l.next%(l.size*pagesPerMiB))
			l.next++
			if uses[no]++; !w.Protects(page.ID{DB: db, No: no}) {
				work.Loads, work.Waited, work.Busy = work.Loads+1, work.Waited+l.miss, work.Busy+l.miss
			}
		}
	}
	w.work[db] = work
	for _, no := range slices.Sorted(maps.Keys(uses)) {
		sightings = append(sightings, Sighting{Page: page.ID{DB: db, No: no}, Tree: root, Bytes: page.Size, Uses: min(uses[no], 255)})
	}
	return sightings
}

// describe gives a database's state, and the MiB that are protected in each table.
func (w *world) describe(db page.DatabaseID) string {
	tables := map[page.Number]float64{}
	for id := range w.Protected {
		if id.DB == db {
			tables[id.No/tableSpan] += 1.0 / pagesPerMiB
		}
	}
	s := w.Status()[db]
	text := fmt.Sprintf("%s, mean %v", cmp.Or(s.State, "no target"), s.Mean.Round(10*time.Microsecond))
	for _, table := range slices.Sorted(maps.Keys(tables)) {
		text += fmt.Sprintf(", table %d has %.1f", table, tables[table])
	}
	return text
}

// The commands are `pool size=MiB`, `target db=N latency=D`, `drop db=N table=N size=MiB`
// and `run intervals=N`, whose lines are loads. It prints the MiB that each database has
// protected after each interval, and how it ends.
func TestGovernorTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata/governor", func(t *testing.T, path string) {
		w := &world{rng: rand.New(rand.NewPCG(1, 1)), work: map[page.DatabaseID]Work{}}
		var sightings []Sighting
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			var db, table, size, intervals int
			var latency time.Duration
			for name, into := range map[string]any{"db": &db, "table": &table, "size": &size, "intervals": &intervals, "latency": &latency} {
				d.MaybeScanArgs(t, name, into)
			}
			switch d.Cmd {
			case "pool":
				w.capacity = int64(size) * mib
			case "target":
				work := w.work[page.DatabaseID(db)]
				work.Target = latency
				w.work[page.DatabaseID(db)] = work
			case "drop":
				for i := range size * pagesPerMiB {
					sightings = append(sightings, Sighting{Page: page.ID{DB: page.DatabaseID(db), No: page.Number(table*tableSpan + i)}, Removed: true})
				}
			case "run":
			default:
				d.Fatalf(t, "unknown command")
			}
			var loads []*load
			for line := range strings.Lines(d.Input) {
				loads = append(loads, parseLoad(t, strings.TrimSpace(line)))
			}
			course := map[page.DatabaseID]string{}
			for range intervals {
				for _, l := range loads {
					sightings = append(sightings, w.run(l)...)
				}
				w.Decide(w.capacity, w.work, sightings)
				sightings = nil
				for db, s := range w.Status() {
					course[db] += fmt.Sprintf(" %.0f", float64(s.Protected)/mib)
				}
			}
			var out strings.Builder
			for _, db := range slices.Sorted(maps.Keys(course)) {
				fmt.Fprintf(&out, "db %d:%s\n  %s\n", db, course[db], w.describe(db))
			}
			return out.String()
		})
	})
}
