//go:build ceph

// Package librados binds the few calls of Ceph's librados that the store needs:
// one atomic read of an object, and one atomic, conditional change.
//
// Operations are asynchronous, so none blocks a thread. librados copies what it
// is to write and reads into C memory, which is freed only once the operation
// has completed or been cancelled. It never keeps a pointer to Go memory.
package librados

/*
#cgo LDFLAGS: -lrados
#include <stdint.h>
#include <stdlib.h>
#include <rados/librados.h>

extern void batonRadosCompleted(uintptr_t);

static inline void completed(rados_completion_t c, void *handle) { batonRadosCompleted((uintptr_t)handle); }

static inline int create_completion(uintptr_t handle, rados_completion_t *c) {
	return rados_aio_create_completion2((void *)handle, completed, c);
}
*/
import "C"

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/cgo"
	"sync"
	"syscall"
	"time"
	"unsafe"
)

// The results that callers test for.
var (
	ErrMissing  = errors.New("no such object")
	ErrExists   = errors.New("the object exists")
	ErrMismatch = errors.New("the object has changed")
	// ErrTimeout leaves it open whether a change has been made, or will be.
	ErrTimeout = errors.New("no answer from Ceph")
)

var errClosed = errors.New("the connection to Ceph is closed")

// meanings has what librados means by the error numbers that it returns for an object.
var meanings = map[syscall.Errno]error{
	syscall.ENOENT:     ErrMissing,
	syscall.EEXIST:     ErrExists,
	syscall.ECANCELED:  ErrMismatch,
	syscall.ETIMEDOUT:  ErrTimeout,
	syscall.EPERM:      errors.New("this client's capabilities in Ceph do not allow that"),
	syscall.EOPNOTSUPP: errors.New("the pool must be replicated, not erasure-coded"),
	syscall.ESHUTDOWN:  errors.New("this process is on Ceph's blocklist, and must be restarted"),
}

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

// Conn is a connection to one namespace of a pool. It is safe for concurrent use.
type Conn struct {
	cluster C.rados_t
	io      C.rados_ioctx_t

	closing chan struct{}
	close   sync.Once
	inUse   sync.RWMutex // held shared by each operation
}

// Connect connects to a pool. If ctx ends first, the attempt runs out in the background.
func Connect(ctx context.Context, cfg Config) (*Conn, error) {
	c := &Conn{closing: make(chan struct{})}
	result := make(chan error)
	go func() {
		err := c.connect(cfg)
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
		if err != nil {
			return nil, err
		}
		return c, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (c *Conn) connect(cfg Config) error {
	var m memory
	defer m.free()
	var cluster C.rados_t
	if rc := C.rados_create2(&cluster, nil, m.text(cfg.Name), 0); rc < 0 {
		return fmt.Errorf("starting librados as %s: %w", cfg.Name, syscall.Errno(-rc))
	}
	c.cluster = cluster
	if err := c.configure(cfg, &m); err != nil {
		return err
	}
	switch errno := syscall.Errno(-C.rados_connect(cluster)); errno {
	case 0:
	case syscall.ETIMEDOUT:
		return ErrTimeout
	case syscall.EPERM, syscall.EACCES:
		return fmt.Errorf("the monitors refuse %s: check that name, and its key in the keyring that ceph.conf names", cfg.Name)
	default:
		return fmt.Errorf("connecting as %s: %w: check that ceph.conf names the monitors, and a keyring with that client's key", cfg.Name, errno)
	}
	var io C.rados_ioctx_t
	if rc := C.rados_ioctx_create(cluster, m.text(cfg.Pool), &io); rc == -C.int(syscall.ENOENT) {
		return fmt.Errorf("there is no pool %q in Ceph", cfg.Pool)
	} else if rc < 0 {
		return fmt.Errorf("opening the pool %q: %w", cfg.Pool, failure(rc))
	}
	c.io = io
	C.rados_ioctx_set_namespace(io, m.text(cfg.Namespace))
	return nil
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

// Close cancels the operations in flight, and disconnects.
func (c *Conn) Close() {
	c.close.Do(func() {
		close(c.closing)
		c.inUse.Lock()
		defer c.inUse.Unlock()
		if c.io != nil {
			C.rados_ioctx_destroy(c.io)
		}
		if c.cluster != nil {
			C.rados_shutdown(c.cluster)
		}
	})
}

// failure returns the error for a negative result.
func failure(rc C.int) error { return cmp.Or[error](meanings[syscall.Errno(-rc)], syscall.Errno(-rc)) }

//export batonRadosCompleted
func batonRadosCompleted(handle C.uintptr_t) { close(cgo.Handle(handle).Value().(chan struct{})) }

// run starts an operation, and returns once librados has let go of it.
func (c *Conn) run(ctx context.Context, start func(C.rados_completion_t) C.int) error {
	c.inUse.RLock()
	defer c.inUse.RUnlock()
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-c.closing:
		return errClosed
	default:
	}
	done := make(chan struct{})
	handle := cgo.NewHandle(done)
	defer handle.Delete()
	var completion C.rados_completion_t
	if rc := C.create_completion(C.uintptr_t(handle), &completion); rc < 0 {
		return failure(rc)
	}
	defer C.rados_aio_release(completion)
	if rc := start(completion); rc < 0 {
		return failure(rc)
	}
	err := errClosed
	select {
	case <-done:
		if rc := C.rados_aio_get_return_value(completion); rc < 0 {
			return failure(rc)
		}
		return nil
	case <-ctx.Done():
		err = context.Cause(ctx)
	case <-c.closing:
	}
	// This completes the operation at once, though an OSD may still carry it out.
	C.rados_aio_cancel(c.io, completion)
	<-done
	return err
}

// memory is what one call has allocated in C.
type memory []unsafe.Pointer

func (m *memory) keep(p unsafe.Pointer) unsafe.Pointer {
	*m = append(*m, p)
	return p
}

func (m *memory) text(s string) *C.char { return (*C.char)(m.keep(unsafe.Pointer(C.CString(s)))) }

func (m *memory) free() {
	for _, p := range *m {
		C.free(p)
	}
}

// allocate returns a zero T in C memory.
func allocate[T any](m *memory) *T {
	var zero T
	p := m.keep(C.malloc(C.size_t(unsafe.Sizeof(zero))))
	clear(unsafe.Slice((*byte)(p), unsafe.Sizeof(zero)))
	return (*T)(p)
}
