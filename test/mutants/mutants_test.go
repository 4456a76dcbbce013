//go:build mutants

package mutants_test

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
)

var (
	// A hang is a failure too; a build error is not.
	failed  = regexp.MustCompile(`--- FAIL: Test.*|test timed out`)
	anomaly = regexp.MustCompile(`(lost commit|phantom commit|aborted read|intermediate read|partial transaction|missing own write|` +
		`stale read|forked list|wrong balance|wrong total|G0|G1c|G-single|G-nonadjacent|damaged log|damaged page): .*`)
)

func TestEachTestFailsWithoutItsGuard(t *testing.T) {
	for _, g := range guards {
		t.Run(g.test, func(t *testing.T) {
			dir := t.TempDir()
			mutant, overlay := filepath.Join(dir, "mutant.go"), filepath.Join(dir, "overlay.json")
			replace, err := json.Marshal(map[string]map[string]string{"Replace": {g.file: mutant}})
			if err := errors.Join(err, os.WriteFile(mutant, []byte(g.remove(t)), 0o600), os.WriteFile(overlay, replace, 0o600)); err != nil {
				t.Fatal(err)
			}
			args := []string{"test", "-overlay", overlay, "-vet=off", "-count=1", "-failfast", "-run", "^" + g.test + "$", g.pkg}
			limit, verdict := "-timeout=15s", failed
			if g.pkg == fault {
				limit, verdict = "-seeds=300", anomaly
			}
			cmd := exec.CommandContext(t.Context(), "go", append(args, limit)...)
			cmd.Dir = root
			out, _ := cmd.CombinedOutput()
			if !verdict.Match(out) {
				t.Fatalf("the test did not fail without %q:\n%s", g.code, out)
			}
			t.Logf("without %q: %s", g.code, verdict.Find(out))
		})
	}
}
