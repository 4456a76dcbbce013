package history

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"sort"
)

const (
	// maxPerKind bounds the report: one fault usually shows many times.
	maxPerKind = 3
	never      = Time(math.MaxInt64)
	unseen     = math.MaxInt
)

// txn is a record with its place in the graph.
type txn struct {
	*Record
	// begin is a REPEATABLE READ transaction's snapshot.
	begin, commit event
	// known is when some client first knew that it had committed.
	known Time
}

// write is one Append.
type write struct {
	by  *txn
	key Key
	// before and after are the same transaction's neighbouring appends to the list.
	before, after *write
	element       Element
	// length is that of the shortest list that holds the element, or unseen.
	length int
}

// view is what one Read saw of other transactions' appends to one list.
type view struct {
	by       *txn
	snapshot event
	start    Time // it must hold the commits known before this
	elements []Element
}

// list is all that happened to one key.
type list struct {
	key    Key
	writes []*write
	views  []view
}

type checker struct {
	graph
	writes    map[Element]*write
	lists     map[Key]*list
	anomalies []Anomaly
	counts    map[Kind]int
}

// Check returns the first few anomalies of each kind. To find every lost
// commit, the history must end with a read of all lists.
func Check(records []Record) []Anomaly {
	c := &checker{writes: map[Element]*write{}, lists: map[Key]*list{}, counts: map[Kind]int{}}
	floor := floors(records)
	for i := range records {
		c.add(&records[i], floor[&records[i]])
		c.checkBank(&records[i])
	}
	lists := slices.SortedFunc(maps.Values(c.lists), func(a, b *list) int { return cmp.Compare(a.key, b.key) })
	for _, l := range lists {
		c.checkOrder(l)
	}
	for _, l := range lists {
		c.checkFreshness(l)
		c.checkSessions(l)
	}
	if cycle := c.cycle(); cycle != nil {
		c.anomalies = append(c.anomalies, explain(cycle))
	}
	return c.anomalies
}

func (c *checker) report(kind Kind, witnesses []*Record, format string, args ...any) {
	if c.counts[kind]++; c.counts[kind] <= maxPerKind {
		c.anomalies = append(c.anomalies, Anomaly{kind, fmt.Sprintf(format, args...), witnesses})
	}
}

func (c *checker) list(key Key) *list {
	if c.lists[key] == nil {
		c.lists[key] = &list{key: key}
	}
	return c.lists[key]
}

// add indexes a transaction's appends and reads.
func (c *checker) add(r *Record, floor Time) {
	t := &txn{Record: r, begin: c.event(), commit: c.event(), known: never}
	if r.Outcome == Committed {
		t.known = r.End
	}
	snapshot, own := t.begin, map[Key]*write{}
	for _, op := range r.Ops {
		switch op := op.(type) {
		case Append:
			w := &write{by: t, key: op.Key, element: op.Element, before: own[op.Key], length: unseen}
			if w.before != nil {
				w.before.after = w
			}
			l := c.list(op.Key)
			own[op.Key], c.writes[op.Element], l.writes = w, w, append(l.writes, w)
		case Read:
			start := r.Start
			if r.Isolation == ReadCommitted {
				next := c.event()
				c.connect(edge{from: snapshot, to: next})
				snapshot, start = next, op.Start
			}
			if r.Staleness > 0 {
				start = max(start-Time(r.Staleness), min(floor, start))
			}
			for key, elements := range op.Lists {
				c.addView(key, view{t, snapshot, start, elements}, own[key])
			}
		}
	}
	c.connect(edge{from: snapshot, to: t.commit})
}

// addView takes the reader's own appends, up to last, off the end of what it read.
func (c *checker) addView(key Key, v view, last *write) {
	read := v.elements
	for w := last; w != nil; w = w.before {
		n := len(v.elements) - 1
		if n < 0 || v.elements[n] != w.element {
			c.report(MissingOwnWrite, []*Record{v.by.Record}, "T%d appended %d to list %d, and then read %v", v.by.Start, w.element, key, read)
			return
		}
		v.elements = v.elements[:n]
	}
	l := c.list(key)
	l.views = append(l.views, v)
}

// checkOrder takes the longest view of a list as the order of its writes, and
// draws the dependencies that follow from it.
func (c *checker) checkOrder(l *list) {
	if len(l.views) == 0 {
		return
	}
	longest := slices.MaxFunc(l.views, func(a, b view) int { return len(a.elements) - len(b.elements) })
	order := c.order(l.key, longest)
	for _, v := range l.views {
		n := len(v.elements)
		if !slices.Equal(v.elements, longest.elements[:n]) {
			c.report(ForkedList, []*Record{v.by.Record, longest.by.Record}, "T%d read list %d as %v, and T%d as %v",
				v.by.Start, l.key, v.elements, longest.by.Start, longest.elements)
			continue
		}
		if n > len(order) {
			continue
		}
		for _, w := range order[:n] {
			w.by.known = min(w.by.known, v.by.End)
		}
		if n > 0 {
			c.checkLast(v, order[n-1])
			c.connect(edge{order[n-1].by.commit, v.snapshot, writeRead, order[n-1].by.Record, v.by.Record, l.key})
		}
		if n < len(order) && order[n].by != v.by {
			c.connect(edge{v.snapshot, order[n].by.commit, readWrite, v.by.Record, order[n].by.Record, l.key})
		}
	}
}

// order returns the writes behind a view, up to the first that cannot be there.
func (c *checker) order(key Key, v view) (order []*write) {
	var last *write
	for i, element := range v.elements {
		w := c.writes[element]
		switch {
		case w == nil || w.key != key || w.length != unseen:
			c.report(PhantomCommit, []*Record{v.by.Record}, "T%d read list %d as %v, but no append put %d at index %d", v.by.Start, key, v.elements, element, i)
			return order
		case w.by.Outcome == Failed:
			c.report(AbortedRead, []*Record{v.by.Record, w.by.Record}, "T%d read %d in list %d, but T%d failed", v.by.Start, element, key, w.by.Start)
			return order
		case w.before != nil && w.before.length == unseen:
			c.report(PartialTransaction, []*Record{v.by.Record, w.by.Record}, "list %d has T%d's %d without its %d before it", key, w.by.Start, element, w.before.element)
		}
		if last != nil && last.by != w.by {
			// Under REPEATABLE READ a writer must have seen what it overwrites.
			to := w.by.commit
			if w.by.Isolation == RepeatableRead {
				to = w.by.begin
			}
			c.connect(edge{last.by.commit, to, writeWrite, last.by.Record, w.by.Record, key})
		}
		w.length, last, order = i+1, w, append(order, w)
	}
	return order
}

// checkLast judges the write that a view ends on.
func (c *checker) checkLast(v view, w *write) {
	witnesses := []*Record{v.by.Record, w.by.Record}
	if w.after != nil {
		c.report(IntermediateRead, witnesses, "T%d read list %d up to T%d's %d, without its %d", v.by.Start, w.key, w.by.Start, w.element, w.after.element)
	}
	if w.by.Start > v.by.End {
		c.report(PhantomCommit, witnesses, "T%d read %d in list %d before T%d began", v.by.Start, w.element, w.key, w.by.Start)
	}
}

// checkFreshness checks that each view has every write known before it started.
func (c *checker) checkFreshness(l *list) {
	slices.SortStableFunc(l.writes, func(a, b *write) int { return cmp.Compare(a.by.known, b.by.known) })
	furthest := slices.Clone(l.writes) // in the list, of the writes up to each
	for i := 1; i < len(furthest); i++ {
		if furthest[i-1].length >= furthest[i].length {
			furthest[i] = furthest[i-1]
		}
	}
	for _, v := range l.views {
		n := sort.Search(len(l.writes), func(i int) bool { return l.writes[i].by.known >= v.start })
		if n == 0 || furthest[n-1].length <= len(v.elements) {
			continue
		}
		w, kind := furthest[n-1], StaleRead
		switch {
		case w.length != unseen:
		case w.by.Outcome == Committed:
			kind = LostCommit
		default:
			kind = PartialTransaction
		}
		c.report(kind, []*Record{v.by.Record, w.by.Record}, "T%d read list %d as %v after %d, without %d from T%d, whose commit was known at %d",
			v.by.Start, l.key, v.elements, v.start, w.element, w.by.Start, w.by.known)
	}
}

// checkBank checks a transaction's totals and, under REPEATABLE READ, that only
// it changes the balances that it sees.
func (c *checker) checkBank(r *Record) {
	var added int64
	seen := map[Account]int64{}
	for _, op := range r.Ops {
		switch op := op.(type) {
		case Add:
			added += op.Amount
			if _, ok := seen[op.Account]; ok {
				seen[op.Account] += op.Amount
			}
		case Balance:
			if want, ok := seen[op.Account]; ok && want != op.Amount && r.Isolation == RepeatableRead {
				c.report(WrongBalance, []*Record{r}, "T%d read account %d as %d, when its own history makes it %d", r.Start, op.Account, op.Amount, want)
			}
			seen[op.Account] = op.Amount
		case Total:
			if op.Amount != added {
				c.report(WrongTotal, []*Record{r}, "T%d summed the accounts to %d, not %d", r.Start, op.Amount, added)
			}
		}
	}
}
