//go:build monitoring

package watch_test

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/server"
)

// await waits until an expression's value matches a pattern.
func (b *browser) await(expression, pattern string) {
	b.t.Helper()
	for deadline := time.Now().Add(enginetest.Patience); ; time.Sleep(50 * time.Millisecond) {
		got := b.eval(expression)
		if regexp.MustCompile(pattern).MatchString(got) {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("%s is %q, which does not match %s. The page says %q", expression, got, pattern, b.complaints)
		}
	}
}

func textOf(selector string) string { return "document.querySelector('" + selector + "').innerText" }

func TestTheConsoleInChromium(t *testing.T) {
	c, b := start(t, server.DevConfig{}), openBrowser(t)
	admin := c.connect(3)
	admin.run("CREATE ROLE watcher LOGIN PASSWORD 'w' IN ROLE pg_monitor")
	b.call("Emulation.setDeviceMetricsOverride", fields{"width": 1280, "height": 900, "deviceScaleFactor": 1, "mobile": false})
	b.call("Page.navigate", fields{"url": c.url("/")})

	t.Log("an idle cluster")
	b.await(textOf("#status"), "^Live$")
	b.await(textOf("#summary"), `Active nodes\s+3 of 3`)
	b.await(textOf("#nodes"), `(?s)node 1\s+active.*of 256 MiB.*node 2\s+active.*node 3\s+active`)
	b.await(textOf("#waits"), "Nobody is waiting")
	b.await(textOf("#latency"), "No statement has run")
	b.await(textOf("#attention"), "^$")

	t.Log("a load on a table and a database that are named with HTML")
	c.contend()
	admin.run(`ALTER DATABASE "%s" SET baton.latency_target = '2s'`, hostileDatabase)
	table, database := regexp.QuoteMeta(hostileTable), regexp.QuoteMeta(hostileDatabase)
	b.await(textOf("#moves tbody tr"), `(?s)^`+table+` table\s+`+database+`.*\s4\d\s.*only page`)
	b.await(textOf("#waits"), `(?s)a row of public\."`+table+`".*`+database+`.*UPDATE "`+table+`.*idle in transaction`)
	b.await(textOf("#caches"), `(?s)`+database+`.*2 s\s+(met|idle|warming)`)
	b.await(textOf("#transactions"), `(?s)`+database+`\s+idle in transaction.*active transactionid\s+UPDATE "`+table)
	b.await(textOf("#attention"), `Session \d+02 has waited .* for a lock. Session \d+01, which blocks it, is idle in transaction`)
	b.await(textOf("#traffic"), `(?s)from node 1.*\d\d in all.*from node 2`)
	b.await(textOf("#trips"), `(?s)%.*remote accesses`)
	b.await("document.querySelectorAll('#throughput polygon').length + ' ' + document.querySelectorAll('#latency polyline').length", `^[1-9]\d* [1-9]`)
	b.await("[document.title, document.images.length, document.scripts.length]", "^Baton,1,2$")
	b.await("/NaN|undefined|null|Infinity/.test(document.body.innerText)", "false")

	t.Log("dark, and narrow")
	const background = "getComputedStyle(document.body).backgroundColor"
	b.await(background, `^rgb\(2\d\d, `)
	b.call("Emulation.setEmulatedMedia", fields{"features": []fields{{"name": "prefers-color-scheme", "value": "dark"}}})
	b.await(background, `^rgb\(\d\d, `)
	b.call("Emulation.setDeviceMetricsOverride", fields{"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": true})
	b.await("[document.documentElement, ...document.querySelectorAll('#nodes, #moves, #caches, #transactions, #waits')].every((e) => e.scrollWidth <= Math.min(e.clientWidth, 360))", "true")

	t.Log("the keyboard")
	b.press("Tab", 9, "")
	b.press("Enter", 13, "\r")
	b.await(textOf("header"), `Paused\s+Resume`)
	b.press("Enter", 13, "\r")
	b.await(textOf("header"), `Live\s+Pause`)

	for _, url := range b.requests {
		if !strings.HasPrefix(url, c.url("/")) {
			t.Errorf("the page asked for %s", url)
		}
	}
	if len(b.complaints) > 0 {
		t.Errorf("the page says %q", b.complaints)
	}
	b.await("document.createElement('div').innerHTML = '<b>'", "TypeError")

	t.Log("a password")
	admin.run("ALTER ROLE postgres PASSWORD 'root'")
	b.call("Page.navigate", fields{"url": "http://watcher:w@" + c.HTTPAddrs()[1] + "/"})
	b.await(textOf("header"), `seen from node 2\s+Live`)
	b.await(textOf("#summary"), `Statements / s\s+\d`) // which takes a poll

	t.Log("a node that has gone")
	must(t, c.Close())
	b.await(textOf("#status"), "^Disconnected$")
	b.await(textOf("#alert"), "This node does not answer. The figures below are from")
}

func TestTheConsoleSaysWhenTargetsCannotAllBeMet(t *testing.T) {
	c, b := start(t, server.DevConfig{Nodes: 1, BufferPool: 1 << 20}), openBrowser(t)
	c.connect(1).run(`CREATE DATABASE "%s"`, hostileDatabase)
	s := c.connect(1, "dbname='"+hostileDatabase+"'")
	s.run(`CREATE TABLE t (k int PRIMARY KEY, v text); INSERT INTO t SELECT k, repeat('x', 1000) FROM generate_series(1, 4000) k`)
	s.run(`ALTER DATABASE "%s" SET baton.latency_target = '1us'`, hostileDatabase)
	s.keepRunning("SELECT count(v) FROM generate_series(1, 50) i, LATERAL (SELECT v FROM t WHERE k = (i * 80 * random())::int) r")
	b.call("Page.navigate", fields{"url": c.url("/")})
	b.await(textOf("#attention"), `^The latency targets cannot all be met. The pool is too small for “`+regexp.QuoteMeta(hostileDatabase)+`” on node 1\.`)
	b.await(textOf("#caches"), `1 µs\s+missed: the pool cannot hold all targets`)
	b.await("document.images.length", "^1$")

	c.connect(1).run(`ALTER DATABASE "%s" RESET baton.latency_target`, hostileDatabase)
	b.await(textOf("#attention"), "^$")
}

// The readings are real ones of 16 nodes, from which some nodes are then taken.
func TestTheConsoleWithSixteenNodesOfWhichSomeFail(t *testing.T) {
	c, b := start(t, server.DevConfig{Nodes: 16}), openBrowser(t)
	c.connect(1).run(tables)
	c.connect(16).run("UPDATE t SET v = 2")
	b.call("Emulation.setDeviceMetricsOverride", fields{"width": 1280, "height": 900, "deviceScaleFactor": 1, "mobile": false})
	b.call("Page.navigate", fields{"url": c.url("/")})
	b.await(textOf("#summary"), `16 of 16`)
	b.await("document.querySelectorAll('#traffic td').length", "^256$")
	b.await("[...document.querySelectorAll('.panel')].every((e) => e.scrollWidth <= e.clientWidth)", "true")
	b.await("new Set([...document.querySelectorAll('#nodes .key')].map((e) => getComputedStyle(e, '::before').backgroundColor)).size", "^16$")

	b.eval(`(() => {
		const real = fetch;
		fetch = async (...request) => {
			const reading = await (await real(...request)).json(), { views } = reading;
			for (const view of ["times", "work", "pools", "trips"]) views[view] = views[view].filter((row) => row.node < 14);
			Object.assign(views.nodes[14], { state: "down", last_departure: "no heartbeat" });
			Object.assign(views.nodes[15], { state: "down", last_departure: "drained" });
			return Response.json(reading);
		};
	})()`)
	b.await(textOf("#attention"), `^Node 15 is down. Cause: no heartbeat.\s+Node 14 is not answering.`)
	b.await(textOf("#summary"), `13 of 15`)
	b.await(textOf("#nodes"), `(?s)node 14\s+not answering.*node 15\s+down.*node 16\s+drained`)
	b.await("/NaN|undefined|null|Infinity/.test(document.body.innerText)", "false")
	if len(b.complaints) > 0 {
		t.Errorf("the page says %q", b.complaints)
	}
}
