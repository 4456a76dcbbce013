package porttest

import (
	"fmt"
	"net"
	"sync/atomic"
	"testing"
)

// Any returns a port of the system's choosing. Another process may take it before it is used.
func Any() (int, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	return l.Addr().(*net.TCPAddr).Port, l.Close()
}

// Above returns a function that gives the address of the next free port above first,
// and is safe for concurrent use. With ports below those that outgoing connections
// take, one stays free until it is used, and while its server restarts.
func Above(first int) func(testing.TB) string {
	var taken atomic.Int32
	return func(t testing.TB) string {
		t.Helper()
		for range 1000 {
			address := fmt.Sprint("127.0.0.1:", first+int(taken.Add(1)))
			if l, err := net.Listen("tcp", address); err == nil && l.Close() == nil {
				return address
			}
		}
		t.Fatal("no free port")
		return ""
	}
}
