//go:build ceph

package librados

/*
#cgo LDFLAGS: -lrados
#include <rados/librados.h>
*/
import "C"

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"
)

// Config says what to connect to.
type Config struct {
	// Conf is the path of a ceph.conf, or empty for the places where Ceph looks.
	Conf string
	// Name is the client's, such as client.admin.
	Name            string
	Pool, Namespace string
	// Timeout bounds each operation, in whole seconds.
	Timeout time.Duration
}

// Conn is a connection to one namespace of a pool. Once connected, it is safe for concurrent use.
type Conn struct {
	cfg     Config
	cluster C.rados_t
	io      C.rados_ioctx_t

	closing chan struct{}
	close   sync.Once
	inUse   sync.RWMutex // held shared by each operation
}

// New reads the configuration. It does not use the network.
func New(cfg Config) (*Conn, error) {
	var m memory
	defer m.free()
	var cluster C.rados_t
	if rc := C.rados_create2(&cluster, nil, m.text(cfg.Name), 0); rc < 0 {
		return nil, fmt.Errorf("starting librados as %s: %w", cfg.Name, syscall.Errno(-rc))
	}
	c := &Conn{cfg: cfg, cluster: cluster, closing: make(chan struct{})}
	if err := c.configure(cfg, &m); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Conn) configure(cfg Config, m *memory) error {
	var path *C.char
	if cfg.Conf != "" {
		// librados has one error for all that can be wrong with a file.
		if _, err := os.ReadFile(cfg.Conf); err != nil {
			return err
		}
		path = m.text(cfg.Conf)
	}
	if rc := C.rados_conf_read_file(c.cluster, path); rc < 0 {
		return fmt.Errorf("reading %s as Ceph's configuration: %w", cmp.Or(cfg.Conf, "$CEPH_CONF or /etc/ceph/ceph.conf"), syscall.Errno(-rc))
	}
	seconds := fmt.Sprint(int(max(1, cfg.Timeout/time.Second)))
	for option, value := range map[string]string{
		"client_mount_timeout": seconds,
		"rados_mon_op_timeout": seconds,
		"rados_osd_op_timeout": seconds,
		// With a limit, starting an operation could block. Callers bound their own.
		"objecter_inflight_ops":      "0",
		"objecter_inflight_op_bytes": "0",
		// Only a slow operation makes a client ask whether a frozen OSD has been
		// replaced, and by default that takes 10 to 15 s.
		"objecter_timeout":       "1",
		"objecter_tick_interval": "0.5",
	} {
		if rc := C.rados_conf_set(c.cluster, m.text(option), m.text(value)); rc < 0 {
			return fmt.Errorf("setting librados's %s: %w", option, syscall.Errno(-rc))
		}
	}
	return nil
}

// Option returns the value of one of Ceph's options, for a message.
func (c *Conn) Option(name string) string {
	var m memory
	defer m.free()
	value := allocate[[4096]C.char](&m)
	if C.rados_conf_get(c.cluster, m.text(name), &value[0], C.size_t(len(value))) < 0 {
		return ""
	}
	return C.GoString(&value[0])
}

// Connect opens the pool. If it fails, it sees to closing c. librados cannot be
// interrupted while it connects, so if ctx ends first, the attempt keeps a thread
// until it succeeds or times out.
func (c *Conn) Connect(ctx context.Context) error {
	result := make(chan error)
	go func() {
		err := c.connect()
		select {
		case result <- err:
			if err == nil {
				return
			}
		case <-ctx.Done():
		}
		c.Close()
	}()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (c *Conn) connect() error {
	name, pool := c.cfg.Name, c.cfg.Pool
	switch errno := syscall.Errno(-C.rados_connect(c.cluster)); errno {
	case 0:
	case syscall.ETIMEDOUT:
		return ErrTimeout
	case syscall.EPERM, syscall.EACCES:
		return fmt.Errorf("the monitors refuse %s: its key is wrong, or is not in the keyring %s", name, c.Option("keyring"))
	default:
		return fmt.Errorf("connecting as %s: %w: check mon_host in ceph.conf, and the keyring %s", name, errno, c.Option("keyring"))
	}
	var m memory
	defer m.free()
	var io C.rados_ioctx_t
	if rc := C.rados_ioctx_create(c.cluster, m.text(pool), &io); rc == -C.int(syscall.ENOENT) {
		return fmt.Errorf("there is no pool %q in Ceph", pool)
	} else if rc < 0 {
		return fmt.Errorf("opening the pool %q: %w", pool, failure(rc))
	}
	c.io = io
	C.rados_ioctx_set_namespace(io, m.text(c.cfg.Namespace))
	// Only an erasure-coded pool has stripes, even if it allows overwrites. It has no omap.
	var stripe C.uint64_t
	if rc := C.rados_ioctx_pool_required_alignment2(io, &stripe); rc < 0 {
		return fmt.Errorf("opening the pool %q: %w", pool, failure(rc))
	}
	if stripe != 0 {
		return fmt.Errorf("the pool %q is erasure-coded, and Baton needs a replicated one", pool)
	}
	return nil
}

// Close cancels the operations in flight, and disconnects.
func (c *Conn) Close() {
	c.close.Do(func() {
		close(c.closing)
		c.inUse.Lock()
		defer c.inUse.Unlock()
		if c.io != nil {
			C.rados_ioctx_destroy(c.io)
		}
		C.rados_shutdown(c.cluster)
	})
}
