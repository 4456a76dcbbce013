//go:build planted

package fault_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// verdict matches the ways in which TestSeeds shows a wrong answer or damaged data.
var verdict = regexp.MustCompile(`(lost commit|phantom commit|aborted read|intermediate read|partial transaction|missing own write|` +
	`stale read|forked list|wrong balance|wrong total|G0|G1c|G-single|G-nonadjacent|damaged log|damaged page): .*`)

// TestPlantedBugsAreCaught builds the engine with one protocol bug at a time,
// and expects TestSeeds to fail. It takes some minutes:
//
//	go test -tags planted -run Planted ./test/fault
func TestPlantedBugsAreCaught(t *testing.T) {
	for _, bug := range []struct{ name, file, right, wrong string }{
		{"an invalidation during a fetch is lost", "invalidation/replica.go", "r.held = r.coming", "r.held = marks{}"},
		{"a split invalidates nothing", "lcs/receive.go", "p.invalidate([]page.ID{m.Leaf}, m.CSN, true)", ""},
		{"a replica keeps its last invalidation", "invalidation/replica.go", "csn < m.first", "csn > m.first"},
		{"a page leaves before its log is durable", "lcs/serve.go", "p.pass(gate, true)", "p.pass(gate, false)"},
		{"pruning forgets old snapshots", "gtm/core.go", "all.Snapshots = append(all.Snapshots, h.Snapshots...)", ""},
		{"a page dodges a checkpoint", "lcs/serve.go", "if f.dirtyBefore(p.currentCheckpoint())", "if false"},
		{"a barrier leaves replicas valid", "lcs/peers.go", "f.validity.Invalidate(ident.CSN(m.View), true)", ""},
		{"a dead node's last commits are aborted", "membership/recover.go", "c.gtm.Settle(m.epoch, own)", "c.gtm.Settle(m.epoch, own[:0])"},
		{"repeatable read overwrites what it cannot see", "mvcc/modify.go", "s.repeatable && newest != seen", "false"},
	} {
		t.Run(bug.name, func(t *testing.T) {
			file, err := filepath.Abs(filepath.Join("..", "..", bug.file))
			must(t, err)
			source, err := os.ReadFile(file)
			must(t, err)
			if !strings.Contains(string(source), bug.right) {
				t.Fatalf("%s no longer contains %q", bug.file, bug.right)
			}
			dir := t.TempDir()
			planted, overlay := filepath.Join(dir, "planted.go"), filepath.Join(dir, "overlay.json")
			must(t, os.WriteFile(planted, []byte(strings.Replace(string(source), bug.right, bug.wrong, 1)), 0o600))
			replacements, err := json.Marshal(map[string]map[string]string{"Replace": {file: planted}})
			must(t, err)
			must(t, os.WriteFile(overlay, replacements, 0o600))

			out, err := exec.CommandContext(t.Context(), "go", "test", "-vet=off", "-overlay", overlay, "-failfast", "-run", "Seeds", ".", "-seeds", "300").CombinedOutput()
			found := verdict.Find(out)
			if err == nil || found == nil {
				t.Fatalf("the bug was not caught:\n%s", out)
			}
			t.Logf("%s", found)
		})
	}
}
