//go:build monitoring

package watch_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "promtool", args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, out)
	}
}

func TestPromtoolAcceptsTheMetrics(t *testing.T) {
	storage, coordinator, node := scrapeAll(t)
	for _, text := range []string{storage, coordinator, node} {
		promtool(t, text, "check", "metrics")
	}
}

func TestPromtoolAcceptsTheDocs(t *testing.T) {
	const alerts = "../../docs/alerts.yml"
	promtool(t, "", "check", "rules", alerts)
	promtool(t, "", "test", "rules", "testdata/alerts_test.yml")
	pinned := read(t, "testdata/metrics")
	for _, name := range regexp.MustCompile(`baton_\w+`).FindAllString(read(t, alerts), -1) {
		if !strings.Contains(pinned, " "+strings.TrimSuffix(name, "_bucket")+" ") {
			t.Errorf("an alert reads %s, which does not exist", name)
		}
	}
	_, config, _ := strings.Cut(read(t, "../../docs/monitoring.md"), "```yaml\n")
	config, _, _ = strings.Cut(config, "```")
	path := filepath.Join(t.TempDir(), "prometheus.yml")
	must(t, os.WriteFile(path, []byte(config), 0o600))
	if promtool(t, "", "check", "config", "--syntax-only", path); config == "" {
		t.Error("the docs have no configuration")
	}
}
