package activity

import (
	"strings"
	"time"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

type (
	row  = []types.Value
	rows = [][]types.Value
)

// Views returns this package's views of schema baton.
func Views() []catalog.View {
	moves := view("page_moves", `database:text schema:text relation:text kind:text table_name:text moves:int8 transfers:int8
		replica_fetches:int8 wait_ms:float8 hot_page:int8 hot_page_moves:int8 hot_page_place:text`, pageMoves)
	moves.Needs = acl.ReadAllStats // it names the tables of every database
	return []catalog.View{
		moves,
		view("lock_waits", `pid:int4 node:int4 role:text database:text lock:text object:text mode:text wait_ms:float8 query:text
			blocking_pid:int4 blocking_node:int4 blocking_role:text blocking_state:text blocking_query:text`, lockWaits),
		view("database_work", `node:int4 database:text connections:int8 statements:int8 errors:int8 commits:int8 rollbacks:int8
			deadlocks:int8 total_ms:float8`, databaseWork),
		view("statement_times", `node:int4 up_to_ms:float8 statements:int8`, ofEachNode(statementTimes)),
		view("page_traffic", `from_node:int4 to_node:int4 transfers:int8 replicas:int8 bytes:int8`, ofEachNode(pageTraffic)),
		view("round_trips", `node:int4 round_trips:int4 accesses:int8`, ofEachNode(roundTrips)),
	}
}

var columnTypes = map[string]types.OID{"text": types.Text, "int4": types.Int4, "int8": types.Int8, "float8": types.Float8}

// view takes its columns as name:type, parted by spaces.
func view(name, columns string, read func(*Observer) (rows, error)) catalog.View {
	v := catalog.View{Name: name, Read: func(env *builtin.Env, _ types.Value) (rows, error) { return read(ObserverOf(env)) }}
	for column := range strings.FieldsSeq(columns) {
		name, typeName, _ := strings.Cut(column, ":")
		v.Columns = append(v.Columns, catalog.Field{Name: name, Type: types.Of(columnTypes[typeName])})
	}
	return v
}

func number[T ~int | ~int32 | ~uint8 | ~uint64](n T) types.Value { return types.NewInt(int64(n)) }

// text is NULL for empty text.
func text[T ~string](s T) types.Value {
	if s == "" {
		return types.Null
	}
	return types.NewText(string(s))
}

// Milliseconds returns a duration as the views give it.
func Milliseconds(d time.Duration) types.Value {
	return types.NewFloat(float64(d.Microseconds()) / 1000)
}

func ofEachNode(describe func(*message.Report) rows) func(*Observer) (rows, error) {
	return func(o *Observer) (out rows, _ error) {
		reports, err := o.Reports(message.AboutCounters)
		for _, r := range reports {
			out = append(out, describe(r)...)
		}
		return out, err
	}
}

func databaseWork(o *Observer) (rows, error) {
	databases, err := o.Databases()
	if err != nil {
		return nil, err
	}
	return ofEachNode(func(r *message.Report) (out rows) {
		for _, db := range r.Databases {
			if name, w := databases[db.DB], db.Work; name != "" {
				out = append(out, row{
					number(r.Node), text(name), number(w.Connected), number(w.Statements), number(w.Errors),
					number(w.Commits), number(w.Rollbacks), number(w.Deadlocks), Milliseconds(w.Busy),
				})
			}
		}
		return out
	})(o)
}

func statementTimes(r *message.Report) (out rows) {
	for i, count := range r.Total.Latency {
		bound := types.Null
		if i < len(message.LatencyBounds) {
			bound = Milliseconds(message.LatencyBounds[i])
		}
		out = append(out, row{number(r.Node), bound, number(count)})
	}
	return out
}

func pageTraffic(r *message.Report) (out rows) {
	for _, peer := range r.Traffic.Peers {
		out = append(out, row{number(peer.From), number(r.Node), number(peer.Transfers), number(peer.Replicas), number(peer.Bytes)})
	}
	return out
}

func roundTrips(r *message.Report) (out rows) {
	for i, count := range r.Traffic.RoundTrips {
		out = append(out, row{number(r.Node), number(i + 1), number(count)})
	}
	return out
}
