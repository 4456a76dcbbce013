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
// prints what the GTM sends.
//
//	commit|abort tx=E.N [count=N]      snapshot node=N
//	progress node=N floor=N [snapshots=(A,B)]
//	share|unlock node=N lock=N         exclusive tx=E.N lock=N [upgrade]
//	wait tx=E.N for=E.N|lock=N [exclusive] [shares=(A,B)]
//	checkpoint     lookup tx=E.N       lose node=N [commits=(E.N)]
type transcript struct {
	*Core
	out  []string
	last message.Message
}

func (s *transcript) send(to ident.Node, m message.Message) {
	if m != s.last {
		text := strings.NewReplacer("*message.", "", "&", " ", " Catalog:false", "", " Pages:[]", "").Replace(fmt.Sprintf("%T%+v", m, m))
		s.out = append(s.out, fmt.Sprintf("n%d: %s", to, text))
	} else {
		s.out[len(s.out)-1] = "all" + s.out[len(s.out)-1][2:]
	}
	s.last = m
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
		s.Handle(node, &message.Progress{Horizon: message.Horizon{Floor: value[ident.CSN](d, "floor"), Snapshots: values[ident.CSN](d, "snapshots")}})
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
		s.Core = NewCore(100, s.send)
		for n := ident.Node(1); n <= 2; n++ {
			s.OpenRange(ident.Epoch(n))
			s.Add(n)
		}
		datadriven.RunTest(t, path, s.run)
	})
}
