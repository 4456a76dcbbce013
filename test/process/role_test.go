package process_test

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/process"
)

// logTail is how many lines of each role's log a failed test prints. With
// -artifacts, the whole logs are kept, and end with each role's stacks.
const logTail = 60

// role is a process that can be killed and started again.
type role struct {
	t       testing.TB
	args    []string
	log     string
	process *process.Process // nil while it is not running
}

func newRole(t testing.TB, args ...string) *role {
	log, err := os.CreateTemp(t.ArtifactDir(), args[0]+"-*.log")
	must(t, err)
	must(t, log.Close())
	r := &role{t: t, args: args, log: log.Name()}
	t.Cleanup(r.cleanUp)
	return r
}

func (r *role) cleanUp() {
	last := syscall.SIGKILL
	if r.t.Failed() {
		r.t.Logf("%s:\n%s", strings.Join(r.args, " "), process.Tail(r.log, logTail))
		last = syscall.SIGQUIT
	}
	if r.process != nil {
		r.signal(last)
		r.signal(syscall.SIGCONT)
		r.wait()
	}
}

func (r *role) start() {
	var err error
	r.process, err = process.Start(exec.Command(binary, r.args...), r.log)
	must(r.t, err)
}

func (r *role) output() string {
	out, _ := os.ReadFile(r.log)
	return string(out)
}

func (r *role) signal(s syscall.Signal) { r.process.Signal(s) }

// wait returns the process's exit code, or -1 if a signal ended it.
func (r *role) wait() int {
	p := r.process
	r.process = nil
	return p.Wait(enginetest.Patience)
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
