package server

import (
	"fmt"
	"net/http"

	"github.com/batondb/baton/console"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/metrics"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/settings"
)

const slowStatementSetting = "log_min_duration_statement"

func checkSlowStatement(value string) error {
	if _, err := settings.Check(slowStatementSetting, value); value != "" && err != nil {
		return fmt.Errorf("%q is not a duration for the slow-statement log: give one such as 250ms or 2s, or -1 for none", value)
	}
	return nil
}

// watch lets the other nodes see an engine's sessions, and its sessions see theirs.
func (n *node) watch(engine *conn.Engine) error {
	engine.SetLogger(n.cfg.Logger.With("node", n.cfg.ID))
	engine.Activity().Join(ident.Node(n.cfg.ID), n.Node)
	n.ReportWith(reporter{engine})
	if n.cfg.SlowStatement == "" {
		return nil
	}
	return engine.SetDefault(slowStatementSetting, n.cfg.SlowStatement)
}

// reporter is the membership.Reporter of a node's SQL engine.
type reporter struct{ engine *conn.Engine }

func (r reporter) Report(q *message.Inquiry) *message.Report { return r.engine.Activity().Report(q) }

func (r reporter) Counters() []message.Counter {
	sql, process := r.engine.Usage(), memory.Read()
	counter := func(name string, value int64) message.Counter {
		return message.Counter{Name: name, Value: uint64(value)}
	}
	return []message.Counter{
		counter("connections", sql.Connections), counter("max_connections", sql.MaxConnections),
		counter("connections_refused", sql.RefusedConnections),
		counter("temp_files", sql.TempFiles), counter("temp_bytes", sql.TempBytes), counter("temp_bytes_in_use", sql.TempBytesInUse),
		counter("memory_bytes", process.Used), counter("memory_limit", process.Limit), counter("memory_refusals", process.Refusals),
	}
}

// routes returns a node's HTTP routes.
func (n *node) routes(engine *conn.Engine) *routes {
	rs, process := newRoutes(engine.Ready, "waiting to join the cluster"), metrics.Process(n.cfg.Certs)
	rs.add("GET /metrics", n.guard(engine, func(w http.ResponseWriter, r *http.Request, watcher *conn.Watcher) {
		sources := []metrics.Source{metrics.Ready(engine.Ready())}
		if watcher != nil {
			report := n.Report(&message.Inquiry{Topic: message.AboutCounters})
			sources = append(sources, process, metrics.Node{Report: report, Census: engine.Activity().Census(), Databases: watcher.Databases}.Describe)
		}
		metrics.Serve(w, r, sources...)
	}))
	c := console.Console{Node: ident.Node(n.cfg.ID), Engine: engine}
	rs.add("GET /console/data", n.guard(engine, c.ServeReading))
	rs.add("GET /{$}", n.guard(engine, c.ServePage))
	rs.add("GET /console/{file}", console.ServeFile)
	return rs
}

// guard admits the roles that may watch, by HTTP's Basic authentication. A node that has
// never been in the cluster knows no roles. It admits everyone with a nil Watcher, who
// must be told no more than /readyz tells.
func (n *node) guard(engine *conn.Engine, serve func(http.ResponseWriter, *http.Request, *conn.Watcher)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		watcher, err := engine.AdmitWatcher(r.Context(), conn.Credentials{User: user, Password: password, Client: r.RemoteAddr, Trusting: n.trusts(n.http)})
		switch {
		case sqlstate.Is(err, sqlstate.CannotConnectNow):
			serve(w, r, nil)
		case sqlstate.Is(err, sqlstate.InsufficientPrivilege):
			http.Error(w, sqlstate.From(err).Message, http.StatusForbidden)
		case err != nil:
			w.Header().Set("WWW-Authenticate", `Basic realm="Baton", charset="UTF-8"`)
			http.Error(w, "log in as a role that has the privileges of pg_monitor", http.StatusUnauthorized)
		case watcher.Trusted && !n.cfg.Insecure && refuseRebinding(w, r):
		default:
			serve(w, r, &watcher)
		}
	}
}
