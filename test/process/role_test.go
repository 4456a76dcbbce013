package process_test

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
)

// logTail is how many lines of each role's log a failed test prints. With
// -artifacts, the whole logs are kept, and end with each role's stacks.
const logTail = 60

// role is a process that can be killed and started again.
type role struct {
	t    testing.TB
	args []string
	log  *os.File
	cmd  *exec.Cmd
}

func newRole(t testing.TB, args ...string) *role {
	log, err := os.CreateTemp(t.ArtifactDir(), args[0]+"-*.log")
	must(t, err)
	r := &role{t: t, args: args, log: log}
	t.Cleanup(r.cleanUp)
	return r
}

func (r *role) cleanUp() {
	last := syscall.SIGKILL
	if r.t.Failed() {
		lines := strings.SplitAfter(r.output(), "\n")
		r.t.Logf("%s:\n%s", strings.Join(r.args, " "), strings.Join(lines[max(0, len(lines)-logTail):], ""))
		last = syscall.SIGQUIT
	}
	if r.cmd != nil {
		r.signal(last)
		r.signal(syscall.SIGCONT)
		r.wait()
	}
	must(r.t, r.log.Close())
}

func (r *role) start() {
	cmd := exec.Command(binary, r.args...)
	cmd.Stdout, cmd.Stderr = r.log, r.log
	must(r.t, cmd.Start())
	r.cmd = cmd
}

func (r *role) output() string {
	out, _ := os.ReadFile(r.log.Name())
	return string(out)
}

func (r *role) signal(s syscall.Signal) { must(r.t, r.cmd.Process.Signal(s)) }

// wait returns the process's exit code, or -1 if a signal ended it.
func (r *role) wait() int {
	cmd := r.cmd
	defer time.AfterFunc(enginetest.Patience, func() { _ = cmd.Process.Kill() }).Stop()
	_ = cmd.Wait()
	r.cmd = nil
	return cmd.ProcessState.ExitCode()
}

func (r *role) kill() {
	r.signal(syscall.SIGKILL)
	r.awaitKilled()
}

// awaitKilled follows SIGKILL, and fails if the process had ended before.
func (r *role) awaitKilled() {
	if code := r.wait(); code != -1 {
		r.t.Fatalf("%s had exited by itself, with %d", r.args[0], code)
	}
}

// awaitStopped follows SIGTERM, and fails unless the process ends cleanly.
func (r *role) awaitStopped() {
	if code := r.wait(); code != 0 {
		r.t.Fatalf("%s exited with %d", r.args[0], code)
	}
}
