package cephtest

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"io"
	"net"
	"path/filepath"
	"syscall"
	"time"

	"github.com/batondb/baton/internal/process"
)

// Daemon is the monitor or an OSD.
type Daemon struct {
	cluster  *Cluster
	kind, id string
	process  *process.Process // nil while it is not running
}

// String returns Ceph's name for the daemon, such as osd.0.
func (d *Daemon) String() string { return d.kind + "." + d.id }

func (d *Daemon) path(suffix string) string { return filepath.Join(d.cluster.dir, d.String()+suffix) }

// Start starts a daemon that has been killed. It does not wait for it to serve.
func (d *Daemon) Start() (err error) {
	if d.process == nil {
		d.process, err = process.Start(d.cluster.command(context.Background(), "ceph-"+d.kind, "--id", d.id, "-f"), d.LogFile())
	}
	return err
}

// Kill ends the daemon with SIGKILL, and waits until it has gone.
func (d *Daemon) Kill() {
	if d.process != nil {
		d.process.Wait(0)
		d.process = nil
	}
}

// Freeze stops a running daemon with SIGSTOP. Its peers give a frozen OSD up after about 5 s.
func (d *Daemon) Freeze() { d.process.Signal(syscall.SIGSTOP) }

// Thaw lets a frozen daemon go on.
func (d *Daemon) Thaw() { d.process.Signal(syscall.SIGCONT) }

// SetFull has an OSD report that its disk is full, or stop doing so. The pool follows within a second or two.
func (d *Daemon) SetFull(full bool) error {
	state := "none"
	if full {
		state = "full"
	}
	_, err := d.ask(map[string]string{"prefix": "injectfull", "type": state})
	return err
}

// Process returns the process of a running daemon.
func (d *Daemon) Process() *process.Process { return d.process }

// LogFile returns the path of the daemon's log.
func (d *Daemon) LogFile() string { return d.path(".log") }

// Log returns the end of the daemon's log.
func (d *Daemon) Log() string { return process.Tail(d.LogFile(), 40) }

// ask sends a command to the daemon's admin socket, and returns the answer.
func (d *Daemon) ask(command map[string]string) ([]byte, error) {
	request, err := json.Marshal(command)
	if err != nil {
		return nil, err
	}
	conn, err := net.Dial("unix", d.path(".asok"))
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	if err := conn.SetDeadline(time.Now().Add(20 * time.Second)); err != nil {
		return nil, err
	}
	if _, err := conn.Write(append(request, 0)); err != nil {
		return nil, err
	}
	var length uint32
	if err := binary.Read(conn, binary.BigEndian, &length); err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(conn, int64(length)))
}
