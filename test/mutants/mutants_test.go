//go:build mutants

package mutants_test

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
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
			cmd := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-count=1", "-timeout=20s", "-run", "^"+g.test+"$", g.pkg)
			cmd.Dir = root
			out, _ := cmd.CombinedOutput()
			// A hang is a failure too; a build error is not.
			if text := string(out); !strings.Contains(text, "--- FAIL: "+g.test) && !strings.Contains(text, "test timed out") {
				t.Fatalf("the test did not fail without %q:\n%s", g.code, out)
			}
		})
	}
}
