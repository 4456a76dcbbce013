//go:build ceph

package librados

// #include <stdlib.h>
import "C"

import "unsafe"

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
