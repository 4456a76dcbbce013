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

// query is one statement, so that the nodes are asked once and the parts agree. The
// counters come first, so that they are those of the reading's Time even if a node is frozen.
const query = `SELECT json_build_object(
	'times', (SELECT json_agg(v) FROM baton.statement_times v),
	'traffic', (SELECT json_agg(v) FROM baton.page_traffic v),
	'trips', (SELECT json_agg(v) FROM baton.round_trips v),
	'work', (SELECT json_agg(v) FROM (
		SELECT node, sum(connections) AS connections, sum(statements) AS statements, sum(errors) AS errors,
			sum(commits) AS commits, sum(total_ms) AS total_ms
		FROM baton.database_work GROUP BY node) v),
	'moves', (SELECT json_agg(v) FROM (SELECT * FROM baton.page_moves ORDER BY moves DESC LIMIT 500) v),
	'nodes', (SELECT json_agg(v) FROM baton.nodes v),
	'pools', (SELECT json_agg(v) FROM baton.stats v WHERE name IN ('pool_bytes', 'pool_capacity')),
	'caches', (SELECT json_agg(v) FROM (SELECT * FROM baton.database_cache ORDER BY target_state IS NULL, bytes DESC LIMIT 1000) v),
	'waiters', (SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'),
	'waits', (SELECT json_agg(v) FROM (
		SELECT pid, role, database, lock, object, wait_ms, left(query, 300) AS query,
			blocking_pid, blocking_role, blocking_state, left(blocking_query, 300) AS blocking_query
		FROM baton.lock_waits ORDER BY wait_ms DESC LIMIT 20) v),
	'transactions', (SELECT json_agg(v) FROM (
		SELECT pid, usename AS role, datname AS database, application_name AS application, state, wait_event,
			1000 * date_part('epoch', now() - xact_start) AS age_ms, left(query, 300) AS query
		FROM pg_stat_activity WHERE xact_start < now() - interval '1 second' ORDER BY xact_start LIMIT 20) v))`

// reading is the answer to a poll. It has Views, or else Error.
type reading struct {
	Node ident.Node `json:"node"`
	// Time is in milliseconds since 1970.
	Time  int64           `json:"time,omitempty"`
	Views json.RawMessage `json:"views,omitempty"`
	Error string          `json:"error,omitempty"`
}

func (c Console) read(ctx context.Context, watcher *conn.Watcher, address string) *reading {
	r := &reading{Node: c.Node}
	var err error
	if watcher != nil && c.Engine.Ready() {
		err = c.query(ctx, watcher.User, address, r)
	}
	switch {
	case r.Views != nil && err == nil:
	case err == nil || !c.Engine.Ready():
		r.Error = fmt.Sprintf("Node %d is out of the cluster, and cannot see the others.", c.Node)
	case ctx.Err() != nil:
		r.Error = fmt.Sprintf("Node %d cannot read the views in time. Storage may be down, or the cluster overloaded.", c.Node)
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
	into.Time = time.Now().UnixMilli()
	return session.Query(ctx, query, (*sink)(into))
}

// sink takes the query's one value.
type sink reading

func (s *sink) Row(row []types.Value) error {
	s.Views = types.AppendText(nil, types.JSON, row[0])
	return nil
}

// Notice ignores the warning of a node that gave no answer, which the page tells by its missing rows.
func (*sink) Notice(conn.Notice) {}

func (*sink) Columns([]conn.Column) error { return nil }

func (*sink) Complete(conn.Tag) error { return nil }

func (*sink) CopyIn(conn.CopyLayout) (io.Reader, error) { return nil, sqlstate.Unsupported("COPY") }

func (*sink) CopyOut(conn.CopyLayout) (io.WriteCloser, error) {
	return nil, sqlstate.Unsupported("COPY")
}
