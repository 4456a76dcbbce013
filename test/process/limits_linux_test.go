//go:build large

package process_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/process"
)

// The kernel gives a capped node this much address space for data, and ends it if it
// asks for more. The node finds that out, and keeps its memory to a third.
const (
	dataCap     = 1152 << 20
	memoryLimit = dataCap / 3
)

// startCapped starts a cluster of one node, on which ulimit has set some limits.
func startCapped(t *testing.T, limit string, flags ...string) *cluster {
	c := newCluster(t, append(flags, "--buffer-pool", "32MiB")...)
	c.nodes = c.nodes[:1]
	c.storage.start()
	c.coordinator.start()
	node := c.nodes[0]
	cmd := exec.Command("sh", append([]string{"-c", "ulimit " + limit + ` && exec "$0" "$@"`, binary}, node.args...)...)
	cmd.Env = append(os.Environ(), "GOMAXPROCS=4") // each thread's stack counts
	var err error
	node.process, err = process.Start(cmd, node.log)
	must(t, err)
	c.awaitNodes(1)
	return c
}

// peakMemory leaves out the program's own file, which the kernel can take back.
func peakMemory(t *testing.T, r *role) int {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.process.PID()))
	must(t, err)
	field := func(name string) int {
		kB, err := strconv.Atoi(string(regexp.MustCompile(name + `:\s*(\d+)`).FindSubmatch(text)[1]))
		must(t, err)
		return kB << 10
	}
	return field("VmHWM") - field("RssFile")
}

func TestCappedNodeOutlivesGreedyClients(t *testing.T) {
	c := startCapped(t, fmt.Sprint("-d ", dataCap>>10))
	const many, text = "generate_series(1, 1e9::int) i", "(select repeat('a', 20000000) s offset 0) big"
	// Each would take a gigabyte or so, and cannot spill.
	greedy := []string{
		"select length(repeat('x', 250000000) || repeat('y', 5000000))",
		"select " + strings.Repeat("upper(s), ", 49) + "s from " + text,
		"select cardinality(array[" + strings.Repeat("s, ", 49) + "s]) from " + text,
		"select cardinality(string_to_array(s, null)) from " + text,
		"select regexp_match('a', repeat('(a?)', 20000))",
		"select ('[' || repeat('1,', 15000000) || '1]')::jsonb is null",
		"select length(string_agg(repeat('x', 9999), '')), length(string_agg(repeat('y', 9999), '')) from " + many,
		"select cardinality(array(select i from " + many + "))",
		"select length(" + strings.Repeat("row(", 30) + `'"'` + strings.Repeat(")", 30) + "::text)",
		"select cardinality(array_fill('a'::text, array[1000])::char(10000000)[])",
		"select length(json_agg(repeat(chr(1), 50000000))::text)",
		"select 0 in (0" + strings.Repeat(",0", 2_000_000) + ")",
		"select length('" + strings.Repeat("x", 150<<20) + "')",
	}
	refused := func(sql string) {
		if _, err := queryText(c.pg[0], sql); err == nil || !strings.Contains(err.Error(), "53200") {
			t.Errorf("%.80s: %v", sql, err)
		}
	}
	for _, sql := range greedy {
		refused(sql)
	}

	// The first keeps pieces of long values, and the second's groups start small.
	for _, sql := range []string{
		"select count(*) from (select left(repeat('x', 200000 + i), 3) from generate_series(1, 3000) i order by 1 offset 0) s",
		"select count(m) from (select max(repeat('x', i / 3000 * 150000)) m from generate_series(0, 5999) i group by i % 3000) s",
	} {
		if got := c.query(1, sql); got != "3000" {
			t.Errorf("%s: %s", sql, got)
		}
	}

	// Together these need twice the limit, and each is within work_mem.
	const rows = "(select i, repeat(md5(i::text), 300) s from generate_series(1, 10000) i) r"
	var running sync.WaitGroup
	for range 2 {
		for _, sql := range []string{
			"select count(*) from (select s from " + rows + " order by s offset 0) x",
			"select count(*) from (select i, max(s) from " + rows + " group by i) x",
			"select count(r.s) from generate_series(1, 10000) g full join " + rows + " on g = i",
			"select count(l) from (select lag(s, 1, '') over () l from " + rows + ") x",
		} {
			running.Go(func() {
				if count, err := queryText(c.pg[0], sql); err != nil || count != "10000" {
					t.Errorf("%s: %s, %v", sql, count, err)
				}
			})
		}
	}
	running.Wait()
	for _, sql := range greedy[:8] {
		running.Go(func() { refused(sql) })
	}
	running.Wait()

	if out, err := run(t, binary, "sql", "--host", c.grpc[0], "-c", greedy[1]); !strings.Contains(out, "53200") {
		t.Errorf("over gRPC: %.200v", err)
	}
	floodGRPC(t, c.grpc[0])
	// The dropped calls end in their own time, and gRPC's pooled buffers outlive one collection.
	await(t, "the memory is back", func() bool {
		got, err := queryText(c.pg[0], "select length(repeat('x', 50000000))")
		if err != nil && !strings.Contains(err.Error(), "53200") {
			t.Fatal(err)
		}
		return got == "50000000"
	})
	peak := peakMemory(t, c.nodes[0])
	if t.Logf("the peak was %d of %d MiB", peak>>20, memoryLimit>>20); peak > memoryLimit {
		t.Fail()
	}
}

// floodGRPC sends requests that are each within the limit, but could not all be read, or even be decoded.
func floodGRPC(t *testing.T, address string) {
	query := func(req *batonv1.QueryRequest) error {
		channel, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
		must(t, err)
		defer func() { _ = channel.Close() }()
		_, err = batonv1.NewSQLClient(channel).Query(metadata.AppendToOutgoingContext(t.Context(), batonv1.UserKey, "postgres"), req)
		return err
	}
	err := query(&batonv1.QueryRequest{Sql: "select $1", Params: slices.Repeat([]*batonv1.Value{{}}, 3_000_000)})
	if err == nil || !strings.Contains(err.Error(), "53200") {
		t.Errorf("millions of parameters: %v", err)
	}
	var running sync.WaitGroup
	long := &batonv1.QueryRequest{Sql: "select 1" + strings.Repeat(" ", memoryLimit/9)}
	for range 20 {
		running.Go(func() {
			if code := status.Code(query(long)); code != codes.OK && code != codes.ResourceExhausted && code != codes.Unavailable {
				t.Errorf("one of many long requests ended with %v", code)
			}
		})
	}
	running.Wait()
}

const endlessSort = "select i from generate_series(1, 1e15::int8) i order by -i"

func openPG(t *testing.T, c *cluster) *pgconn.PgConn {
	conn, err := pgconn.Connect(t.Context(), url(c.pg[0])+"&work_mem=64kB")
	must(t, err)
	t.Cleanup(func() { _ = conn.Conn().Close() })
	return conn
}

func TestCappedFilesFailCleanlyAndDieWithTheNode(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "spill")
	c := startCapped(t, "-f 2048", "--temp-dir", dir) // a write past that fails, as on a full disk
	conn := openPG(t, c)
	if _, err := conn.Exec(t.Context(), endlessSort).ReadAll(); err == nil || !strings.Contains(err.Error(), "53100") {
		t.Errorf("with no room: %v", err)
	}
	_, err := conn.Exec(t.Context(), "declare c cursor with hold for select generate_series(1, 20000)").ReadAll()
	must(t, err)
	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", c.nodes[0].process.PID()))
	open := 0
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, dir) {
			open++
		}
	}
	c.nodes[0].kill()
	if left, err := os.ReadDir(dir); open != 1 || len(left) > 0 || err != nil {
		t.Errorf("had %d files open, and left %v: %v", open, left, err)
	}
}

func TestCappedNodeStopsDespiteStalledClients(t *testing.T) {
	c := startCapped(t, "-c 0")
	c.query(1, "create table t (n int); select 1")
	const flood = "select repeat('x', 1 << 20) from generate_series(1, 1000)"
	openPG(t, c).Exec(t.Context(), "begin; insert into t values (1);"+flood)
	openPG(t, c).Exec(t.Context(), "copy t from stdin")
	shell := exec.Command(binary, "sql", "--host", c.grpc[0], "-c", "copy ("+flood+") to stdout")
	_, err := shell.StdoutPipe() // which nobody reads
	must(t, err)
	must(t, shell.Start())
	t.Cleanup(func() { _, _ = shell.Process.Kill(), shell.Wait() })
	enginetest.Eventually(t, "all three have started", func() bool {
		return c.query(1, "select count(*) from pg_stat_activity where state = 'active' and pid <> pg_backend_pid()") == "3"
	})
	c.nodes[0].signal(syscall.SIGTERM)
	c.nodes[0].awaitStopped()
}
