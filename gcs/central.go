package gcs

import (
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// pageLock serialises accesses to one page under central routing: any number
// of readers, or one writer, in order of arrival.
type pageLock struct {
	holders int
	write   bool
	queue   []message.Request
}

func (d *Directory) lock(r message.Request) {
	l := d.locks[r.Page]
	if l == nil {
		l = &pageLock{}
		d.locks[r.Page] = l
	}
	r.Hops++
	l.queue = append(l.queue, r)
	d.grant(r.Page, l)
}

func (d *Directory) unlock(id page.ID) {
	if l := d.locks[id]; l != nil {
		l.holders--
		d.grant(id, l)
	}
}

func (d *Directory) grant(id page.ID, l *pageLock) {
	for len(l.queue) > 0 && (l.holders == 0 || !l.write && !l.queue[0].Write) {
		r := l.queue[0]
		l.holders, l.write, l.queue = l.holders+1, r.Write, l.queue[1:]
		if at, mastered := d.masters[id]; mastered {
			r.Best = at
			d.send(r.From, &message.PageLocked{Request: r})
		} else {
			d.route(r)
		}
	}
	if l.holders == 0 {
		delete(d.locks, id)
	}
}
