//go:build docker

package guide_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const (
	checkout = "../.."
	// lastSection needs Ceph, and is left out with -short.
	lastSection = "No single point of failure"
)

var (
	blockPattern = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)\n(.*?)^```$")
	hostPattern  = regexp.MustCompile(`db\d|workstation`)
)

// follow runs a section's blocks, each on the hosts that its first line names.
func (s site) follow(section string) {
	for _, block := range blockPattern.FindAllStringSubmatch(section, -1) {
		language, where, script := block[1], block[2], block[3]
		hosts := hostPattern.FindAllString(where, -1)
		if language != "sh" || !strings.HasPrefix(where, "# On ") || len(hosts) == 0 {
			s.t.Fatalf("this block does not say where to run it:\n%s", block[0])
		}
		for _, h := range hosts {
			s.t.Logf("on %s:\n%s", h, s.shell(host(h), script))
		}
	}
}

func TestGuide(t *testing.T) {
	guide, err := os.ReadFile(filepath.Join(checkout, "docs", "operations.md"))
	if err != nil {
		t.Fatal(err)
	}
	s := startSite(t)
	sections := strings.Split(string(guide), "\n## ")[1:]
	if len(sections) != len(steps) {
		t.Fatalf("the guide has %d sections, and the test knows of %d", len(sections), len(steps))
	}
	for _, section := range sections {
		title, _, _ := strings.Cut(section, "\n")
		step, known := steps[title]
		if !known {
			t.Fatalf("nothing checks the section %q", title)
		}
		// Each section builds on those before it.
		if testing.Short() && title == lastSection || !t.Run(title, func(t *testing.T) {
			s := site{t, s.name}
			if step.before != nil {
				step.before(s)
			}
			s.follow(section)
			step.after(s)
		}) {
			return
		}
	}
}

// steps has, for each section, what it takes as given and what must hold after it.
var steps = map[string]struct{ before, after func(site) }{
	"Install": {
		before: func(s site) {
			dist := s.t.TempDir()
			s.run("make", "-C", checkout, "dist", "DIST="+dist)
			s.copyIn(dist + "/.")
		},
		after: func(s site) { s.shell("db1", "systemd-analyze verify /usr/local/lib/systemd/system/*") },
	},
	"Make certificates and a password": {after: func(s site) {
		s.want("db2", "stat -c '%U %a' /etc/baton/cluster.key /etc/baton/password | uniq", "baton 600")
	}},
	"Start the roles": {after: func(s site) {
		s.wantActive("1,2,3")
		s.wantRefusal("PGSSLMODE=disable psql -l", "only TLS")
		s.wantRefusal("PGPASSWORD=wrong psql -l", "password authentication failed")
		s.wantRefusal("baton drain --certs '' --coordinator db1:7001 --id 1", "needs TLS and a cluster certificate")
		// The roles come back with their host.
		s.run("docker", "restart", "--time", "0", s.container("db1"))
		s.await(workstation, "for host in db1 db2 db3; do baton health --http $host:5640; done")
	}},
	"Add an application": {after: func(s site) {
		const asShop = "PGPASSWORD=$(cat shop.password) psql -U shop -c "
		s.wantOrders("baton")
		s.shell(workstation, "psql shop -c 'CREATE TABLE later (id serial)'\n"+asShop+"'INSERT INTO later DEFAULT VALUES'")
		s.wantRefusal(asShop+"'DROP TABLE orders'", "must be owner")
		s.wantRefusal(asShop+"'CREATE TABLE mine (id int)'", "permission denied")
	}},
	"Monitor it": {after: func(s site) {
		s.awaitMetric("count(baton_ready == 1) == 5")
		s.shell("db3", "curl -sS 127.0.0.1:9090/api/v1/rules | grep BatonNotReady")
		s.shell(workstation, `curl -fsS --cacert baton-certs/client/ca.crt -u watcher:$(cat watcher.password) https://db1:5640/{,console/data}`)
		s.wantRefusal("PGPASSWORD=$(cat watcher.password) psql -U watcher shop -c 'TABLE orders'", "permission denied")
	}},
	"Back it up": {
		before: func(s site) {
			s.shell("db2", "cd /var/backups/baton; touch -d '-20 days' baton-0-old.backup; touch -d '-10 days' baton-0-kept.backup")
		},
		after: func(s site) {
			s.want("db2", "cd /var/backups/baton; ls baton-0-*; systemctl is-active baton-backup.timer", "baton-0-kept.backup\nactive")
			s.shell("db2", "baton backup verify /var/backups/baton/baton-2*")
		},
	},
	"Rehearse a restore": {after: func(s site) { s.wantActive("1,2,3") }},
	"Restore for real": {
		before: func(s site) { s.order("lost") },
		after:  func(s site) { s.wantOrders("baton") },
	},
	"Add a node": {after: func(s site) {
		s.wantActive("1,2,3,4")
		s.shell(workstation, `psql -h db4 shop -c "INSERT INTO orders (item) VALUES ('fourth')"`)
	}},
	"Drain a node": {after: func(s site) { s.wantActive("1,2,3") }},
	"Upgrade":      {after: func(s site) { s.wantOrders("baton,fourth") }},
	"Renew the certificates": {after: func(s site) {
		s.shell(workstation, `openssl s_client -connect db2:5640 </dev/null | openssl x509 | cmp - baton-certs/db2/cluster.crt`)
		s.shell("db3", "systemctl restart baton-node prometheus")
		s.awaitMetric("count(baton_ready == 1 and timestamp(baton_ready) > " + s.shell("db3", "date +%s") + ") == 5")
	}},
	lastSection: {
		before: func(s site) {
			binary := filepath.Join(s.t.TempDir(), "baton-ceph")
			s.run("go", "build", "-C", checkout, "-tags", "ceph", "-o", binary, "./cmd/baton")
			s.copyIn(binary)
			s.copyIn("testdata/ceph.sh")
			s.shell(workstation, "bash ceph.sh")
		},
		after: func(s site) {
			s.awaitMetric("count(baton_coordinator_leader) == 2")
			s.order("on ceph")
			leader, _, _ := strings.Cut(s.shell(workstation, "psql -Atc 'SELECT leader FROM baton.nodes LIMIT 1'"), ":")
			s.run("docker", "kill", s.container(host(leader)))
			s.await(workstation, "psql shop -c 'CREATE TABLE IF NOT EXISTS survived ()'")
			s.wantOrders("baton,fourth,on ceph")
			s.shell(workstation, "baton check")
		},
	},
}

// copyIn puts a file of this machine in the workstation's folder.
func (s site) copyIn(path string) { s.run("docker", "cp", path, s.container(workstation)+":"+home) }

func (s site) want(h host, script, want string) {
	s.t.Helper()
	if got := s.shell(h, script); got != want {
		s.t.Fatalf("%s printed %q, want %q", script, got, want)
	}
}

func (s site) wantRefusal(script, reason string) {
	s.t.Helper()
	if out, err := s.try(workstation, script); err == nil || !strings.Contains(out, reason) {
		s.t.Fatalf("%s printed %q, want a failure with %q", script, out, reason)
	}
}

func (s site) wantActive(nodes string) {
	s.t.Helper()
	s.want(workstation, `psql -Atc "SELECT id FROM baton.nodes WHERE state = 'active' ORDER BY id" | paste -sd,`, nodes)
}

func (s site) order(item string) {
	s.t.Helper()
	s.shell(workstation, fmt.Sprintf(`psql shop -c "INSERT INTO orders (item) VALUES ('%s')"`, item))
}

func (s site) wantOrders(items string) {
	s.t.Helper()
	s.want(workstation, "psql shop -Atc 'SELECT item FROM orders ORDER BY item' | paste -sd,", items)
}

// awaitMetric waits until Prometheus has a result for a query.
func (s site) awaitMetric(query string) {
	s.t.Helper()
	s.await("db3", fmt.Sprintf("promtool query instant http://127.0.0.1:9090 '%s' | grep '=>'", query))
}
