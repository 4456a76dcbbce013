package server

import (
	"io"
	"net/http"
	"net/http/pprof"
	"time"
)

// ServeProfiles serves Go's profiles under /debug/pprof/ until it is closed. They
// show the process's memory and need no password, so it listens on loopback alone.
func ServeProfiles(address string) (io.Closer, error) {
	l, err := listen(address, false, "--pprof a loopback address")
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	s := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = s.Serve(l) }() // it ends when s is closed
	return s, nil
}
