package watch_test

import (
	"crypto/tls"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/batondb/baton/server"
)

// request is a GET. Each field but url may be left out.
type request struct {
	url, host, user, password string
	tls                       *tls.Config
}

type response struct {
	status int
	header http.Header
	body   string
}

// try gives status 0 if there is no answer.
func (r request) try(t *testing.T) response {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, r.url, nil)
	must(t, err)
	if req.Host = r.host; r.user != "" {
		req.SetBasicAuth(r.user, r.password)
	}
	resp, err := (&http.Transport{DisableKeepAlives: true, TLSClientConfig: r.tls}).RoundTrip(req)
	if err != nil {
		return response{body: err.Error()}
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	must(t, err)
	return response{resp.StatusCode, resp.Header, string(body)}
}

func (r request) want(t *testing.T, status int) response {
	t.Helper()
	got := r.try(t)
	if got.status != status {
		t.Fatalf("%+v gave %d, not %d: %s", r, got.status, status, got.body)
	}
	return got
}

func (c *cluster) url(path string) string { return "http://" + c.HTTPAddrs()[0] + path }

var guardedRoutes = []string{"/", "/console/data", "/metrics"}

func TestHTTPLogsInAsSQLDoes(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.connect(2)
	all := func(user, password string, status int) {
		t.Helper()
		for _, route := range guardedRoutes {
			got := request{url: c.url(route), user: user, password: password}.want(t, status)
			if challenged := strings.HasPrefix(got.header.Get("WWW-Authenticate"), "Basic"); challenged != (status == http.StatusUnauthorized) {
				t.Errorf("%s gave %d with the headers %v", route, status, got.header)
			}
		}
		request{url: c.url("/healthz")}.want(t, http.StatusOK)
		request{url: c.url("/readyz")}.want(t, http.StatusOK)
	}
	admin.run(`CREATE ROLE watcher LOGIN PASSWORD 'pä:ss' IN ROLE pg_monitor; CREATE ROLE clerk LOGIN PASSWORD 'c';
		CREATE ROLE bare LOGIN IN ROLE pg_monitor`)
	all("", "", http.StatusOK)
	all("bare", "", http.StatusOK)
	all("watcher", "", http.StatusUnauthorized)
	admin.run("ALTER ROLE postgres PASSWORD 'root'")
	all("", "", http.StatusUnauthorized)
	all("bare", "", http.StatusUnauthorized)
	all("nobody", "x", http.StatusUnauthorized)
	all("postgres", "wrong", http.StatusUnauthorized)
	all("postgres", "root", http.StatusOK)
	all("watcher", "pä:ss", http.StatusOK)
	all("clerk", "c", http.StatusForbidden)
	admin.run("REVOKE pg_monitor FROM watcher")
	all("watcher", "pä:ss", http.StatusForbidden)
	admin.run("GRANT pg_monitor TO watcher; ALTER ROLE watcher NOLOGIN")
	all("watcher", "pä:ss", http.StatusUnauthorized)
}

func TestWithoutAPasswordOnlyLoopbackNamesAreAnswered(t *testing.T) {
	c := start(t, server.DevConfig{})
	for host, status := range map[string]int{
		"localhost": 200, "LOCALHOST.:80": 200, "127.0.0.2:1": 200, "[::1]:5640": 200, "[::1]": 200, "node.localhost": 200,
		"example.com": 403, "localhost.example.com:5640": 403, "127.0.0.1.example.com": 403, "0.0.0.0:5640": 403,
	} {
		for _, route := range guardedRoutes {
			request{url: c.url(route), host: host}.want(t, status)
			request{url: c.url(route), host: host, user: "postgres", password: "not needed"}.want(t, status)
		}
		request{url: c.url("/readyz"), host: host}.want(t, http.StatusOK)
	}
	c.connect(1).run("ALTER ROLE postgres PASSWORD 'root'")
	request{url: c.url("/metrics"), host: "example.com", user: "postgres", password: "root"}.want(t, http.StatusOK)
}

const (
	hostileDatabase = `</script><img src=x onerror=alert(1)>`
	hostileTable    = `<script>document.title='owned'</script>&amp;`
)

// contend makes a table and a database with hostile names the busiest, and leaves a session waiting there.
func (c *cluster) contend() {
	c.connect(1).run(`CREATE DATABASE "%s"`, hostileDatabase)
	a, b := c.connect(1, "dbname='"+hostileDatabase+"'"), c.connect(2, "dbname='"+hostileDatabase+"'")
	a.run(`CREATE TABLE "%s" AS SELECT 0 AS v`, hostileTable)
	update := `UPDATE "` + hostileTable + `" SET v = v + 1`
	for range 20 {
		b.run("%s", update)
		a.run("%s", update)
	}
	a.run("BEGIN; %s", update)
	b.begin(update)
	a.await("SELECT lock FROM baton.lock_waits", "row")
}

func TestThePageHoldsNoMarkupFromTheDatabase(t *testing.T) {
	c := start(t, server.DevConfig{})
	c.contend()
	page := request{url: c.url("/")}.want(t, http.StatusOK)
	if strings.Contains(page.body, "<img src=x") || strings.Count(page.body, "</script>") != 2 {
		t.Errorf("the page is %s", page.body)
	}
	if policy := page.header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	data := request{url: c.url("/console/data")}.want(t, http.StatusOK)
	if data.header.Get("Content-Type") != "application/json" || !strings.Contains(data.body, `"relation":"\u003cscript\u003e`) {
		t.Errorf("the reading is %v %s", data.header, data.body)
	}
	for _, route := range []string{"/console/nothing.js", "/console/..%2fconsole.go", "/debug/pprof/", "/index.html"} {
		request{url: c.url(route)}.want(t, http.StatusNotFound)
	}
	// The console's own statements are not the cluster's work.
	c.connect(3).want("SELECT statements FROM baton.database_work WHERE node = 1 AND database = 'postgres'", "1")
}

func TestAFullNodeIsStillWatched(t *testing.T) {
	c := start(t, server.DevConfig{Limits: server.Limits{MaxConnections: 1}, SlowStatement: "0"})
	s := c.connect(1)
	for _, route := range guardedRoutes {
		request{url: c.url(route)}.want(t, http.StatusOK)
	}
	if logged := c.slow(); len(logged) > 0 {
		t.Errorf("the console's statements are logged: %q", logged)
	}
	s.await("SELECT name, value FROM baton.stats WHERE node = 1 AND name LIKE 'connections%' ORDER BY 1", "connections|1\nconnections_refused|0")
}

func TestProfilesAreServedOnLoopbackAlone(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	profiles, err := server.ServeProfiles(address)
	must(t, err)
	defer func() { must(t, profiles.Close()) }()
	index := "http://" + address + "/debug/pprof/"
	if stacks := (request{url: index + "goroutine?debug=1"}).want(t, http.StatusOK).body; !strings.Contains(stacks, t.Name()) {
		t.Errorf("the goroutines are %s", stacks)
	}
	request{url: index + "cmdline"}.want(t, http.StatusNotFound)
	request{url: index, host: "example.com"}.want(t, http.StatusForbidden)
	if _, err := server.ServeProfiles("0.0.0.0:0"); err == nil {
		t.Error("profiles are served beyond loopback")
	}
}
