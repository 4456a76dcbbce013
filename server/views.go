package server

import (
	"context"
	"time"

	"github.com/batondb/baton/admin"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/sql/activity"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

type (
	surveyFunc func(context.Context) (*message.Status, error)
	rows       = [][]types.Value
)

func column(name string, oid types.OID) conn.Column {
	return conn.Column{Name: name, Type: types.Of(oid)}
}

func number[T ~uint8 | ~uint32 | ~uint64](n T) types.Value { return types.NewInt(int64(n)) }

func textOrNull(s string) types.Value {
	if s == "" {
		return types.Null
	}
	return types.NewText(s)
}

func millisecondsOrNull(d time.Duration) types.Value {
	if d == 0 {
		return types.Null
	}
	return types.NewFloat(float64(d) / float64(time.Millisecond))
}

// views returns the views of schema baton, which answer for the whole cluster.
func views(survey surveyFunc) []conn.View {
	text := types.NewText
	return []conn.View{admin.CheckView(), {
		Name: "nodes",
		Columns: []conn.Column{
			column("id", types.Int4), column("state", types.Text), column("pg_address", types.Text),
			column("grpc_address", types.Text), column("epoch", types.Int8), column("last_departure", types.Text),
			column("coordinator_epoch", types.Int8), column("leader", types.Text),
		},
		Read: func(env *builtin.Env, _ types.Value) (rows, error) {
			return survey.eachNode(env, func(all *message.Status, n message.NodeStatus) rows {
				reason, leader := types.Null, types.Null
				if all.Leader != "" {
					leader = text(all.Leader)
				}
				if n.Reason != "" {
					reason = text(n.Reason)
				}
				m := n.Member
				return rows{{number(m.Node), text(string(n.State)), text(m.PGAddress), text(m.Address), number(n.Epoch), reason, number(all.Epoch), leader}}
			})
		},
	}, {
		Name:    "stats",
		Columns: []conn.Column{column("node", types.Int4), column("name", types.Text), column("value", types.Int8)},
		Read: func(env *builtin.Env, _ types.Value) (rows, error) {
			return survey.eachNode(env, func(_ *message.Status, n message.NodeStatus) (out rows) {
				for _, c := range n.Usage.Counters {
					out = append(out, []types.Value{number(n.Member.Node), text(c.Name), number(c.Value)})
				}
				return out
			})
		},
	}, {
		Name: "database_cache",
		Columns: []conn.Column{
			column("node", types.Int4), column("database", types.Text),
			column("bytes", types.Int8), column("hits", types.Int8), column("misses", types.Int8),
			column("latency_target_ms", types.Float8), column("mean_latency_ms", types.Float8),
			column("protected_bytes", types.Int8), column("target_state", types.Text),
		},
		Read: func(env *builtin.Env, _ types.Value) (rows, error) {
			databases, err := activity.ObserverOf(env).Databases()
			if err != nil {
				return nil, err
			}
			return survey.eachNode(env, func(_ *message.Status, n message.NodeStatus) (out rows) {
				for _, c := range n.Usage.Caches {
					if name, ok := databases[c.DB]; ok {
						out = append(out, []types.Value{
							number(n.Member.Node), text(name), number(c.Bytes), number(c.Hits), number(c.Misses),
							millisecondsOrNull(c.Target), millisecondsOrNull(c.Mean), number(c.Protected), textOrNull(c.State),
						})
					}
				}
				return out
			})
		},
	}}
}

func (survey surveyFunc) eachNode(env *builtin.Env, describe func(*message.Status, message.NodeStatus) rows) (out rows, err error) {
	status, err := activity.ObserverOf(env).Status(survey)
	if err != nil {
		return nil, err
	}
	for _, n := range status.Nodes {
		out = append(out, describe(status, n)...)
	}
	return out, nil
}
