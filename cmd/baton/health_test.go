package main

import (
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
