package policy

import (
	"sync/atomic"

	"github.com/batondb/baton/page"
)

// probationShare is the fraction of the unprotected pages that stays on probation.
const probationShare = 10

// Entry is a page's place in a Queue. Its owner embeds it.
type Entry[T any] struct {
	Marks
	owner      T
	id         page.ID
	tree       atomic.Uint64 // its root; 0 until the first use
	inMain     bool
	proven     bool // it has been used again since it came
	spared     bool // it has had an extra turn, to be used in
	prev, next *Entry[T]
}

// Tree returns the root of the page's tree, or 0 if nobody has used the page.
// It may be called at any time.
func (e *Entry[T]) Tree() page.Number { return page.Number(e.tree.Load()) }

// list is a first-in, first-out list of entries.
type list[T any] struct {
	oldest, newest *Entry[T]
	len            int
}

func (l *list[T]) push(e *Entry[T]) {
	if e.prev = l.newest; e.prev != nil {
		e.prev.next = e
	} else {
		l.oldest = e
	}
	l.newest = e
	l.len++
}

func (l *list[T]) remove(e *Entry[T]) {
	if e.prev != nil {
		e.prev.next = e.next
	} else {
		l.oldest = e.next
	}
	if e.next != nil {
		e.next.prev = e.prev
	} else {
		l.newest = e.prev
	}
	e.prev, e.next = nil, nil
	l.len--
}

// Queue orders a pool's pages for eviction. Its zero value is empty.
//
// It is S3-FIFO: a new page waits on probation, and joins the main list if it is
// used again by the end of that, or comes back soon after it was evicted. The main
// list is a clock in which each use but a page's first, up to three, buys one more turn.
//
// S3-FIFO alone would take a scan for a working set, since a scan latches each
// leaf several times running. So a statement counts once, and so do all the uses
// that a page has before the next page of its tree is first used.
type Queue[T any] struct {
	probation, main list[T]
	// Protected is roughly how many of the pages are protected. While it is 0, none is.
	Protected int
	// latest has each tree's page whose first use was the last.
	latest map[page.ID]*Entry[T]
	// ghosts are the pages evicted from probation, in two generations.
	ghosts, olderGhosts map[page.ID]struct{}
}

// Len returns the number of pages.
func (q *Queue[T]) Len() int { return q.probation.len + q.main.len }

func (q *Queue[T]) listOf(e *Entry[T]) *list[T] {
	if e.inMain {
		return &q.main
	}
	return &q.probation
}

// Add adds a page, with an entry that has never been in a Queue.
func (q *Queue[T]) Add(e *Entry[T], id page.ID, owner T) {
	_, recent := q.ghosts[id]
	_, older := q.olderGhosts[id]
	e.owner, e.id, e.inMain = owner, id, recent || older
	e.word.Store(tallyMask)
	q.listOf(e).push(e)
}

// Place is called when Use has reported a page's first use.
func (q *Queue[T]) Place(e *Entry[T], tree page.Number) {
	if q.latest == nil {
		q.latest = map[page.ID]*Entry[T]{}
	}
	root := page.ID{DB: e.id.DB, No: tree}
	if before := q.latest[root]; before != nil && !before.proven {
		before.limitCredit(1)
	}
	e.tree.Store(uint64(tree))
	q.latest[root] = e
}

// Remove removes a page.
func (q *Queue[T]) Remove(e *Entry[T]) {
	q.listOf(e).remove(e)
	if root := (page.ID{DB: e.id.DB, No: e.Tree()}); q.latest[root] == e {
		delete(q.latest, root)
	}
	if e.inMain || !e.has(usedBit) {
		return
	}
	if q.ghosts == nil || len(q.ghosts) > (q.Len()-q.Protected)/2 {
		q.ghosts, q.olderGhosts = map[page.ID]struct{}{}, q.ghosts
	}
	q.ghosts[e.id] = struct{}{}
}

// Victims names pages to evict, each once, the best first. The caller removes
// those that it can afterwards. The others start a new turn.
func (q *Queue[T]) Victims(yield func(T) bool) {
	var named []*Entry[T]
	// Patience outlasts all credit, so only protection or constant use exhausts it.
	for patience := int(creditMask+3) * q.Len(); q.Len() > 0; patience-- {
		from := &q.main
		if q.main.len == 0 || q.probation.len > max(q.Len()-q.Protected, 0)/probationShare {
			from = &q.probation
		}
		e := from.oldest
		if from.remove(e); patience > 0 && e.reprieve(q.Protected > 0) {
			q.listOf(e).push(e)
			continue
		}
		e.Demote()
		if named = append(named, e); !yield(e.owner) {
			break
		}
	}
	for _, e := range named {
		q.listOf(e).push(e)
	}
}

// reprieve reports whether a page whose turn is over gets another, and charges it for that.
func (e *Entry[T]) reprieve(protecting bool) bool {
	switch credit := e.credit(); {
	case protecting && e.has(protectedBit):
		e.inMain, e.proven = true, true
	case credit > 1 || credit == 1 && e.proven:
		e.inMain, e.proven = true, true
		e.limitCredit(credit - 1)
	case !e.has(usedBit) && !e.spared:
		e.spared = true // it may have been read ahead
	default:
		return false
	}
	return true
}
