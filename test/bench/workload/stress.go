package workload

import (
	"context"
	"fmt"

	"github.com/batondb/baton/internal/load"
)

// SerialInserts inserts rows into one table, with keys from its sequence.
type SerialInserts struct{}

func (SerialInserts) String() string { return "inserts of one row with a bigserial key" }

func (SerialInserts) micro() *micro {
	return &micro{
		table: load.Table{Name: "events", Definition: "id bigserial PRIMARY KEY, payload text NOT NULL"},
		rows:  1, write: func(w *load.RowWriter, _ int) { w.Int(0).Text(payload).End() },
		body: func(int) []load.Call {
			return []load.Call{load.SQL("INSERT INTO events (payload) VALUES ($1)", payload).One()}
		},
		rule: "there is a row for each commit", total: "SELECT count(*) FROM events", growth: 1,
	}
}

// Data is a table with one row.
func (w SerialInserts) Data() Data { return w.micro().data() }

// Run inserts from every node.
func (w SerialInserts) Run(ctx context.Context, t Trial) (Outcome, error) {
	return t.drive(ctx, w.micro(), load.RepeatableRead, t.Server.Targets)
}

// HotRow has every client add to one row.
type HotRow struct{ Isolation load.Isolation }

func (w HotRow) String() string { return fmt.Sprintf("updates of one row at %s", w.Isolation) }

func (HotRow) micro() *micro {
	return &micro{
		table: load.Table{Name: "counter", Definition: "id integer PRIMARY KEY, n bigint NOT NULL"},
		rows:  1, write: func(w *load.RowWriter, id int) { w.Int(id, 0).End() },
		body: func(int) []load.Call { return []load.Call{load.SQL("UPDATE counter SET n = n + 1 WHERE id = 1").One()} },
		rule: "the row counts every commit", total: "SELECT n FROM counter WHERE id = 1", growth: 1,
	}
}

// Data is the row.
func (w HotRow) Data() Data { return w.micro().data() }

// Run updates from every node.
func (w HotRow) Run(ctx context.Context, t Trial) (Outcome, error) {
	return t.drive(ctx, w.micro(), w.Isolation, t.Server.Targets)
}

// HotRowBeside is HotRow on every node but the first, which may hold a snapshot.
type HotRowBeside struct{ Snapshot bool }

func (w HotRowBeside) String() string {
	return fmt.Sprintf("%v, beside a node that %s", HotRow{load.ReadCommitted}, map[bool]string{false: "is idle", true: "holds a snapshot"}[w.Snapshot])
}

// Data is the row.
func (HotRowBeside) Data() Data { return HotRow{}.Data() }

// Run fails if the snapshot does not show the same row at the end as at the start.
func (w HotRowBeside) Run(ctx context.Context, t Trial) (Outcome, error) {
	m := HotRow{}.micro()
	drive := func() (Outcome, error) { return t.drive(ctx, m, load.ReadCommitted, t.Server.Targets[1:]) }
	if !w.Snapshot {
		return drive()
	}
	conn, err := openSnapshot(ctx, t.Server)
	if err != nil {
		return Outcome{}, err
	}
	defer conn.Close()
	var first, last int64
	if err := conn.Run(ctx, load.SQL(m.total).Into(&first)); err != nil {
		return Outcome{}, err
	}
	outcome, err := drive()
	if err == nil {
		err = conn.Run(ctx, load.SQL(m.total).Into(&last))
	}
	if err == nil && last != first {
		err = fmt.Errorf("the snapshot showed %d at first, and %d at last", first, last)
	}
	return outcome, err
}

// Queue gives each client a queue in one table. A transaction adds a row at the
// tail, and finds and deletes the one at the head.
type Queue struct{ Clients int }

const queueLength = 1000

func (w Queue) String() string {
	return fmt.Sprintf("an insert at the tail and a delete at the head, of %d queues of %d rows", w.Clients, queueLength)
}

func (w Queue) micro() *micro {
	return &micro{
		table: load.Table{Name: fmt.Sprint("queues_", w.Clients), Definition: "queue integer, id bigserial, payload text NOT NULL, PRIMARY KEY (queue, id)"},
		rows:  w.Clients * queueLength, write: func(row *load.RowWriter, i int) { row.Int(i%w.Clients, -i).Text(payload).End() },
		body: func(client int) []load.Call {
			return []load.Call{
				load.SQL(fmt.Sprintf("INSERT INTO queues_%d (queue, payload) VALUES ($1, $2)", w.Clients), client, payload).One(),
				load.SQL(fmt.Sprintf(`DELETE FROM queues_%d WHERE queue = $1
					AND id = (SELECT id FROM queues_%[1]d WHERE queue = $1 ORDER BY id LIMIT 1)`, w.Clients), client).One(),
			}
		},
		rule: "the queues keep their length", total: fmt.Sprint("SELECT count(*) FROM queues_", w.Clients),
	}
}

// Data is the full queues.
func (w Queue) Data() Data { return w.micro().data() }

// Run works the queues from every node.
func (w Queue) Run(ctx context.Context, t Trial) (Outcome, error) {
	return t.drive(ctx, w.micro(), load.RepeatableRead, t.Server.Targets)
}

// Drops has one client replace a table with a fresh one, again and again.
type Drops struct{}

const droppedRows = 1000

func (Drops) String() string {
	return fmt.Sprintf("one client that drops a table of %d rows, and makes and fills it again", droppedRows)
}

func (Drops) micro() *micro {
	const definition = "id integer PRIMARY KEY, payload text NOT NULL"
	return &micro{
		table: load.Table{Name: "scratch", Definition: definition},
		rows:  droppedRows, write: func(w *load.RowWriter, id int) { w.Int(id).Text(payload).End() },
		body: func(int) []load.Call {
			// The digests do not compress away, so that space that is kept shows on disk.
			return []load.Call{
				load.SQL("DROP TABLE scratch"), load.SQL("CREATE TABLE scratch (" + definition + ")"),
				load.SQL("INSERT INTO scratch SELECT i, md5(random()::text) || md5(random()::text) FROM generate_series(1, $1::integer) AS i", droppedRows),
			}
		},
		rule: "the last table has all its rows", total: "SELECT count(*) FROM scratch",
	}
}

// Data is the first table.
func (w Drops) Data() Data { return w.micro().data() }

// Run uses the first node alone.
func (w Drops) Run(ctx context.Context, t Trial) (Outcome, error) {
	t.ClientsPerNode = 1
	return t.drive(ctx, w.micro(), load.RepeatableRead, t.Server.Targets[:1])
}
