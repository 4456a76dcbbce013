//go:build install

package install

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const module = "github.com/batondb/baton"

// run runs a command in a folder, and returns its standard output.
func run(t *testing.T, dir string, env []string, command ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v\n%s%s", command, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

func onlyMatch(t *testing.T, pattern string) string {
	t.Helper()
	matches, _ := filepath.Glob(pattern)
	if len(matches) != 1 {
		t.Fatalf("%s matches %q", pattern, matches)
	}
	return matches[0]
}

// runsTPCC relies on the command failing if a consistency condition does.
func runsTPCC(t *testing.T, binary string) {
	t.Helper()
	if report := run(t, t.TempDir(), nil, binary, "bench", "tpcc", "--warehouses", "1", "--duration", "1s"); !strings.Contains(report, "tpmC") {
		t.Errorf("the report is %q", report)
	}
}

func TestTarball(t *testing.T) {
	dir := t.TempDir()
	run(t, "../..", nil, "make", "dist", "DIST="+dir)
	tarball := onlyMatch(t, filepath.Join(dir, "baton-*.tar.gz"))
	run(t, dir, nil, "sha256sum", "--check", tarball+".sha256")
	run(t, dir, nil, "tar", "xzf", tarball)
	binary := onlyMatch(t, filepath.Join(dir, "baton-*", "baton"))

	file, err := elf.Open(binary)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	if libraries, err := file.ImportedLibraries(); err != nil || len(libraries) > 0 {
		t.Errorf("the binary needs %q: %v", libraries, err)
	}
	run(t, filepath.Dir(binary), nil, "bash", "-c", ". completions/baton.bash && complete -p baton")
	runsTPCC(t, binary)
}

// TestGoInstall installs the last commit. Its dependencies come from the module
// cache, so nothing leaves the machine, and their C is not compiled again.
func TestGoInstall(t *testing.T) {
	checkout := run(t, ".", nil, "git", "rev-parse", "--show-toplevel")
	commit := run(t, ".", nil, "git", "rev-parse", "HEAD")
	dir := t.TempDir()
	run(t, dir, []string{
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://" + checkout + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
		"GIT_ALLOW_PROTOCOL=file", "GOPRIVATE=" + module, "GOSUMDB=off",
		"GOPROXY=file://" + run(t, ".", nil, "go", "env", "GOMODCACHE") + "/cache/download",
		"GOBIN=" + dir,
	}, "go", "install", "-trimpath", module+"/cmd/baton@"+commit)

	binary := filepath.Join(dir, "baton")
	if version := run(t, dir, nil, binary, "version"); !strings.HasPrefix(version, "baton v") {
		t.Errorf("the version is %q", version)
	}
	runsTPCC(t, binary)
}
