//go:build ceph

package librados

/*
#include <rados/librados.h>
*/
import "C"

import (
	"context"
	"unsafe"
)

// Piece is bytes to write at an offset. It must not be empty.
type Piece struct {
	Offset uint64
	Data   []byte
}

// Change is one atomic write of an object: all of it is made durable, or none.
// Unless a condition prevents that, it creates the object.
type Change struct {
	// MustBeNew makes it fail with ErrExists, and MustExist with ErrMissing.
	MustBeNew, MustExist bool
	// Expect implies MustExist, and is otherwise as in a Query.
	Expect Attrs
	// Version, if set, makes it fail with ErrMismatch unless the object is at that version.
	Version Version

	Set        Attrs
	Zero       []Extent
	Write      []Piece
	SetKeys    []Pair
	RemoveKeys []string
	// Remove removes the object.
	Remove bool
}

// Write changes an object.
func (c *Conn) Write(ctx context.Context, object string, change Change) error {
	var m memory
	defer m.free()
	op := C.rados_create_write_op()
	defer C.rados_release_write_op(op)
	if change.MustBeNew {
		C.rados_write_op_create(op, C.LIBRADOS_CREATE_EXCLUSIVE, nil)
	}
	if change.MustExist || len(change.Expect) > 0 {
		C.rados_write_op_assert_exists(op)
	}
	if change.Version != 0 {
		C.rados_write_op_assert_version(op, C.uint64_t(change.Version))
	}
	for name, value := range change.Expect {
		C.rados_write_op_cmpxattr(op, m.text(name), C.LIBRADOS_CMPXATTR_OP_EQ, m.text(value), C.size_t(len(value)))
	}
	for name, value := range change.Set {
		if value == "" {
			C.rados_write_op_rmxattr(op, m.text(name))
		} else {
			C.rados_write_op_setxattr(op, m.text(name), m.text(value), C.size_t(len(value)))
		}
	}
	for _, e := range change.Zero {
		C.rados_write_op_zero(op, C.uint64_t(e.Offset), C.uint64_t(e.Length))
	}
	for _, p := range change.Write {
		C.rados_write_op_write(op, (*C.char)(unsafe.Pointer(&p.Data[0])), C.size_t(len(p.Data)), C.uint64_t(p.Offset))
	}
	for _, p := range change.SetKeys {
		key, value, length := m.text(p.Key), m.text(p.Value), C.size_t(len(p.Value))
		C.rados_write_op_omap_set(op, &key, &value, &length, 1)
	}
	if len(change.RemoveKeys) > 0 {
		keys := make([]*C.char, len(change.RemoveKeys))
		for i, key := range change.RemoveKeys {
			keys[i] = m.text(key)
		}
		C.rados_write_op_omap_rm_keys(op, &keys[0], C.size_t(len(keys)))
	}
	if change.Remove {
		C.rados_write_op_remove(op)
	}
	// Without the flag, librados would silently hold back every change of a full pool, even a removal.
	_, err := c.run(ctx, func(done C.rados_completion_t) C.int {
		return C.rados_aio_write_op_operate(op, c.io, done, m.text(object), nil, C.LIBRADOS_OPERATION_FULL_TRY)
	})
	return err
}
