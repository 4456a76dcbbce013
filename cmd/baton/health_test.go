package main

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"

	"github.com/batondb/baton/internal/rpctest"
)

// Storage and the coordinator of the first release have no health service.
func TestAServerWithoutAHealthServiceIsHealthy(t *testing.T) {
	l, s := rpctest.Listen(t), grpc.NewServer()
	go func() { _ = s.Serve(l) }()
	defer s.Stop()
	wantRun(t, "ok", "", "health", "--grpc", l.Addr().String())
}

func TestHealthWaitsOnlyIfAskedTo(t *testing.T) {
	var probes atomic.Int32
	node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if probes.Add(1) < 3 {
			http.Error(w, "waiting to join", http.StatusServiceUnavailable)
		}
	}))
	defer node.Close()
	address := node.Listener.Addr().String()
	wantRun(t, "", "waiting to join", "health", "--http", address)
	wantRun(t, "ok", "", "health", "--http", address, "--wait", "1h")
	wantRun(t, "", "is not HOST:PORT", "health", "--http", node.URL, "--wait", "1h")
	wantRun(t, "", "is not healthy", "health", "--http", rpctest.DeadAddr(t), "--wait", "1ms")
}
