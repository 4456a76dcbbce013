package gtm

import (
	"testing"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// BenchmarkTransaction measures the part of a transaction that the coordinator
// cannot spread over cores: a snapshot and a commit, queued for 16 nodes.
func BenchmarkTransaction(b *testing.B) {
	var (
		network transport.Local
		conns   [ident.MaxNode + 1]transport.Conn
	)
	network.Listen("node", func(c transport.Conn) {
		for _, err := c.Recv(); err == nil; {
			_, err = c.Recv()
		}
	})
	defer network.Wait()
	core := NewCore(1, Outlet{
		Send: func(to ident.Node, m message.Message) { conns[to].Send(m) },
		Post: func(to ident.Node, m message.Message) { conns[to].Post(m) },
	})
	for n := ident.Node(1); n <= ident.MaxNode; n++ {
		conns[n] = network.Dial("node")
		defer conns[n].Close()
		core.OpenRange(ident.Epoch(n))
		core.Add(n)
	}
	for i := uint64(0); b.Loop(); i++ {
		n, round := ident.Node(1+i%uint64(ident.MaxNode)), i/uint64(ident.MaxNode)
		core.Handle(n, &message.TakeSnapshot{})
		core.Handle(n, &message.Progress{Grants: round + 1})
		core.Handle(n, &message.End{Tx: ident.FirstTx(ident.Epoch(n)) + ident.Tx(round), Committed: true})
	}
}
