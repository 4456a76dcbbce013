package server

import (
	"io"
	"net/http"
	"net/http/pprof"
)

// ServeProfiles serves Go's profiles under /debug/pprof/ until it is closed. They
// show the process's memory and need no password, so it listens on loopback alone.
func ServeProfiles(address string) (io.Closer, error) {
	l, err := listen(address, false, "--pprof a loopback address")
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux() // without cmdline, which may hold a password
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	local := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !refuseRebinding(w, r) {
			mux.ServeHTTP(w, r)
		}
	})
	s := &http.Server{Handler: local, ReadHeaderTimeout: httpReadTimeout, IdleTimeout: httpIdleTimeout}
	go func() { _ = s.Serve(l) }() // it ends when s is closed
	return s, nil
}
