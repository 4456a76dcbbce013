package load

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// counter is a benchmark that adds to a row of one table.
type counter struct {
	rows int
	// after, if set, decides the outcome of each transaction that has committed.
	after func() error
}

func (c *counter) Schema() Schema {
	return Schema{
		Name: "counter", Tables: []Table{{"counter", "id int PRIMARY KEY, n int"}},
		Sizes: []Size{{Name: "rows", Value: &c.rows, Default: 5, Min: 1, Max: 100}},
	}
}

func (c *counter) Parts(int) []Part {
	return []Part{{Table: "counter", Count: c.rows, Write: func(w *RowWriter, i int) { w.Int(i, 0).End() }}}
}

func (*counter) Mix() Mix { return Mix{Kinds: []string{"add"}} }

func (c *counter) Clients(_ context.Context, _ Conn, plan Plan) ([]Client, error) {
	add := func(ctx context.Context, conn Conn) error {
		err := conn.Run(ctx, plan.Begin, SQL("UPDATE counter SET n = n + 1 WHERE id = $1", 1).One(), SQL("COMMIT"))
		if err != nil || c.after == nil {
			return err
		}
		return c.after()
	}
	var clients []Client
	for i := range plan.Clients {
		clients = append(clients, Client{Node: i % plan.Nodes, Next: func() Txn { return Txn{Run: add} }})
	}
	return clients, nil
}

func (c *counter) Check(ctx context.Context, conn Conn) ([]*Check, error) {
	var rows int64
	err := conn.Run(ctx, SQL("SELECT count(*) FROM counter").Into(&rows))
	check := &Check{Name: "rows"}
	check.Equal(rows, int64(c.rows), "the count")
	return []*Check{check}, err
}

var allSteps = Steps{Load: true, Run: true, Check: true}

func newJob(t *testing.T, specs []string, b Benchmark, steps Steps) *Job {
	t.Helper()
	targets, err := ParseTargets(specs, "", nil)
	if err != nil {
		t.Fatal(err)
	}
	return &Job{Benchmark: b, Targets: targets, Database: "postgres", Steps: steps, Clients: 2, Duration: time.Second}
}

func wantError(t *testing.T, j *Job, text string) {
	t.Helper()
	_, err := j.Do(t.Context())
	if (err == nil) != (text == "") || err != nil && !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want %q", err, text)
	}
}

func TestDataIsReplacedOnlyOnRequest(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{})
	user := cluster.Connect(t, 0)
	job := func(rows int, steps Steps, drop bool) *Job {
		j := newJob(t, cluster.Addrs, &counter{rows: rows}, steps)
		j.Drop = drop
		return j
	}
	load, check := Steps{Load: true}, Steps{Check: true}
	wantError(t, job(0, check, false), "has no counter data")
	wantError(t, job(101, load, false), "rows must be from 1 to 100")

	rpctest.Exec(t, user, "CREATE TABLE counter (mine int); INSERT INTO counter VALUES (42)")
	wantError(t, job(0, load, true), "did not make")
	wantError(t, job(0, load, true), "did not make")
	rpctest.WantInt(t, user, "SELECT mine FROM counter", 42)
	rpctest.Exec(t, user, "DROP TABLE counter")

	wantError(t, job(7, load, false), "")
	wantError(t, job(7, load, false), "already loaded")
	wantError(t, job(8, allSteps, false), "rows = 7, not 8")
	wantError(t, job(0, check, false), "")
	wantError(t, job(8, load, true), "")
	rpctest.WantInt(t, user, "SELECT count(*) FROM counter", 8)

	rpctest.Exec(t, user, "DELETE FROM counter WHERE id = 3")
	wantError(t, job(0, check, false), ErrInconsistent.Error())
	rpctest.Exec(t, user, "UPDATE baton_bench_counter SET value = 99 WHERE name = 'version'")
	wantError(t, job(0, check, false), "another version")
	rpctest.Exec(t, user, "DELETE FROM baton_bench_counter WHERE name = 'version'")
	wantError(t, job(0, allSteps, false), "has not finished")
}

func TestLoadingCreatesItsDatabase(t *testing.T) {
	j := newJob(t, rpctest.Start(t, rpctest.Config{}).Addrs, &counter{}, Steps{Check: true})
	j.Database = `Odd "name"; --`
	wantError(t, j, "has no counter data")
	j.Steps.Load = true
	wantError(t, j, "")
}

// statsView is a baton.stats whose counters rise by the same step at each reading.
func statsView() conn.View {
	var readings atomic.Int64
	return conn.View{
		Name: "stats",
		Columns: []conn.Column{
			{Name: "node", Type: types.Of(types.Int4)}, {Name: "name", Type: types.Of(types.Text)}, {Name: "value", Type: types.Of(types.Int8)},
		},
		Rows: func(context.Context) ([][]types.Value, error) {
			n := 10 + readings.Add(1)
			row := func(node int64, name string, step int64) []types.Value {
				return []types.Value{types.NewInt(node), types.NewText(name), types.NewInt(n * step)}
			}
			return [][]types.Value{
				row(1, "remote_accesses_1", 4), row(2, "remote_accesses_1", 2), row(2, "remote_accesses_3", 2), row(1, "storage_reads", 9),
			}, nil
		},
	}
}

func TestReport(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{Nodes: 2, Views: []conn.View{statsView()}})
	var calls atomic.Int64
	outcomes := []error{&client.Error{Code: "40001"}, &client.Error{Code: "40P01"}, ErrConflict, ErrRolledBack, nil}
	j := newJob(t, cluster.Addrs, &counter{after: func() error { return outcomes[min(calls.Add(1)-1, 4)] }}, allSteps)
	report, err := j.Do(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	run := report.Run
	if unmeasured := calls.Load() - run.Retries - run.Transactions; run.Retries != 3 || run.Rollbacks != 1 || unmeasured < 0 || unmeasured > 2 {
		t.Errorf("%d attempts gave %+v", calls.Load(), run.Figures)
	}
	if want := (RemoteAccesses{ByRoundTrips: [8]int64{6, 0, 2}, Total: 8, MeanRoundTrips: 1.5}); run.RemoteAccesses == nil || *run.RemoteAccesses != want {
		t.Errorf("remote accesses: %+v", run.RemoteAccesses)
	}
	var text, encoded strings.Builder
	var decoded Report
	if err := errors.Join(report.WriteText(&text), report.WriteJSON(&encoded), json.Unmarshal([]byte(encoded.String()), &decoded)); err != nil {
		t.Fatal(err)
	}
	if decoded.Run.Figures != run.Figures || decoded.Load.Rows != 5 {
		t.Errorf("JSON: %s", &encoded)
	}
	for _, want := range []string{"mean 1.50 of 8 accesses", "75.0%", "checks: 1 of 1 passed"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("%q is not in:\n%s", want, &text)
		}
	}
}

func TestRestartedNodeCountsFromZero(t *testing.T) {
	got := accessCounters{1: {3, 9}, 2: {5}}.since(accessCounters{1: {100, 2}, 2: {4}})
	if got.ByRoundTrips != [8]int64{4, 9} {
		t.Errorf("got %+v", got)
	}
}

func TestClientsMoveOnWhenTheirNodeGoes(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{Nodes: 2})
	var commits atomic.Int64
	enough := errors.New("enough")
	j := newJob(t, cluster.Addrs, &counter{after: func() error {
		if commits.Add(1) == 1 {
			cluster.StopServer(0)
			return nil
		}
		return enough
	}}, allSteps)
	j.Clients, j.Duration = 1, time.Hour
	wantError(t, j, "add: enough")
}

func TestParseTargetsHidesPasswords(t *testing.T) {
	targets, err := ParseTargets([]string{"postgres://me:hunter2@127.0.0.1:1/db", "[::1]:2"}, "", nil)
	if err != nil || targets[0].String() != "postgres://127.0.0.1:1" || targets[1].String() != "[::1]:2" {
		t.Errorf("got %v, %v", targets, err)
	}
	for _, bad := range []string{"localhost", "mysql://me:hunter2@host", "postgres://me:hunter2@host:port/db", ""} {
		if _, err := ParseTargets([]string{bad}, "", nil); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", bad, err)
		}
	}
}

func TestPoolKeepsSessionsAndEndsTheirTransactions(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{Nodes: 1})
	job := newJob(t, cluster.URLs, &counter{}, Steps{Load: true})
	wantError(t, job, "")
	var pool Pool
	defer pool.Close()
	target := pool.Serve(job.Targets)[0]
	use := func(calls ...Call) {
		conn, err := target.Connect(t.Context(), "")
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		if err := conn.Run(t.Context(), calls...); err != nil {
			t.Fatal(err)
		}
	}
	var first, second, rows int
	use(SQL("BEGIN"), SQL("DELETE FROM counter"), SQL("SELECT pg_backend_pid()").Into(&first))
	use(SQL("SELECT pg_backend_pid(), count(*) FROM counter").Into(&second, &rows))
	if second != first || rows != 5 {
		t.Errorf("session %d followed %d, and found %d rows of 5", second, first, rows)
	}
}
