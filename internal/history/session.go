package history

import (
	"cmp"
	"slices"
)

// inTurn orders records by session, and within one as they ran.
func inTurn(a, b *Record) int {
	return cmp.Or(cmp.Compare(a.Session, b.Session), cmp.Compare(a.Turn, b.Turn))
}

// floors returns, for each transaction of a session, the time before which its
// snapshots must hold every known commit because an earlier one's had to.
func floors(records []Record) map[*Record]Time {
	var ordered []*Record
	for i := range records {
		if records[i].Session != 0 {
			ordered = append(ordered, &records[i])
		}
	}
	slices.SortFunc(ordered, inTurn)
	floor, reached := map[*Record]Time{}, map[Session]Time{}
	for _, r := range ordered {
		floor[r] = reached[r.Session]
		if slices.ContainsFunc(r.Ops, func(op Op) bool { _, read := op.(Read); return read }) {
			reached[r.Session] = max(floor[r], r.Start-Time(r.Staleness))
		}
	}
	return floor
}

// checkSessions checks that no session reads less of a list than it has read or committed before.
func (c *checker) checkSessions(l *list) {
	type sight struct {
		by     *Record
		length int
		wrote  bool
	}
	var sights []sight
	for _, v := range l.views {
		sights = append(sights, sight{v.by.Record, len(v.elements), false})
	}
	for _, w := range l.writes {
		if w.by.Outcome == Committed && w.length != unseen {
			sights = append(sights, sight{w.by.Record, w.length, true})
		}
	}
	sights = slices.DeleteFunc(sights, func(s sight) bool { return s.by.Session == 0 })
	// Within a transaction the shortest come first, so only earlier ones count against it.
	slices.SortFunc(sights, func(a, b sight) int { return cmp.Or(inTurn(a.by, b.by), a.length-b.length) })
	var most sight
	for _, s := range sights {
		switch {
		case most.by == nil || most.by.Session != s.by.Session || s.length >= most.length:
			most = s
		case s.wrote:
		case most.wrote:
			c.report(MissingOwnWrite, []*Record{s.by, most.by}, "T%d read list %d without what T%d had committed in its session", s.by.Start, l.key, most.by.Start)
		default:
			c.report(BackInTime, []*Record{s.by, most.by}, "T%d read %d elements of list %d, after T%d had read %d in its session", s.by.Start, s.length, l.key, most.by.Start, most.length)
		}
	}
}
