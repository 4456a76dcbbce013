package watch_test

import (
	"context"
	"crypto/tls"
	"flag"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	health "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/certstest"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/server"
)

var rewrite = flag.Bool("rewrite", false, "add the new metrics to testdata/metrics")

// secured is the three roles apart, with certificates and a password, and two nodes.
type secured struct {
	t       *testing.T
	certs   certstest.Cluster
	monitor *tls.Config
	// These are addresses.
	storage, storageHTTP, coordinator, coordinatorHTTP string
	pg, grpc, http                                     []string
}

func newSecured(t *testing.T) *secured {
	t.Parallel()
	s := &secured{t: t, certs: certstest.New(t)}
	must(t, certs.Add(s.certs.Dir, []certs.Host{{Folder: "prometheus", Monitor: true}}, certs.DefaultValidity))
	folder := filepath.Join(s.certs.Dir, "prometheus")
	pair, err := tls.LoadX509KeyPair(filepath.Join(folder, "monitor.crt"), filepath.Join(folder, "monitor.key"))
	must(t, err)
	s.monitor = s.certs.Client.Clone()
	s.monitor.Certificates = []tls.Certificate{pair}
	s.storage, s.storageHTTP, s.coordinator, s.coordinatorHTTP = freeAddress(t), freeAddress(t), freeAddress(t), freeAddress(t)
	return s
}

// run runs a role until the test ends, or the returned function is called.
func (s *secured) run(role func(context.Context, *slog.Logger) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := role(ctx, slog.New(slog.DiscardHandler)); err != nil {
			s.t.Error(err)
		}
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	s.t.Cleanup(stop)
	return stop
}

func (s *secured) startStorage() {
	dir := s.t.TempDir()
	s.run(func(ctx context.Context, log *slog.Logger) error {
		return server.RunStorage(ctx, server.StorageConfig{Dir: dir, Listen: s.storage, HTTPListen: s.storageHTTP, Certs: s.certs.Set, Logger: log})
	})
}

func (s *secured) startCoordinator() (stop func()) {
	dir := s.t.TempDir()
	return s.run(func(ctx context.Context, log *slog.Logger) error {
		return server.RunCoordinator(ctx, server.CoordinatorConfig{
			Dir: dir, Listen: s.coordinator, HTTPListen: s.coordinatorHTTP, Storage: s.storage, Certs: s.certs.Set, Logger: log,
		})
	})
}

func (s *secured) startNode() {
	cfg := server.NodeConfig{
		ID: len(s.pg) + 1, Coordinator: s.coordinator, Storage: s.storage, Password: "root", Certs: s.certs.Set,
		PGListen: freeAddress(s.t), Listen: freeAddress(s.t), HTTPListen: freeAddress(s.t),
	}
	s.pg, s.grpc, s.http = append(s.pg, cfg.PGListen), append(s.grpc, cfg.Listen), append(s.http, cfg.HTTPListen)
	s.run(func(ctx context.Context, log *slog.Logger) error {
		cfg.Logger = log
		return server.RunNode(ctx, cfg)
	})
}

func (s *secured) awaitReadiness(address string, status int) {
	s.t.Helper()
	enginetest.Eventually(s.t, fmt.Sprint(address, " answers ", status), func() bool {
		return request{url: "http://" + address + "/readyz"}.try(s.t).status == status
	})
}

func (s *secured) nodeMetrics(password string) request {
	return request{url: "https://" + s.http[0] + "/metrics", user: "postgres", password: password, tls: s.certs.Client}
}

// scrapeAll runs a cluster that has something of everything, and returns each role's metrics.
func scrapeAll(t *testing.T) (storage, coordinator, node string) {
	s := newSecured(t)
	s.startStorage()
	s.startCoordinator()
	var sessions []*session
	for i := range 2 {
		s.startNode()
		s.awaitReadiness(s.http[i], http.StatusOK)
		sessions = append(sessions, connect(t, s.pg[i], "password=root"))
	}
	sessions[1].run(tables)
	sessions[0].run("ALTER DATABASE postgres SET baton.latency_target = '5ms'")
	enginetest.Eventually(t, "the node has the target", func() bool {
		sessions[0].run("UPDATE t SET v = v + 1")
		node = s.nodeMetrics("root").want(t, http.StatusOK).body
		return strings.Contains(node, "baton_database_latency_target_seconds")
	})
	scrape := func(address string) string {
		request{url: "http://" + address + "/metrics"}.want(t, http.StatusBadRequest)
		request{url: "https://" + address + "/metrics", user: "postgres", password: "root", tls: s.certs.Client}.want(t, http.StatusForbidden)
		return request{url: "https://" + address + "/metrics", tls: s.monitor}.want(t, http.StatusOK).body
	}
	return scrape(s.storageHTTP), scrape(s.coordinatorHTTP), node
}

var (
	typeLine  = regexp.MustCompile(`(?m)^# TYPE (baton_\w+) (\w+)\n\w+(\{.*\})?`)
	labelName = regexp.MustCompile(`(\w+)="`)
)

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

func TestMetricsKeepTheirNamesAndAreDocumented(t *testing.T) {
	storage, coordinator, node := scrapeAll(t)
	docs := read(t, "../../docs/monitoring.md")
	var got []string
	for role, text := range map[string]string{"storage": storage, "coordinator": coordinator, "node": node} {
		for _, m := range typeLine.FindAllStringSubmatch(text, -1) {
			words := []string{role, m[1], m[2]}
			for _, label := range labelName.FindAllStringSubmatch(m[3], -1) {
				words = append(words, label[1])
			}
			if got = append(got, strings.Join(words, " ")+"\n"); !regexp.MustCompile("`" + m[1] + "[`{]").MatchString(docs) {
				t.Errorf("the docs do not list %s", m[1])
			}
		}
	}
	slices.Sort(got)
	pinned := slices.Collect(strings.Lines(read(t, "testdata/metrics")))
	for _, line := range pinned {
		if !slices.Contains(got, line) {
			t.Errorf("a released metric has gone or changed: %s", line)
		}
	}
	if *rewrite && !t.Failed() {
		must(t, os.WriteFile("testdata/metrics", []byte(strings.Join(got, "")), 0o644))
	} else if len(got) > len(pinned) {
		t.Error("there are new metrics: add them with -rewrite")
	}
	wantLines(t, coordinator, "baton_coordinator_leader 1", `baton_coordinator_node_up{node="2"} 1`, "baton_ready 1")
	wantLines(t, node, `baton_node_info{node="1"} 1`, `baton_connections{state="idle"} 1`, `baton_database_latency_target_seconds{database="postgres"} 0.005`)
	if states := regexp.MustCompile(`(?m)^baton_database_latency_target_state\{.*\} 1$`).FindAllString(node, -1); len(states) != 1 {
		t.Errorf("the target's states are %q", states)
	}
	if strings.Contains(storage, `baton_storage_call_bytes_total{call="append"} 0`+"\n") {
		t.Error("storage has counted no append")
	}
}

func wantLines(t *testing.T, text string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains("\n"+text, "\n"+line+"\n") {
			t.Errorf("there is no line %s in\n%s", line, text)
		}
	}
}

func TestANodeOutOfTheClusterIsStillWatched(t *testing.T) {
	s := newSecured(t)
	s.startStorage()
	s.startNode()
	s.awaitReadiness(s.http[0], http.StatusServiceUnavailable)
	rpc, err := grpc.NewClient("passthrough:///"+s.grpc[0], grpc.WithTransportCredentials(credentials.NewTLS(s.certs.Client)), grpc.WithNoProxy())
	must(t, err)
	defer func() { _ = rpc.Close() }()
	checks := health.NewHealthClient(rpc)
	changes, err := checks.Watch(t.Context(), &health.HealthCheckRequest{Service: "baton.v1.SQL"})
	must(t, err)
	wantHealth := func(want health.HealthCheckResponse_ServingStatus) {
		t.Helper()
		watched, err := changes.Recv()
		must(t, err)
		checked, err := checks.Check(t.Context(), &health.HealthCheckRequest{})
		if err != nil || watched.GetStatus() != want || checked.GetStatus() != want {
			t.Fatalf("the health is %v and %v, %v; want %v", watched, checked, err, want)
		}
	}

	// It knows no roles yet, and tells everyone what /readyz does.
	wantHealth(health.HealthCheckResponse_NOT_SERVING)
	if text := s.nodeMetrics("wrong").want(t, http.StatusOK).body; !strings.HasSuffix(text, "\nbaton_ready 0\n") || strings.Count(text, "# TYPE") != 1 {
		t.Errorf("before joining, the metrics are\n%s", text)
	}

	stop := s.startCoordinator()
	wantHealth(health.HealthCheckResponse_SERVING)
	s.awaitReadiness(s.coordinatorHTTP, http.StatusOK)
	connect(t, s.pg[0], "password=root").run("ALTER ROLE postgres PASSWORD 'new'")
	wantLines(t, s.nodeMetrics("new").want(t, http.StatusOK).body, "baton_ready 1")

	stop()
	wantHealth(health.HealthCheckResponse_NOT_SERVING)
	s.nodeMetrics("root").want(t, http.StatusUnauthorized)
	wantLines(t, s.nodeMetrics("new").want(t, http.StatusOK).body, "baton_ready 0", "baton_statements_total 1", `baton_database_statements_total{database="postgres"} 1`)
	data := request{url: "https://" + s.http[0] + "/console/data", user: "postgres", password: "new", tls: s.certs.Client}
	if body := data.want(t, http.StatusServiceUnavailable).body; !strings.Contains(body, "Node 1 is out of the cluster") {
		t.Errorf("the console is told %s", body)
	}
}

func TestDatabasesHaveABoundedNumberOfSeries(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.connect(1)
	for i := range 103 {
		admin.run(`CREATE DATABASE "d""\%d"`, i)
		must(t, c.connect(1, fmt.Sprintf(`dbname='d"\\%d'`, i)).pg.Close(t.Context()))
	}
	text := request{url: c.url("/metrics")}.want(t, http.StatusOK).body
	wantLines(t, text, `baton_database_statements_total{database="d\"\\98"} 0`, "baton_connections_opened_total 104")
	if n := strings.Count(text, "\nbaton_database_statements_total{"); n != 100 {
		t.Errorf("%d databases have series", n)
	}
	admin.run(`ALTER DATABASE "d""\102" SET baton.latency_target = '1s'`)
	late := c.connect(1, `dbname='d"\\102'`)
	late.run(tables)
	enginetest.Eventually(t, "a late database with a target has series", func() bool {
		late.run("SELECT * FROM t")
		return strings.Contains(request{url: c.url("/metrics")}.want(t, http.StatusOK).body, `_target_seconds{database="d\"\\102"} 1`)
	})
}
