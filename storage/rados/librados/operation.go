//go:build ceph

package librados

/*
#include <stdint.h>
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
	"runtime/cgo"
	"syscall"
)

// The results that callers test for.
var (
	ErrMissing  = errors.New("no such object")
	ErrExists   = errors.New("the object exists")
	ErrMismatch = errors.New("the object has changed")
	// ErrFull refuses a change that needs more room.
	ErrFull = errors.New("the pool is full, or has reached its quota")
	// ErrTimeout leaves it open whether a change has been made, or will be.
	ErrTimeout = errors.New("no answer from Ceph")
)

var errClosed = errors.New("the connection to Ceph is closed")

// meanings has what librados means by the error numbers that it returns for an object.
var meanings = map[syscall.Errno]error{
	syscall.ENOENT:    ErrMissing,
	syscall.EEXIST:    ErrExists,
	syscall.ECANCELED: ErrMismatch,
	syscall.ERANGE:    ErrMismatch,
	syscall.EOVERFLOW: ErrMismatch,
	syscall.ETIMEDOUT: ErrTimeout,
	syscall.EPERM:     errors.New("this client's capabilities in Ceph do not allow that"),
	syscall.ENOSPC:    ErrFull,
	syscall.EDQUOT:    ErrFull,
	syscall.ESHUTDOWN: errors.New("this process is on Ceph's blocklist, and must be restarted"),
}

// failure returns the error for a negative result.
func failure(rc C.int) error { return cmp.Or[error](meanings[syscall.Errno(-rc)], syscall.Errno(-rc)) }

//export batonRadosCompleted
func batonRadosCompleted(handle C.uintptr_t) { close(cgo.Handle(handle).Value().(chan struct{})) }

// Version rises with each change of an object, also across its removal. It is never 0.
type Version uint64

// run starts an operation, and returns once librados has let go of it.
func (c *Conn) run(ctx context.Context, start func(C.rados_completion_t) C.int) (Version, error) {
	c.inUse.RLock()
	defer c.inUse.RUnlock()
	select {
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	case <-c.closing:
		return 0, errClosed
	default:
	}
	done := make(chan struct{})
	handle := cgo.NewHandle(done)
	defer handle.Delete()
	var completion C.rados_completion_t
	if rc := C.create_completion(C.uintptr_t(handle), &completion); rc < 0 {
		return 0, failure(rc)
	}
	defer C.rados_aio_release(completion)
	if rc := start(completion); rc < 0 {
		return 0, failure(rc)
	}
	err := errClosed
	select {
	case <-done:
		if rc := C.rados_aio_get_return_value(completion); rc < 0 {
			return 0, failure(rc)
		}
		return Version(C.rados_aio_get_version(completion)), nil
	case <-ctx.Done():
		err = context.Cause(ctx)
	case <-c.closing:
	}
	// This completes the operation at once, though an OSD may still carry it out.
	C.rados_aio_cancel(c.io, completion)
	<-done
	return 0, err
}
