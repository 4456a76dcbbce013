package process_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
)

const (
	baseRows = 100_000
	// Each node changes this many rows between the checkpoint and the crash.
	updatesPerNode, updatesPerCommit = 10_000, 100
	rowsPerCopy                      = 20_000
)

// BenchmarkRecovery reports the time from starting every process, after all were
// killed, until every node has committed, and until every page is rebuilt. The log is always as long, and has
// changes either to the same first rows or to rows from all over the table.
func BenchmarkRecovery(b *testing.B) {
	for _, size := range []struct{ rows, among int }{{baseRows, baseRows}, {10 * baseRows, baseRows}, {10 * baseRows, 10 * baseRows}} {
		b.Run(fmt.Sprintf("rows=%d/among=%d", size.rows, size.among), func(b *testing.B) {
			c := startCluster(b)
			c.query(1, "CREATE TABLE data (id int PRIMARY KEY, n bigint, filler char(100))")
			c.fill("data", size.rows)
			// From here on, only a recovery starts a checkpoint.
			c.coordinator.args = append(c.coordinator.args, "--checkpoint-bytes", "1TiB", "--checkpoint-interval", "24h")
			c.killAll()
			c.start()
			measureRecovery(b, c, size.among)
		})
	}
}

func measureRecovery(b *testing.B, c *cluster, among int) {
	var (
		times         []time.Duration
		rebuilding    time.Duration
		logged, pages int
	)
	for b.Loop() {
		enginetest.Eventually(b, "a checkpoint has removed the old logs", func() bool { return len(c.logs()) <= len(c.nodes) })
		c.onEveryNode(func(conn *pgx.Conn) error { return update(b, conn, among, updatesPerNode) })
		for _, log := range c.logs() {
			logged += int(log.End - log.Start)
		}
		c.killAll()
		seen := len(c.coordinator.output())

		began := time.Now()
		for _, r := range c.roles() {
			r.start()
		}
		c.onEveryNode(func(conn *pgx.Conn) error { return update(b, conn, among, 1) })
		times = append(times, time.Since(began))
		enginetest.Eventually(b, "every page is rebuilt", func() bool { return strings.Contains(c.coordinator.output()[seen:], "pages_rebuilt") })
		rebuilding += time.Since(began)
		pages += pagesRebuilt(b, c.coordinator.output()[seen:])
	}
	report(b, times)
	b.ReportMetric(float64(rebuilding.Milliseconds())/float64(len(times)), "rebuilt-ms")
	b.ReportMetric(float64(logged)/float64(len(times))/(1<<20), "log-MiB")
	b.ReportMetric(float64(pages)/float64(len(times)), "pages-rebuilt")
}

func pagesRebuilt(b *testing.B, log string) int {
	match := regexp.MustCompile(`pages_rebuilt=(\d+)`).FindStringSubmatch(log)
	if match == nil {
		b.Fatal("the coordinator logged no recovery")
	}
	n, err := strconv.Atoi(match[1])
	must(b, err)
	return n
}

// fill copies rows, numbered from 0, into a table of an id, a number and a filler.
func (c *cluster) fill(table string, rows int) {
	ctx := c.t.Context()
	conn, err := pgconn.Connect(ctx, url(c.pg[0]))
	must(c.t, err)
	defer func() { _ = conn.Close(ctx) }()
	for first := 0; first < rows; first += rowsPerCopy {
		var text []byte
		for id := first; id < min(rows, first+rowsPerCopy); id++ {
			text = fmt.Appendf(text, "%d\t0\t%x%x\n", id, rand.Uint64(), rand.Uint64())
		}
		_, err := conn.CopyFrom(ctx, bytes.NewReader(text), "COPY "+table+" FROM STDIN")
		must(c.t, err)
	}
}

// update changes some rows among the first of the table. Each commit's are in
// order, so that no two deadlock.
func update(b *testing.B, conn *pgx.Conn, among, count int) error {
	const sql = "UPDATE data SET n = n + 1 WHERE id = $1"
	stride := among / updatesPerCommit
	for ; count > 0; count -= updatesPerCommit {
		var batch pgx.Batch
		for i := range min(count, updatesPerCommit) {
			batch.Queue(sql, i*stride+rand.IntN(stride))
		}
		if err := conn.SendBatch(b.Context(), &batch).Close(); err != nil {
			return err
		}
	}
	return nil
}

// onEveryNode connects to each node as soon as it can, and runs f on all at once.
func (c *cluster) onEveryNode(f func(*pgx.Conn) error) {
	ctx := c.t.Context()
	var g errgroup.Group
	for _, address := range c.pg {
		c.awaitListener(address)
		g.Go(func() error {
			conn, err := pgx.Connect(ctx, url(address))
			if err != nil {
				return err
			}
			defer func() { _ = conn.Close(ctx) }()
			return f(conn)
		})
	}
	must(c.t, g.Wait())
}

// logs lists the logs in storage.
func (c *cluster) logs() []storage.Span {
	status, err := membership.Survey(c.t.Context(), transport.TCP(new(wire.Network)), c.coordinatorAddr)
	must(c.t, err)
	store, err := storage.Dial(new(wire.Network), c.storageAddr)
	must(c.t, err)
	defer func() { _ = store.Close() }()
	logs, err := store.Logs(c.t.Context(), status.Epoch)
	must(c.t, err)
	return logs
}
