package console

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/activity"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// query is one statement, so that the nodes are asked once and the parts agree.
const query = `SELECT json_build_object(
	'nodes', (SELECT json_agg(v) FROM baton.nodes v),
	'pools', (SELECT json_agg(v) FROM baton.stats v WHERE name IN ('pool_bytes', 'pool_capacity')),
	'times', (SELECT json_agg(v) FROM baton.statement_times v),
	'traffic', (SELECT json_agg(v) FROM baton.page_traffic v),
	'trips', (SELECT json_agg(v) FROM baton.round_trips v),
	'work', (SELECT json_agg(v) FROM (
		SELECT node, sum(connections) AS connections, sum(statements) AS statements, sum(errors) AS errors,
			sum(commits) AS commits, sum(total_ms) AS total_ms
		FROM baton.database_work GROUP BY node) v),
	'caches', (SELECT json_agg(v) FROM (SELECT * FROM baton.database_cache ORDER BY bytes DESC LIMIT 1000) v),
	'moves', (SELECT json_agg(v) FROM (SELECT * FROM baton.page_moves ORDER BY moves DESC LIMIT 500) v),
	'waiters', (SELECT count(DISTINCT pid) FROM baton.lock_waits),
	'waits', (SELECT json_agg(v) FROM (
		SELECT pid, role, database, lock, object, wait_ms, left(query, 300) AS query,
			blocking_pid, blocking_role, blocking_state, left(blocking_query, 300) AS blocking_query
		FROM baton.lock_waits ORDER BY wait_ms DESC LIMIT 20) v))`

// reading is the answer to a poll. It has Views, or else Error.
type reading struct {
	Node ident.Node `json:"node"`
	// Time is in milliseconds since 1970.
	Time     int64           `json:"time"`
	Views    json.RawMessage `json:"views,omitempty"`
	Warnings []string        `json:"warnings,omitempty"`
	Error    string          `json:"error,omitempty"`
}

func (c Console) read(ctx context.Context, watcher *conn.Watcher, address string) *reading {
	r := &reading{Node: c.Node}
	var err error
	if watcher != nil && c.Engine.Ready() {
		err = c.query(ctx, watcher.User, address, r)
	}
	switch r.Time = time.Now().UnixMilli(); {
	case r.Views != nil && err == nil:
	case err == nil || !c.Engine.Ready():
		r.Error = fmt.Sprintf("Node %d is out of the cluster, and cannot see the others.", c.Node)
	case ctx.Err() != nil:
		r.Error = fmt.Sprintf("The cluster gave node %d no answer in time.", c.Node)
	default:
		r.Error = fmt.Sprintf("Node %d cannot read the views: %s.", c.Node, sqlstate.From(err).Message)
	}
	return r
}

func (c Console) query(ctx context.Context, user, address string, into *reading) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	session, err := c.Engine.Connect(ctx, conn.Config{
		User: user, Database: catalog.InitialDatabase().Name,
		Settings: map[string]string{"application_name": "baton console", "search_path": ""},
		Client:   activity.Client{Address: address, Cancel: cancel, Terminate: cancel, Uncounted: true},
	})
	if err != nil {
		return err
	}
	defer session.Close()
	return session.Query(ctx, query, (*sink)(into))
}

// sink takes the query's one value, and its warnings.
type sink reading

func (s *sink) Row(row []types.Value) error {
	s.Views = types.AppendText(nil, types.JSON, row[0])
	return nil
}

func (s *sink) Notice(n conn.Notice) { s.Warnings = append(s.Warnings, n.Message) }

func (*sink) Columns([]conn.Column) error { return nil }

func (*sink) Complete(conn.Tag) error { return nil }

func (*sink) CopyIn(conn.CopyLayout) (io.Reader, error) { return nil, sqlstate.Unsupported("COPY") }

func (*sink) CopyOut(conn.CopyLayout) (io.WriteCloser, error) {
	return nil, sqlstate.Unsupported("COPY")
}
