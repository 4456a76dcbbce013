package routing

import (
	"fmt"
	"slices"
	"strings"

	"github.com/batondb/baton/gcs"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

var thePage = page.ID{DB: 1, No: 1}

// packet is a message in flight.
type packet struct {
	from, to ident.Node
	message  message.Message
}

// cluster is some tables, the directory and the network between them, with one
// page. It does for each table what the buffer pool does.
type cluster struct {
	tables    []*Table // by node, with nil for the coordinator
	directory *gcs.Directory
	asking    []bool
	inFlight  []packet // in the order sent
}

func newCluster(nodes int, mode Mode) *cluster {
	c := &cluster{tables: make([]*Table, nodes+1), asking: make([]bool, nodes+1)}
	c.directory = gcs.NewDirectory(c.sender(ident.Coordinator))
	for n := ident.Node(1); int(n) <= nodes; n++ {
		c.tables[n] = NewTable(n, mode, c.sender(n))
	}
	return c
}

func (c *cluster) sender(from ident.Node) func(ident.Node, message.Message) {
	return func(to ident.Node, m message.Message) { c.inFlight = append(c.inFlight, packet{from, to, m}) }
}

func (c *cluster) entry(n ident.Node) *entry { return c.tables[n].entries[thePage] }

func (c *cluster) masters(n ident.Node) bool { return c.entry(n) != nil && c.entry(n).master }

func (c *cluster) wanted(n ident.Node) bool { return c.masters(n) && len(c.entry(n).waiters) > 0 }

func (c *cluster) ask(n ident.Node, write bool) {
	c.asking[n] = true
	c.tables[n].Ask(thePage, write)
}

// serve answers the readers queued at a master, and then the first writer.
func (c *cluster) serve(n ident.Node) {
	t := c.tables[n]
	readers, at := t.TakeReaders(thePage)
	for _, r := range readers {
		t.send(r.From, &message.Replica{Page: thePage, At: at, Hops: r.Hops})
	}
	if _, writers := t.Waiting(thePage); writers {
		m := t.HandOver(thePage)
		t.send(m.At.Node, m)
	}
}

// oldest returns the index of the next packet on a link, or -1.
func (c *cluster) oldest(from, to ident.Node) int {
	return slices.IndexFunc(c.inFlight, func(p packet) bool { return p.from == from && p.to == to })
}

func (c *cluster) deliver(i int) {
	p := c.inFlight[i]
	c.inFlight = slices.Delete(c.inFlight, i, i+1)
	if p.to == ident.Coordinator {
		c.directory.Handle(p.from, p.message)
		return
	}
	t := c.tables[p.to]
	switch m := p.message.(type) {
	case *message.Request:
		t.Route(*m)
		return
	case *message.PageLocked:
		t.Forward(m.Request)
		return
	case *message.Load:
		t.Own(thePage, m.At, nil)
	case *message.Transfer:
		t.Own(thePage, m.At, m.Waiters)
	case *message.Replica:
		t.Copied(thePage, m.At)
	}
	c.asking[p.to] = false
}

func name(n ident.Node) string {
	if n == ident.Coordinator {
		return "gcs"
	}
	return fmt.Sprintf("n%d", n)
}

func describeRequest(r message.Request) string {
	if r.Write {
		return name(r.From) + " writes"
	}
	return name(r.From) + " reads"
}

func describeWaiters(waiters []message.Request) string {
	if len(waiters) == 0 {
		return ""
	}
	var all []string
	for _, r := range waiters {
		all = append(all, describeRequest(r))
	}
	return ", waiting: " + strings.Join(all, ", ")
}

func (p packet) String() string {
	var what string
	switch m := p.message.(type) {
	case *message.Request:
		if what = "request: " + describeRequest(*m); m.Best.Node != 0 {
			what += fmt.Sprintf(", best %v", m.Best)
		}
	case *message.Load:
		what = fmt.Sprintf("load as %v", m.At)
	case *message.Transfer:
		what = fmt.Sprintf("transfer as %v, hops %d%s", m.At, m.Hops, describeWaiters(m.Waiters))
	case *message.Replica:
		what = fmt.Sprintf("replica from %v, hops %d", m.At, m.Hops)
	case *message.Moved:
		what = fmt.Sprintf("moved to %v", m.At)
	case *message.Evicted:
		what = "evicted"
	case *message.LockPage:
		what = "lock: " + describeRequest(m.Request)
	case *message.PageLocked:
		what = fmt.Sprintf("locked, master is %v", m.Request.Best)
	case *message.UnlockPage:
		what = fmt.Sprintf("unlock, master is %v", m.At)
	}
	return fmt.Sprintf("%s -> %s: %s", name(p.from), name(p.to), what)
}

func (e *entry) String() string {
	switch {
	case e == nil || e.at.Node == 0 && e.hint == 0:
		return "knows nothing"
	case e.master:
		return fmt.Sprintf("master as %v%s", e.at, describeWaiters(e.waiters))
	case e.hint != 0:
		return fmt.Sprintf("points to %v, will try %s first", e.at, name(e.hint))
	}
	return fmt.Sprintf("points to %v", e.at)
}
