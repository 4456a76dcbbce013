//go:build ceph

package librados

/*
#include <stdlib.h>
#include <rados/librados.h>
*/
import "C"

import (
	"context"
	"unsafe"
)

// Attrs are extended attributes of an object. An empty value stands for an absent one.
type Attrs map[string]string

// Extent is a range of an object's bytes. It must not be empty.
type Extent struct{ Offset, Length uint64 }

// Pair is an entry of an object's sorted map, which Ceph calls its omap.
type Pair struct{ Key, Value string }

// KeyRange asks for up to Limit entries whose keys have a prefix and sort after After.
type KeyRange struct {
	Prefix, After string
	Limit         int
}

// Query is one atomic read of an object.
type Query struct {
	// Expect makes it fail with ErrMismatch unless these attributes have these values.
	Expect  Attrs
	Attrs   bool
	Extents []Extent
	Keys    KeyRange
}

// Reply has what a Query asked for.
type Reply struct {
	Version Version
	Attrs   Attrs
	// Data has the bytes of each extent, as far as the object reaches.
	Data [][]byte
	Keys []Pair
	// More is set if the range may have further keys.
	More bool
}

// Read reads an object.
func (c *Conn) Read(ctx context.Context, object string, q Query) (r Reply, err error) {
	var m memory
	defer m.free()
	op := C.rados_create_read_op()
	defer C.rados_release_read_op(op)
	// The operation fails as a whole, so the steps' own results are not read.
	ignored, more := allocate[C.int](&m), allocate[C.uchar](&m)
	for name, value := range q.Expect {
		C.rados_read_op_cmpxattr(op, m.text(name), C.LIBRADOS_CMPXATTR_OP_EQ, m.text(value), C.size_t(len(value)))
	}
	var attrs C.rados_xattrs_iter_t
	if q.Attrs {
		C.rados_read_op_getxattrs(op, &attrs, ignored)
		defer C.rados_getxattrs_end(attrs)
	}
	buffers, lengths := make([]unsafe.Pointer, len(q.Extents)), make([]*C.size_t, len(q.Extents))
	for i, e := range q.Extents {
		buffers[i], lengths[i] = m.keep(C.malloc(C.size_t(e.Length))), allocate[C.size_t](&m)
		C.rados_read_op_read(op, C.uint64_t(e.Offset), C.size_t(e.Length), (*C.char)(buffers[i]), lengths[i], ignored)
	}
	var keys C.rados_omap_iter_t
	if q.Keys.Limit > 0 {
		C.rados_read_op_omap_get_vals2(op, m.text(q.Keys.After), m.text(q.Keys.Prefix), C.uint64_t(q.Keys.Limit), &keys, more, ignored)
		defer C.rados_omap_get_end(keys)
	}
	r.Version, err = c.run(ctx, func(done C.rados_completion_t) C.int {
		return C.rados_aio_read_op_operate(op, c.io, done, m.text(object), 0)
	})
	if err != nil {
		return r, err
	}
	for i, buffer := range buffers {
		r.Data = append(r.Data, C.GoBytes(buffer, C.int(*lengths[i])))
	}
	if keys != nil {
		r.Keys, r.More = collectKeys(keys), *more != 0
	}
	if attrs != nil {
		r.Attrs, err = collectAttrs(attrs)
	}
	return r, err
}

func collectAttrs(it C.rados_xattrs_iter_t) (Attrs, error) {
	attrs := Attrs{}
	var name, value *C.char
	var length C.size_t
	for {
		if rc := C.rados_getxattrs_next(it, &name, &value, &length); rc < 0 {
			return nil, failure(rc)
		}
		if name == nil {
			return attrs, nil
		}
		attrs[C.GoString(name)] = C.GoStringN(value, C.int(length))
	}
}

func collectKeys(it C.rados_omap_iter_t) []Pair {
	pairs := make([]Pair, C.rados_omap_iter_size(it))
	var key, value *C.char
	var keyLength, length C.size_t
	for i := range pairs {
		C.rados_omap_get_next2(it, &key, &value, &keyLength, &length)
		pairs[i] = Pair{C.GoStringN(key, C.int(keyLength)), C.GoStringN(value, C.int(length))}
	}
	return pairs
}
