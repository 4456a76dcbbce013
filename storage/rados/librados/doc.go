// Package librados binds the few calls of Ceph's librados that the store needs:
// one atomic read of an object, and one atomic, conditional change. It needs the
// build tag ceph.
//
// Operations are asynchronous, so none blocks a thread. librados copies what it
// is to write and reads into C memory, which is freed only once the operation
// has completed or been cancelled. It never keeps a pointer to Go memory.
package librados
