// Package process runs servers as child processes, for tests and benchmarks.
package process

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

// Process is a child whose output goes to a file.
type Process struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

// Start starts cmd, and appends its output to the file log. The child does not
// get the terminal's Ctrl-C and, on Linux, does not outlive this process.
func Start(cmd *exec.Cmd, log string) (*Process, error) {
	out, err := os.OpenFile(log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = out.Close() }()
	cmd.Stdout, cmd.Stderr = out, out
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Setpgid = true
	dieWithParent(cmd.SysProcAttr)
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // Wait reports the exit code
		close(p.exited)
	}()
	return p, nil
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait returns the exit code, or -1 if a signal ended the process. It kills one
// that is still running after patience.
func (p *Process) Wait(patience time.Duration) int {
	defer time.AfterFunc(patience, func() { p.Signal(syscall.SIGKILL) }).Stop()
	<-p.exited
	return p.cmd.ProcessState.ExitCode()
}

// Tail returns the last lines of a log, or nothing if it cannot be read.
func Tail(log string, lines int) string {
	text, _ := os.ReadFile(log)
	all := strings.SplitAfter(string(text), "\n")
	return strings.Join(all[max(0, len(all)-lines):], "")
}
