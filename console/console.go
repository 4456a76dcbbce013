// Package console serves the web page from which an operator watches the cluster.
//
// The page is the files in assets, as they are: nothing is built, and nothing is
// loaded from elsewhere. It polls one route, which reads the views of schema baton
// as the caller's role, so it shows nothing that SQL would not. The server keeps
// no state for it: the page works out rates from successive totals.
//
// Names and queries reach the page as JSON, and it only ever makes text nodes of
// them. Its Content-Security-Policy forbids every way to parse text as HTML.
package console

import (
	"context"
	"embed"
	"encoding/json"
	"net/http"
	"path"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/sql/conn"
)

//go:embed assets
var assets embed.FS

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// patience is enough for a frozen node to be evicted.
const patience = 8 * time.Second

// contentTypes does not depend on the machine's mime.types.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".css": "text/css; charset=utf-8",
	".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml",
}

// Console is one node's console.
type Console struct {
	Node   ident.Node
	Engine *conn.Engine
}

// ServePage serves the page at /, and its files under /console/.
func ServePage(w http.ResponseWriter, r *http.Request) {
	name := "index.html"
	if r.URL.Path != "/" {
		name = path.Base(r.URL.Path)
	}
	content, err := assets.ReadFile("assets/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	w.Header().Set("Content-Security-Policy", policy)
	_, _ = w.Write(content) // if the client has gone, there is nobody to tell
}

// ServeReading answers one poll, for a watcher that is nil if the node could not tell who it is.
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
