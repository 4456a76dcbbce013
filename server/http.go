package server

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/metrics"
)

// The bounds of every HTTP listener. No route takes a body.
const (
	maxHTTPConnections = 1024
	maxHTTPHeader      = 64 << 10
	httpReadTimeout    = 10 * time.Second
	httpWriteTimeout   = 30 * time.Second
	httpIdleTimeout    = 75 * time.Second
	// maxWatchers bounds the answers that one route makes at once.
	maxWatchers = 8
)

// routes is one role's HTTP routes.
type routes struct{ mux http.ServeMux }

// newRoutes starts with the probes, which are open to all. They say whether the
// process is up, and whether it is ready or else why not.
func newRoutes(ready func() bool, whyNot string) *routes {
	rs := &routes{}
	rs.mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	rs.mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !ready() {
			http.Error(w, whyNot, http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ok")
	})
	return rs
}

// add adds a route whose requests take turns. A turn ends before its answer is sent, which a slow client could put off.
func (rs *routes) add(pattern string, handler http.HandlerFunc) {
	turns := make(chan struct{}, maxWatchers)
	rs.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		answer := heldAnswer{ResponseWriter: w}
		select {
		case turns <- struct{}{}:
			defer func() {
				<-turns
				_, _ = answer.body.WriteTo(w) // only the client would care
			}()
		case <-r.Context().Done():
			return
		case <-time.After(httpReadTimeout):
			http.Error(w, "too many requests at once", http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		handler(&answer, r)
	})
}

// heldAnswer keeps the body of a response in memory.
type heldAnswer struct {
	http.ResponseWriter
	body bytes.Buffer
}

func (a *heldAnswer) Write(data []byte) (int, error) { return a.body.Write(data) }

// serve serves until ctx ends, and returns once every handler has. l may be nil.
func (rs *routes) serve(ctx context.Context, network *wire.Network, l net.Listener) error {
	if l == nil {
		return nil
	}
	var connections sync.WaitGroup
	defer connections.Wait()
	s := &http.Server{
		Handler: secureRoutes(network.Certs, &rs.mux), MaxHeaderBytes: maxHTTPHeader,
		ReadTimeout: httpReadTimeout, WriteTimeout: httpWriteTimeout, IdleTimeout: httpIdleTimeout,
		ErrorLog:    slog.NewLogLogger(network.Logger.Handler(), slog.LevelWarn),
		BaseContext: func(net.Listener) context.Context { return ctx },
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				connections.Add(1)
			case http.StateClosed:
				connections.Done()
			}
		},
	}
	defer closeQuietly(s)
	defer context.AfterFunc(ctx, func() { closeQuietly(s) })()
	if err := s.Serve(network.Web(&crowd{Listener: l, most: maxHTTPConnections})); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serving HTTP: %w", err)
	}
	return nil
}

// refuseRebinding turns away a request that has proved nothing and calls this machine
// by a name that is not loopback's. A web page could have sent it, once the
// page's own name had been pointed at 127.0.0.1.
func refuseRebinding(w http.ResponseWriter, r *http.Request) (refused bool) {
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = strings.Trim(r.Host, "[]")
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	if addr, _ := netip.ParseAddr(host); addr.IsLoopback() || host == "localhost" || strings.HasSuffix(host, ".localhost") {
		return false
	}
	http.Error(w, "without a password this port answers only to localhost and loopback addresses, unless it has --insecure", http.StatusForbidden)
	return true
}

// listenHTTP opens the HTTP port of storage or the coordinator, or returns nil if it has none.
func listenHTTP(address string, allowed bool) (net.Listener, error) {
	if address == "" {
		return nil, nil
	}
	return listen(address, allowed, listenRemedy)
}

// roleRoutes returns those of storage or the coordinator, which know no SQL roles. With
// certificates, whoever wants the metrics must show one from the cluster's authority.
func roleRoutes(set *certs.Set, insecure bool, ready func() bool, role metrics.Source) *routes {
	rs, process := newRoutes(ready, "waiting for storage, or for the election"), metrics.Process(set)
	rs.add("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		switch {
		case set != nil && (r.TLS == nil || len(r.TLS.VerifiedChains) == 0):
			http.Error(w, `the metrics need a client certificate: make one with "baton certs --monitor NAME"`, http.StatusForbidden)
		case set == nil && !insecure && refuseRebinding(w, r):
		default:
			metrics.Serve(w, r, metrics.Ready(ready()), process, role)
		}
	})
	return rs
}
