package replacement_test

import (
	"container/list"

	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
)

// line is a queue of pages, each with a count.
type line struct {
	order  list.List
	places map[page.ID]*list.Element
	counts map[page.ID]int
}

func newLine() *line { return &line{places: map[page.ID]*list.Element{}, counts: map[page.ID]int{}} }

func (l *line) len() int { return len(l.places) }

func (l *line) has(id page.ID) bool { return l.places[id] != nil }

func (l *line) push(id page.ID, count int) { l.places[id], l.counts[id] = l.order.PushBack(id), count }

func (l *line) remove(id page.ID) (found bool) {
	if found = l.has(id); found {
		l.order.Remove(l.places[id])
		delete(l.places, id)
		delete(l.counts, id)
	}
	return found
}

func (l *line) pop() (id page.ID, count int) {
	id = l.order.Front().Value.(page.ID)
	count = l.counts[id]
	l.remove(id)
	return id, count
}

// pushWithin pushes a page, and drops the oldest if the line is then too long.
func (l *line) pushWithin(id page.ID, limit int) {
	if l.push(id, 0); l.len() > limit {
		l.pop()
	}
}

// touch raises a page's count up to a limit, and reports whether the page is there.
func (l *line) touch(id page.ID, limit int) bool {
	if l.has(id) {
		l.counts[id] = min(l.counts[id]+1, limit)
	}
	return l.has(id)
}

// sweep evicts the first page whose count has run out.
func (l *line) sweep() {
	for id, count := l.pop(); count > 0; id, count = l.pop() {
		l.push(id, count-1)
	}
}

type lru struct {
	*line
	pages int
}

func newLRU(pages int) cache { return lru{newLine(), pages} }

func (c lru) use(u lcs.Use) bool {
	hit := c.remove(u.Page)
	c.pushWithin(u.Page, c.pages)
	return hit
}

// clock gives each page one reference bit.
type clock lru

func newClock(pages int) cache { return clock{newLine(), pages} }

func (c clock) use(u lcs.Use) bool {
	if c.touch(u.Page, 1) {
		return true
	}
	if c.len() == c.pages {
		c.sweep()
	}
	c.push(u.Page, 1)
	return false
}

// twoQueues is 2Q, with a quarter of the pool for new pages and ghosts for half of it.
type twoQueues struct {
	young, main, ghosts *line
	pages               int
}

func newTwoQueues(pages int) cache { return twoQueues{newLine(), newLine(), newLine(), pages} }

func (c twoQueues) use(u lcs.Use) bool {
	if c.main.remove(u.Page) {
		c.main.push(u.Page, 0)
		return true
	}
	if c.young.has(u.Page) {
		return true
	}
	into := c.destination(u.Page)
	switch {
	case !c.full():
	case c.young.len() > c.pages/4:
		id, _ := c.young.pop()
		c.ghosts.pushWithin(id, c.pages/2)
	default:
		c.main.pop()
	}
	into.push(u.Page, 0)
	return false
}

func (c twoQueues) full() bool { return c.young.len()+c.main.len() == c.pages }

func (c twoQueues) destination(id page.ID) *line {
	if c.ghosts.remove(id) {
		return c.main
	}
	return c.young
}

// plainS3FIFO counts every latch as a use.
type plainS3FIFO struct{ twoQueues }

func newPlainS3FIFO(pages int) cache { return plainS3FIFO{newTwoQueues(pages).(twoQueues)} }

func (c plainS3FIFO) use(u lcs.Use) bool {
	if c.young.touch(u.Page, 3) || c.main.touch(u.Page, 3) {
		return true
	}
	into := c.destination(u.Page)
	for c.full() {
		if c.young.len() <= c.pages/10 {
			c.main.sweep()
		} else if id, count := c.young.pop(); count > 1 {
			c.main.push(id, 0)
		} else {
			c.ghosts.pushWithin(id, c.pages*9/10)
		}
	}
	into.push(u.Page, 0)
	return false
}

// baton is the pool's own policy.
type baton struct {
	queue   policy.Queue[page.ID]
	entries map[page.ID]*policy.Entry[page.ID]
	pages   int
}

func newBaton(pages int) cache {
	return &baton{entries: map[page.ID]*policy.Entry[page.ID]{}, pages: pages}
}

func (c *baton) use(u lcs.Use) bool {
	e, hit := c.entries[u.Page]
	if !hit {
		c.makeRoom()
		e = new(policy.Entry[page.ID])
		c.entries[u.Page] = e
		c.queue.Add(e, u.Page, u.Page)
	}
	if e.Use(u.Visit) {
		c.queue.Place(e, u.Tree)
	}
	return hit
}

func (c *baton) makeRoom() {
	if len(c.entries) < c.pages {
		return
	}
	var victim page.ID
	for victim = range c.queue.Victims {
		break
	}
	c.queue.Remove(c.entries[victim])
	delete(c.entries, victim)
}
