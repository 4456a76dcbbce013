// Package rpctest serves an in-memory cluster on loopback, for the tests of the
// gRPC SQL service and of what is built on it. Everything stops with the test.
package rpctest
