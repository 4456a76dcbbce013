package gtm

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// transcript drives a GTM with two members, whose epochs are their ids. It
// prints what the GTM sends to each, with a node in brackets if it is only posted.
//
//	commit|abort tx=E.N [count=N]      snapshot node=N
//	progress node=N grants=N [floor=N] [snapshots=(A,B)]
//	tick [count=N]                     watch node=N for=E.N
//	share|unlock node=N lock=N         exclusive tx=E.N lock=N [upgrade]
//	wait tx=E.N for=E.N|lock=N [exclusive] [shares=(A,B)]
//	checkpoint     lookup tx=E.N       lose node=N [commits=(E.N)]
type transcript struct {
	*Core
	out  []string
	last message.Message
}

func (s *transcript) recorder(format string) Send {
	return func(to ident.Node, m message.Message) {
		node := fmt.Sprintf(format, to)
		if last := len(s.out) - 1; m == s.last && last >= 0 {
			s.out[last] = strings.Replace(s.out[last], ":", " "+node+":", 1)
			return
		}
		text := strings.NewReplacer("*message.", "", "&", " ", " Catalog:false", "", " Node:0 Pages:[]", "").Replace(fmt.Sprintf("%T%+v", m, m))
		s.out, s.last = append(s.out, node+": "+text), m
	}
}

func values[T ~uint8 | ~uint64](d *datadriven.TestData, name string) (all []T) {
	arg, _ := d.Arg(name)
	for _, text := range arg.Vals {
		first, rest, isTx := strings.Cut(text, ".")
		n, _ := strconv.ParseUint(first, 10, 64)
		if seq, _ := strconv.ParseUint(rest, 10, 64); isTx {
			n = uint64(ident.FirstTx(ident.Epoch(n))) + seq
		}
		all = append(all, T(n))
	}
	return all
}

func value[T ~uint8 | ~uint64](d *datadriven.TestData, name string) T {
	return append(values[T](d, name), 0)[0]
}

func (s *transcript) run(t *testing.T, d *datadriven.TestData) string {
	s.out = nil
	tx, lock := value[ident.Tx](d, "tx"), value[message.LockID](d, "lock")
	node := max(value[ident.Node](d, "node"), ident.Node(tx.Epoch()))
	switch d.Cmd {
	case "commit", "abort":
		for i := range max(value[ident.Tx](d, "count"), 1) {
			if i > 0 {
				s.out = []string{"..."}
			}
			s.Handle(node, &message.End{Tx: tx + i, Committed: d.Cmd == "commit"})
		}
	case "snapshot":
		s.Handle(node, &message.TakeSnapshot{})
	case "progress":
		s.Handle(node, &message.Progress{
			Grants: value[uint64](d, "grants"), Floor: value[ident.CSN](d, "floor"), Snapshots: values[ident.CSN](d, "snapshots"),
		})
	case "tick":
		for range max(value[uint64](d, "count"), 1) {
			s.Tick()
		}
	case "watch":
		s.Handle(node, &message.Watch{Tx: value[ident.Tx](d, "for")})
	case "share", "exclusive":
		s.Handle(node, &message.Lock{ID: lock, Tx: tx, Upgrade: d.HasArg("upgrade")})
	case "unlock":
		s.Handle(node, &message.Unlock{ID: lock})
	case "wait":
		s.Handle(node, &message.Waiting{
			Tx: tx, ForTx: value[ident.Tx](d, "for"), ForLock: lock,
			Exclusive: d.HasArg("exclusive"), Shares: values[message.LockID](d, "shares"),
		})
	case "checkpoint":
		s.Forget(s.EndedChunks())
		s.out = append(s.out, fmt.Sprint(s.log.Len(), " ids held"))
	case "lookup":
		return describe(s.log.Lookup(tx))
	case "lose":
		s.Settle(ident.Epoch(node), values[ident.Tx](d, "commits"))
		s.Remove(node)
	default:
		d.Fatalf(t, "unknown command")
	}
	return strings.Join(s.out, "\n")
}

func describe(csn ident.CSN, forgotten bool) string {
	switch {
	case forgotten:
		return fmt.Sprintf("CSN %d, if storage says that it committed", csn)
	case csn == 0:
		return "open"
	case csn == ident.Aborted:
		return "aborted"
	}
	return fmt.Sprint("CSN ", csn)
}

func TestTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		s := &transcript{}
		s.Core = NewCore(100, Outlet{Send: s.recorder("n%d"), Post: s.recorder("(n%d)")})
		for n := ident.Node(1); n <= 2; n++ {
			s.OpenRange(ident.Epoch(n))
			s.Add(n)
		}
		datadriven.RunTest(t, path, s.run)
	})
}
