package routing

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/ident"
)

// TestTranscripts runs the files in testdata, which follow one page. A pointer
// n2@1.3 says that n2 became its master at the third transfer since the first
// load. Run with -rewrite to regenerate the output. The commands are:
//
//	cluster nodes=3 mode=chained
//	read n1 n2    the nodes ask for replicas, all at once
//	write n1 n2   they ask for mastership, all at once
//	pass n1 n2    they take mastership in turn, unseen, which leaves a plain chain
//	evict n1      the node drops the page and its pointer
//	use n1        it keeps the page, so requests queue there
//	release n1    it lets the page go again
//	state         what each node knows
//
// After each command, messages are delivered in the order sent until none is left.
func TestTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		var s script
		datadriven.RunTest(t, path, s.run)
	})
}

type script struct {
	*cluster
	using map[ident.Node]bool
}

func (s *script) run(t *testing.T, d *datadriven.TestData) string {
	switch d.Cmd {
	case "cluster":
		var (
			nodes int
			mode  string
		)
		d.ScanArgs(t, "nodes", &nodes)
		d.ScanArgs(t, "mode", &mode)
		s.cluster, s.using = newCluster(nodes, Mode(mode)), map[ident.Node]bool{}
		return ""
	case "state":
		var out strings.Builder
		for n := ident.Node(1); int(n) < len(s.tables); n++ {
			fmt.Fprintf(&out, "%s: %v\n", name(n), s.entry(n))
		}
		return out.String()
	}
	for _, arg := range d.CmdArgs {
		number, err := strconv.Atoi(strings.TrimPrefix(arg.Key, "n"))
		if err != nil {
			d.Fatalf(t, "%v", err)
		}
		switch n := ident.Node(number); d.Cmd {
		case "read", "write":
			s.ask(n, d.Cmd == "write")
		case "pass":
			s.pass(n)
		case "evict":
			s.tables[n].Forget(thePage)
		case "use", "release":
			s.using[n] = d.Cmd == "use"
		default:
			d.Fatalf(t, "unknown command %s", d.Cmd)
		}
	}
	return s.settle()
}

// pass reads before it writes, so that its write leaves no hints along the chain.
func (s *script) pass(n ident.Node) {
	s.ask(n, false)
	if s.settle(); !s.masters(n) {
		s.ask(n, true)
		s.settle()
	}
}

func (s *script) settle() string {
	var out strings.Builder
	for {
		for n := ident.Node(1); int(n) < len(s.tables); n++ {
			if s.wanted(n) && !s.using[n] {
				s.serve(n)
			}
		}
		if len(s.inFlight) == 0 {
			return out.String()
		}
		fmt.Fprintln(&out, s.inFlight[0])
		s.deliver(0)
	}
}
