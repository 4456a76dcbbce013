package message

import (
	"fmt"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/page"
)

// Pointer says that a node became a page's master, and when. The zero Pointer
// says nothing, and is older than any other.
type Pointer struct {
	Node ident.Node
	// Load rises each time the page is read from storage, and Transfers with
	// each master that it has had since.
	Load, Transfers uint64
}

// Origin is the pointer to a node that has made a page, or holds it at a barrier.
func Origin(n ident.Node) Pointer { return Pointer{Node: n, Transfers: 1} }

// After reports whether p is newer than q.
func (p Pointer) After(q Pointer) bool {
	return p.Load > q.Load || p.Load == q.Load && p.Transfers > q.Transfers
}

func (p Pointer) String() string { return fmt.Sprintf("n%d@%d.%d", p.Node, p.Load, p.Transfers) }

func (p *Pointer) code(c *codec.Codec) {
	codec.Uint(c, &p.Node)
	codec.Uint(c, &p.Load)
	codec.Uint(c, &p.Transfers)
}

// Request asks for a replica of a page or, with Write, for its mastership. It
// is forwarded until it reaches the master, and answered by a Replica, a
// Transfer or a Load.
type Request struct {
	Page  page.ID
	From  ident.Node
	Write bool
	// Hops counts the nodes visited, the GCS included.
	Hops uint32
	// Best is the newest pointer met on the way.
	Best Pointer
}

func (m *Request) code(c *codec.Codec) {
	page.Code(c, &m.Page)
	codec.Uint(c, &m.From)
	codec.Bool(c, &m.Write)
	codec.Uint(c, &m.Hops)
	m.Best.code(c)
}

// Load makes a node the master of a page that is only in storage.
type Load struct {
	Page page.ID
	At   Pointer
}

func (m *Load) code(c *codec.Codec) {
	page.Code(c, &m.Page)
	m.At.code(c)
}

// Replica carries a copy of a page from its master.
type Replica struct {
	Page  page.ID
	At    Pointer
	Hops  uint32
	Image page.Page
}

func (m *Replica) code(c *codec.Codec) {
	page.Code(c, &m.Page)
	m.At.code(c)
	codec.Uint(c, &m.Hops)
	codec.Bytes(c, &m.Image)
}

// Transfer carries a page's mastership, with the requests still waiting for it.
type Transfer struct {
	Page    page.ID
	At      Pointer
	Hops    uint32
	Waiters []Request
	Image   page.Page
	// DirtySince is the checkpoint during which the page was first changed
	// after its last write to storage, or 0 if it is clean.
	DirtySince Checkpoint
	// Position is how far the receiver must have applied the commit stream.
	Position ident.CSN
}

func (m *Transfer) code(c *codec.Codec) {
	page.Code(c, &m.Page)
	m.At.code(c)
	codec.Uint(c, &m.Hops)
	for i := range codec.Len(c, &m.Waiters) {
		m.Waiters[i].code(c)
	}
	codec.Bytes(c, &m.Image)
	codec.Uint(c, &m.DirtySince)
	codec.Uint(c, &m.Position)
}

// Moved gives the GCS a newer pointer.
type Moved struct {
	Page page.ID
	At   Pointer
}

func (m *Moved) code(c *codec.Codec) {
	page.Code(c, &m.Page)
	m.At.code(c)
}

// Evicted tells the GCS that a page's master has left it to storage.
type Evicted struct{ Page page.ID }

func (m *Evicted) code(c *codec.Codec) { page.Code(c, &m.Page) }

// LockPage starts an access under central routing.
type LockPage struct{ Request Request }

func (m *LockPage) code(c *codec.Codec) { m.Request.code(c) }

// PageLocked grants a LockPage. The request now points at the master.
type PageLocked struct{ Request Request }

func (m *PageLocked) code(c *codec.Codec) { m.Request.code(c) }

// UnlockPage ends an access under central routing.
type UnlockPage struct {
	Page page.ID
	At   Pointer
}

func (m *UnlockPage) code(c *codec.Codec) {
	page.Code(c, &m.Page)
	m.At.code(c)
}

// Invalidate asks a peer to stop using its replicas of some pages. Its answer
// also shows that the peer has everything sent before it.
type Invalidate struct {
	Call  Call
	Pages []page.ID
}

func (m *Invalidate) code(c *codec.Codec) {
	codec.Uint(c, &m.Call)
	codec.Slice(c, &m.Pages, page.Code)
}

// Invalidated answers an Invalidate.
type Invalidated struct{ Call Call }

func (m *Invalidated) code(c *codec.Codec) { codec.Uint(c, &m.Call) }

// Offer invites a peer to ask for the mastership of a draining node's pages.
type Offer struct{ Pages []page.ID }

func (m *Offer) code(c *codec.Codec) { codec.Slice(c, &m.Pages, page.Code) }
