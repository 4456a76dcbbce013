package process_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/faultrun"
)

const mib = 1 << 20

// tenant is a connection to a database whose tables have rows of 1 KiB.
type tenant struct {
	t    *testing.T
	name string
	*pgx.Conn
}

func (c *cluster) tenant(t *testing.T, database string) tenant {
	conn, err := pgx.Connect(t.Context(), faultrun.URL(c.pg[0], database))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return tenant{t, database, conn}
}

func (d tenant) exec(format string, args ...any) {
	d.t.Helper()
	_, err := d.Exec(d.t.Context(), fmt.Sprintf(format, args...))
	must(d.t, err)
}

func (d tenant) number(sql string, args ...any) (n int) {
	d.t.Helper()
	must(d.t, d.QueryRow(d.t.Context(), sql, args...).Scan(&n))
	return n
}

func (d tenant) fill(table string, rows int) {
	d.exec("CREATE TABLE %s (id int PRIMARY KEY, n int, payload char(1000)); INSERT INTO %[1]s SELECT i, 0, '' FROM generate_series(1, %d) i", table, rows)
}

// cache returns an expression over the database's row of baton.database_cache on node 1.
func (d tenant) cache(expression string) int {
	return d.number("SELECT ("+expression+")::bigint FROM baton.database_cache WHERE node = 1 AND database = $1", d.name)
}

// readsIn returns how many pages a statement reads from storage.
func (d tenant) readsIn(sql string) int {
	const reads = "SELECT value FROM baton.stats WHERE name = 'storage_reads'"
	before := d.number(reads)
	d.exec("%s", sql)
	return d.number(reads) - before
}

// keepRunning runs a statement with random ids, until stop is called. That returns how often it did.
func (d tenant) keepRunning(sql string, rows int, pause time.Duration) (stop func() int) {
	ctx, cancel := context.WithCancel(d.t.Context())
	var running sync.WaitGroup
	count := 0
	running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(pause) {
			if _, err := d.Exec(context.Background(), sql, 1+rand.IntN(rows)); err != nil {
				d.t.Error(err)
				return
			}
			count++
		}
	})
	stop = func() int {
		cancel()
		running.Wait()
		return count
	}
	d.t.Cleanup(func() { stop() })
	return stop
}

// await is Eventually for a condition that is costly to test.
func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	enginetest.Eventually(t, what, func() bool {
		time.Sleep(50 * time.Millisecond)
		return holds()
	})
}

func startOneNode(t *testing.T, pool string) *cluster {
	c := newCluster(t, "--buffer-pool", pool)
	c.storage.start()
	c.coordinator.start()
	c.nodes[0].start()
	c.awaitNodes(1)
	return c
}

func TestOnePassOverAHugeTableKeepsTheWorkingSet(t *testing.T) {
	d := startOneNode(t, "4MiB").tenant(t, "postgres")
	d.fill("hot", 1000)
	d.fill("huge", 8000)
	const readHot = "SELECT sum(n) FROM hot"
	for _, pass := range []string{
		"SELECT sum(n) FROM huge", "SELECT id FROM huge ORDER BY id DESC",
		"SELECT sum((SELECT n FROM huge WHERE id = i)) FROM generate_series(1, 8000) i", "UPDATE huge SET n = 1",
	} {
		for range 3 {
			d.exec(readHot)
		}
		if read := d.readsIn(pass); read < 800 {
			t.Errorf("%s read only %d pages", pass, read)
		}
		before := d.cache("misses")
		if d.exec(readHot); d.cache("misses")-before > 3 {
			t.Errorf("after %s, the working set has %d misses", pass, d.cache("misses")-before)
		}
	}
}

func TestALatencyTargetProtectsAQuietDatabase(t *testing.T) {
	const quietRows, loudRows = 1000, 6000
	c := startOneNode(t, "4MiB")
	loud := c.tenant(t, "postgres")
	loud.exec("CREATE DATABASE quiet")
	quiet := c.tenant(t, "quiet")
	quiet.fill("items", quietRows)
	loud.fill("items", loudRows)
	// Each range comes up again and again, as a scan's pages do not.
	flood := func() {
		for from := 0; from < loudRows; from += 200 {
			for range 4 {
				loud.exec("SELECT sum(n) FROM items WHERE id BETWEEN %d AND %[1]d + 200", from)
			}
		}
	}
	const readAll = "SELECT sum(n) FROM items"
	quiet.exec(readAll)
	flood()
	if quiet.readsIn(readAll) == 0 {
		t.Fatal("the loud database displaces nothing")
	}

	quiet.exec("ALTER DATABASE quiet SET baton.latency_target = '1ms'")
	c.tenant(t, "quiet").keepRunning("SELECT n FROM items WHERE id = $1", quietRows, 20*time.Millisecond)
	await(t, "the whole table is protected", func() bool {
		quiet.exec(readAll)
		return quiet.cache("protected_bytes") > quietRows<<10
	})
	quiet.exec(readAll)
	before := quiet.cache("misses")
	flood()
	flood()
	if quiet.exec(readAll); quiet.cache("misses")-before > 3 {
		t.Errorf("%d misses with a target", quiet.cache("misses")-before)
	}

	loud.exec("ALTER DATABASE postgres SET baton.latency_target = '1us'")
	await(t, "a target that needs too much is degraded", func() bool {
		flood()
		// The state is NULL until the governor's next interval.
		return loud.cache("((target_state = 'degraded' AND latency_target_ms = 0.001 AND mean_latency_ms > 0) IS TRUE)::int") == 1
	})
	if own, other := quiet.cache("protected_bytes"), loud.cache("protected_bytes"); own < quietRows<<10 || own+other > 3*mib {
		t.Errorf("%d and %d bytes are protected", own, other)
	}

	quiet.exec("ALTER DATABASE quiet RESET baton.latency_target")
	await(t, "the share is given back", func() bool { return quiet.cache("(protected_bytes = 0 AND target_state IS NULL)::int") == 1 })
}

func (r *role) residentBytes() int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.process.PID()))
	must(r.t, err)
	kib, err := strconv.Atoi(string(regexp.MustCompile(`VmRSS:\s*(\d+)`).FindSubmatch(status)[1]))
	must(r.t, err)
	return kib << 10
}

func TestPoolsAreResizedUnderLoad(t *testing.T) {
	const rows = 50_000
	c := startOneNode(t, "8MiB")
	d := c.tenant(t, "postgres")
	stat := func(node int, name string) int {
		return d.number("SELECT value FROM baton.stats WHERE node = $1 AND name = $2", node, name)
	}
	expectSize := func(node int, shown string, bytes int) {
		t.Helper()
		await(t, "the pool's size is "+shown, func() bool { return stat(node, "pool_capacity") == bytes && stat(node, "pool_bytes") <= bytes })
		if got := c.query(node, "SHOW baton.buffer_pool"); got != shown {
			t.Errorf("node %d shows %s, not %s", node, got, shown)
		}
	}
	expectSize(1, "8MiB", 8*mib)
	d.exec("ALTER SYSTEM SET baton.buffer_pool = '256MB'")
	expectSize(1, "256MiB", 256*mib)
	d.fill("items", rows)
	if used := stat(1, "pool_bytes"); used < 60*mib {
		t.Fatalf("the pool has grown to %d bytes only", used)
	}

	// The pages that stay are spread over the heap: one in six.
	for range 3 {
		d.exec("SELECT sum((SELECT n FROM items WHERE id = 36 * i)) FROM generate_series(1, %d) i", rows/36)
	}
	stop := c.tenant(t, "postgres").keepRunning("UPDATE items SET n = n + 1 WHERE id = $1", rows, 5*time.Millisecond)
	measurable, before := runtime.GOOS == "linux", 0
	if measurable {
		before = c.nodes[0].residentBytes()
	}
	d.exec("ALTER SYSTEM SET baton.buffer_pool = '12MiB'")
	expectSize(1, "12MiB", 12*mib)
	updates := stop()
	await(t, "memory is returned", func() bool { return !measurable || c.nodes[0].residentBytes() < before-40*mib })
	if sum := d.number("SELECT sum(n) FROM items"); sum != updates {
		t.Errorf("%d updates added up to %d", updates, sum)
	}

	c.nodes[1].start()
	c.awaitNodes(2)
	expectSize(2, "12MiB", 12*mib)
	d.exec("ALTER SYSTEM RESET baton.buffer_pool")
	expectSize(1, "8MiB", 8*mib)
	expectSize(2, "8MiB", 8*mib)
}
