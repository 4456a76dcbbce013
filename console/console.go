package console

import (
	"bytes"
	"context"
	"embed"
	"encoding/json"
	"net/http"
	"path"
	"slices"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/sql/conn"
)

var (
	//go:embed index.html
	index []byte
	//go:embed assets
	assets embed.FS
)

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

const (
	// patience is enough for a frozen node to be evicted.
	patience      = 8 * time.Second
	firstPatience = time.Second
)

// contentTypes does not depend on the machine's mime.types.
var contentTypes = map[string]string{
	".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml",
}

// Console is one node's console.
type Console struct {
	Node   ident.Node
	Engine *conn.Engine
}

// ServePage serves the page. It comes with a first reading, if one can be had quickly.
// The watcher is nil if the node could not tell who is asking.
func (c Console) ServePage(w http.ResponseWriter, r *http.Request, watcher *conn.Watcher) {
	ctx, cancel := context.WithTimeout(r.Context(), firstPatience)
	defer cancel()
	page := index
	if reading := c.read(ctx, watcher, r.RemoteAddr); reading.Error == "" {
		// Marshal escapes <, > and &, so nothing in the reading can end its element.
		if first, err := json.Marshal(reading); err == nil {
			page = bytes.Replace(page, []byte(">null<"), slices.Concat([]byte(">"), first, []byte("<")), 1)
		}
	}
	send(w, "text/html; charset=utf-8", page)
}

// ServeFile serves one of the page's files, which say nothing of the cluster.
func ServeFile(w http.ResponseWriter, r *http.Request) {
	name := path.Base(r.URL.Path)
	content, err := assets.ReadFile("assets/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	send(w, contentTypes[path.Ext(name)], content)
}

func send(w http.ResponseWriter, contentType string, content []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Security-Policy", policy)
	_, _ = w.Write(content) // if the client has gone, there is nobody to tell
}

// ServeReading answers one poll. The watcher is as for ServePage.
func (c Console) ServeReading(w http.ResponseWriter, r *http.Request, watcher *conn.Watcher) {
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	reading := c.read(ctx, watcher, r.RemoteAddr)
	w.Header().Set("Content-Type", "application/json")
	if reading.Error != "" {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_ = json.NewEncoder(w).Encode(reading)
}
