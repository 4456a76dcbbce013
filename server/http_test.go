package server

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/wire"
)

// serveRoutes returns the address at which it serves them.
func serveRoutes(t *testing.T, rs *routes) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	serving.Go(func() {
		if err := rs.serve(t.Context(), &wire.Network{Logger: slog.Default()}, l); err != nil {
			t.Error(err)
		}
	})
	return l.Addr().String()
}

// stall sends some text, and then neither sends nor reads.
func stall(t *testing.T, address, text string) {
	socket, err := net.Dial("tcp", address)
	if err == nil {
		t.Cleanup(func() { closeQuietly(socket) })
		_, err = io.WriteString(socket, text)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// answers gives up before any stalled client could have timed out.
func answers(t *testing.T, url string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), httpWriteTimeout/2)
	defer cancel()
	req, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	if closeQuietly(resp.Body); resp.StatusCode != http.StatusOK {
		t.Errorf("%s: %s", url, resp.Status)
	}
}

func TestIdleHTTPClientsKeepNobodyOut(t *testing.T) {
	address := serveRoutes(t, newRoutes(func() bool { return true }, ""))
	for range maxHTTPConnections + 1 {
		stall(t, address, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
	}
	answers(t, "http://"+address+"/readyz")
}

func TestUnreadAndStuckRequestsKeepNobodyOut(t *testing.T) {
	var started atomic.Int32
	rs, moreThanSocketsHold := newRoutes(nil, ""), make([]byte, 8<<20)
	rs.add("GET /large", func(w http.ResponseWriter, _ *http.Request) {
		started.Add(1)
		_, _ = w.Write(moreThanSocketsHold)
	})
	rs.add("GET /stuck", func(_ http.ResponseWriter, r *http.Request) {
		started.Add(1)
		<-r.Context().Done()
	})
	address := serveRoutes(t, rs)
	for range maxWatchers {
		stall(t, address, "GET /large HTTP/1.1\r\nHost: localhost\r\n\r\n")
		stall(t, address, "GET /stuck HTTP/1.1\r\nHost: localhost\r\n\r\n")
	}
	enginetest.Eventually(t, "all have started", func() bool { return started.Load() == 2*maxWatchers })
	answers(t, "http://"+address+"/large")
}
