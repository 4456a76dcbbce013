package invalidation

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/ident"
)

// The transcripts' commands are `fetch`, `install`, `commit csn=N`, `split csn=N`
// and `read snapshot=N [wrote]`, which gives the verdict of each mode.
func TestTranscripts(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		var r Replica
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			var csn uint64
			switch d.Cmd {
			case "fetch":
				r.BeginFetch()
			case "install":
				r.Install()
			case "commit", "split":
				d.ScanArgs(t, "csn", &csn)
				r.Invalidate(ident.CSN(csn), d.Cmd == "split")
			case "read":
				d.ScanArgs(t, "snapshot", &csn)
				var verdicts []string
				for _, mode := range []Mode{Deferred, Async} {
					v := r.Judge(mode, Reader{Snapshot: ident.CSN(csn), Wrote: d.HasArg("wrote")})
					verdicts = append(verdicts, fmt.Sprintf("%s: %s", mode, map[Verdict]string{Stale: "fetch", Current: "serve", Older: "serve, deferred"}[v]))
				}
				return strings.Join(verdicts, "\n")
			default:
				d.Fatalf(t, "unknown command")
			}
			if r.InvalidSince() == 0 {
				return "current"
			}
			return fmt.Sprint("invalid from ", r.InvalidSince())
		})
	})
}
