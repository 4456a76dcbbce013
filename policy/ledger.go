package policy

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/page"
)

const (
	// A tree's pages fall into classes by heat, each four times as hot as the last.
	classes = 4
	// Heat is halved whenever the pages have had this many uses each, on average. By
	// the clock, a slow database would forget a page before it came back to it.
	halfLife = 16
	// A part is worth protecting if a whole pool of its like would save this share
	// of the database's reads.
	worthwhile = 0.01
	// A page that is protected yields only to one that saves this many times as much.
	loyalty = 2
)

// record is what is known of a page, in the pool or not.
type record struct {
	no        page.Number
	tree      *tree // nil once the page is to be forgotten
	bytes     int64
	heat      float32
	class     uint8 // by its heat before this interval
	protected bool
}

// part is the pages of one class in one tree. Its worth is measured rather than
// taken from their heat: by the reads that came to pages while they were in it.
// So the leaves that a scan passed are worth nothing, and those of a table that
// is read slowly but evenly are all worth the same.
type part struct {
	// reads and exposure, which is bytes times intervals, are fading sums.
	reads, exposure float64
	// bytes and allowance are indexed by whether the pages are protected.
	bytes, allowance [2]int64
}

type tree struct {
	root  page.Number
	parts [classes]part
}

func (r *record) part() *part { return &r.tree.parts[r.class] }

func (r *record) standing() int {
	if r.protected {
		return 1
	}
	return 0
}

// unit is what is protected or not as a whole, where there is room: a tree, or
// neighbouring parts of one whose worth is much the same.
type unit struct {
	root  page.Number
	parts []*part // the hottest first
	bytes int64
	// density is the reads that a byte saves in an interval.
	density float64
	// helps says that it is worthwhile.
	helps bool
}

// ledger follows the pages that one database uses.
type ledger struct {
	records []record // the oldest first
	index   map[page.Number]int
	trees   map[page.Number]*tree
	// firstReads are those of pages that the ledger lacked, which no cache would have
	// saved. It and intervals are fading sums.
	firstReads, intervals float64
	// uses counts those since heat was last halved.
	uses int
}

func newLedger() *ledger {
	return &ledger{index: map[page.Number]int{}, trees: map[page.Number]*tree{}}
}

func (l *ledger) observe(s Sighting) {
	i, known := l.index[s.Page.No]
	switch {
	case known && (s.Removed || l.records[i].tree == nil):
		l.records[i].tree = nil
	case known:
		r := &l.records[i]
		r.bytes, r.heat = s.Bytes, r.heat+float32(s.Uses)
		r.part().reads += float64(s.Uses)
		l.uses += s.Uses
	case s.Uses > 0 && !s.Removed:
		if l.trees[s.Tree] == nil {
			l.trees[s.Tree] = &tree{root: s.Tree}
		}
		l.index[s.Page.No] = len(l.records)
		l.records = append(l.records, record{no: s.Page.No, tree: l.trees[s.Tree], bytes: s.Bytes, heat: 1})
		l.firstReads++
	}
}

// close ends an interval in which the database was used.
func (l *ledger) close() {
	cool := l.uses >= halfLife*len(l.records)
	if cool {
		l.uses = 0
	}
	l.intervals++
	for i := range l.records {
		r := &l.records[i]
		if r.tree == nil {
			continue
		}
		r.part().exposure += float64(r.bytes)
		if cool {
			r.heat /= 2
		}
		r.class = 0
		for heat := r.heat; heat >= 2 && r.class < classes-1; heat /= 4 {
			r.class++
		}
	}
}

func (l *ledger) fade() {
	l.firstReads, l.intervals = l.firstReads*fading, l.intervals*fading
	for _, t := range l.trees {
		for i := range t.parts {
			p := &t.parts[i]
			p.reads, p.exposure = p.reads*fading, p.exposure*fading
		}
	}
}

// trim forgets the removed pages, and the coldest and oldest of those that are not
// protected beyond a limit. It then sizes the parts.
func (l *ledger) trim(limit int) {
	var spare [classes]int
	for _, r := range l.records {
		if r.tree != nil && !r.protected {
			spare[r.class]++
		}
	}
	for c := classes - 1; c >= 0; c-- {
		kept := min(spare[c], limit)
		spare[c], limit = spare[c]-kept, limit-kept
	}
	for _, t := range l.trees {
		for i := range t.parts {
			t.parts[i].bytes = [2]int64{}
		}
	}
	kept := l.records[:0]
	for i, r := range l.records {
		if r.tree != nil && !r.protected && spare[r.class] > 0 {
			spare[r.class]--
			r.tree = nil
		}
		if r.tree == nil {
			delete(l.index, r.no)
			continue
		}
		if i != len(kept) {
			l.index[r.no] = len(kept)
		}
		r.part().bytes[r.standing()] += r.bytes
		kept = append(kept, r)
	}
	l.records = kept
}

// rank returns the units, those that save most for each byte first. It forgets
// the trees that have no page left.
func (l *ledger) rank(capacity int64) (units []unit) {
	for root, t := range l.trees {
		own := t.units()
		if units = append(units, own...); len(own) == 0 {
			delete(l.trees, root)
		}
	}
	slices.SortStableFunc(units, func(a, b unit) int { return cmp.Or(cmp.Compare(b.density, a.density), cmp.Compare(a.root, b.root)) })
	all := l.reads(units)
	for i, u := range units {
		units[i].helps = u.density*float64(capacity)*l.intervals > worthwhile*all
	}
	return units
}

// units joins each part to the hotter ones, unless those are worth twice as much.
func (t *tree) units() (units []unit) {
	var reads, exposure float64 // of the last unit
	for c := classes - 1; c >= 0; c-- {
		p := &t.parts[c]
		bytes := p.bytes[0] + p.bytes[1]
		if bytes == 0 && len(units) > 0 && p.reads < 1 {
			continue
		}
		if len(units) == 0 || units[len(units)-1].bytes > 0 && reads*p.exposure > 2*p.reads*exposure {
			units, reads, exposure = append(units, unit{root: t.root}), 0, 0
		}
		u := &units[len(units)-1]
		reads, exposure = reads+p.reads, exposure+p.exposure
		u.parts, u.bytes, u.density = append(u.parts, p), u.bytes+bytes, reads/max(exposure, 1)
	}
	return slices.DeleteFunc(units, func(u unit) bool { return u.bytes == 0 })
}

// reads returns how many pages the database would have read with no cache at all,
// as a fading sum.
func (l *ledger) reads(units []unit) float64 {
	reads := l.firstReads
	for _, u := range units {
		reads += l.saves(u)
	}
	return reads
}

func (l *ledger) saves(u unit) float64 { return u.density * float64(u.bytes) * l.intervals }

// need returns the bytes that bring the reads down to a number, or as near as
// more cache helps. Of the last unit it takes twice what would do, if there is that much.
func (l *ledger) need(units []unit, allowed float64) (bytes int64) {
	excess := l.reads(units) - allowed
	for _, u := range units {
		if excess <= 0 || !u.helps {
			break
		}
		bytes += int64(float64(u.bytes) * min(1, 2*excess/l.saves(u)))
		excess -= l.saves(u)
	}
	return bytes
}

// protect protects the best pages that fit in a number of bytes, and no others.
// It returns their size, and how much of that is new.
func (l *ledger) protect(units []unit, bytes int64) (protected, added int64) {
	type claim struct {
		part     *part
		standing int
		worth    float64
	}
	var claims []claim
	for _, u := range units {
		for _, p := range u.parts {
			p.allowance = [2]int64{}
			if claims = append(claims, claim{p, 1, loyalty * u.density}); u.helps {
				claims = append(claims, claim{p, 0, u.density})
			}
		}
	}
	slices.SortStableFunc(claims, func(a, b claim) int { return cmp.Or(cmp.Compare(b.worth, a.worth), b.standing-a.standing) })
	for _, c := range claims {
		c.part.allowance[c.standing] = min(bytes, c.part.bytes[c.standing])
		bytes -= c.part.allowance[c.standing]
	}
	for i := range l.records {
		r := &l.records[i]
		was, allowance := r.protected, &r.part().allowance[r.standing()]
		if r.protected = r.bytes <= *allowance; !r.protected {
			continue
		}
		*allowance -= r.bytes
		if protected += r.bytes; !was {
			added += r.bytes
		}
	}
	return protected, added
}
