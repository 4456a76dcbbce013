package access

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/batondb/baton/server"
)

const (
	wrongPassword = "28P01"
	noLogin       = "28000"
	tooMany       = "53300"
)

// wantLogin tries each protocol on the second node. Roles are changed on the first.
func (c *cluster) wantLogin(who login, code string) {
	c.t.Helper()
	for name, connect := range protocols {
		s, err := connect(c, 1, who)
		if codeOf(err) != code {
			c.t.Errorf("%+v by %s: got %v, want %q", who, name, err, code)
		}
		if err == nil {
			s.close()
		}
	}
}

// wantEverywhere is wantLogin for a role that may also use HTTP once it has logged in.
func (c *cluster) wantEverywhere(user, password, code string) {
	c.t.Helper()
	c.wantLogin(login{user: user, password: password}, code)
	want := http.StatusUnauthorized
	if code == ok {
		want = http.StatusOK
	}
	c.wantStatus("/metrics", user, password, want)
}

func (c *cluster) wantStatus(route, user, password string, want int) {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), http.MethodGet, "http://"+c.HTTPAddrs()[1]+route, http.NoBody)
	must(c.t, err)
	if request.Close = true; user != "" {
		request.SetBasicAuth(user, password)
	}
	response, err := http.DefaultClient.Do(request)
	must(c.t, err)
	must(c.t, response.Body.Close())
	if response.StatusCode != want {
		c.t.Errorf("%s as %q with %q: got %s, want %d", route, user, password, response.Status, want)
	}
}

func TestOneRuleAdmitsByEveryProtocol(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE USER bare IN ROLE pg_monitor; CREATE USER ann PASSWORD 'pä:ss word' IN ROLE pg_monitor;
		CREATE ROLE team PASSWORD 'team' IN ROLE pg_monitor; CREATE USER plain PASSWORD 'plain'`)

	// On loopback, while postgres has no password, only a role that has one must give it.
	c.wantEverywhere("", "", ok)
	c.wantEverywhere("bare", "", ok)
	c.wantEverywhere("ann", "pä:ss word", ok)
	c.wantEverywhere("ann", "", wrongPassword)
	c.wantEverywhere("ann", "team", wrongPassword)
	c.wantEverywhere("team", "team", noLogin)
	c.wantEverywhere("nobody", "", noLogin)

	// Afterwards a missing role and a missing password look like a wrong one.
	admin.run(`ALTER ROLE postgres PASSWORD 'root'`)
	c.wantEverywhere("postgres", "root", ok)
	for _, user := range []string{"", "bare", "nobody"} {
		c.wantEverywhere(user, "", wrongPassword)
		c.wantEverywhere(user, "guess", wrongPassword)
	}
	c.wantStatus("/healthz", "", "", http.StatusOK)
	c.wantStatus("/readyz", "", "", http.StatusOK)
	for _, route := range []string{"/", "/console/data", "/metrics"} {
		c.wantStatus(route, "", "", http.StatusUnauthorized)
		c.wantStatus(route, "plain", "plain", http.StatusForbidden)
		c.wantStatus(route, "ann", "pä:ss word", http.StatusOK)
	}

	// A node forgets a password that it has accepted as soon as that is changed.
	c.open(0, login{user: "ann", password: "pä:ss word"}).run(`ALTER ROLE ann PASSWORD 'new'`)
	c.wantEverywhere("ann", "pä:ss word", wrongPassword)
	c.wantEverywhere("ann", "new", ok)
	admin.run(`ALTER ROLE ann VALID UNTIL '2001-01-01'`)
	c.wantEverywhere("ann", "new", wrongPassword)
	admin.run(`ALTER ROLE ann VALID UNTIL 'infinity'; ALTER ROLE ann RENAME TO anna`)
	c.wantEverywhere("ann", "new", wrongPassword)
	c.wantEverywhere("anna", "new", ok)
	admin.run(`DROP ROLE anna`)
	c.wantEverywhere("anna", "new", wrongPassword)
}

func TestTheFlagGivesWayToAStoredPassword(t *testing.T) {
	cfg := server.DevConfig{Dir: t.TempDir(), Password: "flag"}
	c := start(t, cfg)
	admin := c.open(0, login{password: "flag"})
	admin.run(`CREATE USER ann PASSWORD 'ann'; CREATE USER bare; CREATE TABLE t (); GRANT SELECT ON t TO ann`)
	c.wantEverywhere("bare", "flag", wrongPassword)
	c.wantEverywhere("bare", "", wrongPassword)
	admin.run(`ALTER ROLE postgres PASSWORD 'stored'`)
	c.wantEverywhere("postgres", "flag", wrongPassword)
	c.wantEverywhere("postgres", "stored", ok)
	admin.run(`ALTER ROLE postgres NOLOGIN`)
	c.stop()

	cfg.OverridePassword = true
	c = start(t, cfg)
	c.wantEverywhere("postgres", "stored", wrongPassword)
	c.wantEverywhere("postgres", "flag", ok)
	ann := c.open(1, login{user: "ann", password: "ann"})
	ann.run(`SELECT FROM t`)
	ann.wantCode(`DELETE FROM t`, denied)
}

func TestWhatAConnectionMayStartWith(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE DATABASE shop`)
	admin.run(`CREATE ROLE team; CREATE USER ann IN ROLE team; CREATE USER bob; REVOKE ALL ON DATABASE shop FROM PUBLIC;
		GRANT CONNECT ON DATABASE shop TO team; ALTER ROLE bob SET role = postgres`)
	c.wantLogin(login{user: "bob", database: "shop"}, denied)
	for _, settings := range []map[string]string{
		{"role": "postgres"}, {"session_authorization": "postgres"}, {"options": "--role=postgres"}, {"log_min_duration_statement": "-1"},
	} {
		c.wantLogin(login{user: "ann", settings: settings}, denied)
	}
	c.open(1, login{user: "bob"}).want(`SELECT current_user::text`, "bob")

	ann := c.open(1, login{user: "ann", database: "shop", settings: map[string]string{"role": "team"}})
	ann.want(`SELECT current_user || ' ' || session_user`, "team ann")
	for _, sql := range []string{`SET SESSION AUTHORIZATION postgres`, `SET ROLE bob`, `CREATE TEMP TABLE t ()`, `CREATE SCHEMA s`} {
		ann.wantCode(sql, denied)
	}
	admin.run(`DROP ROLE ann`)
	ann.wantCode(`SELECT 1`, denied)
}

func TestConnectionLimitsCountTheWholeCluster(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE DATABASE small CONNECTION LIMIT 1`)
	admin.run(`CREATE USER ann CONNECTION LIMIT 1; CREATE USER bob`)
	ann := c.open(0, login{user: "ann", database: "small"})
	c.wantLogin(login{user: "ann"}, tooMany)
	admin.await(`SELECT count(*) = 1 FROM pg_stat_activity WHERE usename = 'ann'`)
	c.wantLogin(login{user: "bob", database: "small"}, tooMany)
	c.wantLogin(login{user: "bob"}, ok)
	c.wantLogin(login{database: "small"}, ok)
	ann.close()
	admin.await(`SELECT count(*) = 0 FROM pg_stat_activity WHERE usename = 'ann' OR datname = 'small'`)
	c.open(1, login{user: "ann", database: "small"})
}

var failedLogin = regexp.MustCompile(`msg="password authentication failed".* client=127.0.0.1:\d+ user=ann`)

func TestNoSecretIsLoggedOrShown(t *testing.T) {
	c := start(t, server.DevConfig{Password: "hunter0", SlowStatement: "0"})
	watcher, shown := c.open(0, login{password: "hunter0"}), ""
	watcher.run(`CREATE USER ann PASSWORD 'hunter1' IN ROLE pg_monitor, pg_read_all_data`)
	verifier, err := watcher.value(`SELECT rolpassword FROM pg_authid WHERE rolname = 'ann'`)
	must(t, err)
	ann := c.open(0, login{user: "ann", password: "hunter1"})
	show := func(s *session, view string) {
		rows, err := s.value(`SELECT coalesce(string_agg(v::text, ' '), '') FROM ` + view + ` v`)
		must(t, err)
		shown += rows
	}
	for _, connect := range protocols {
		s, err := connect(c, 1, login{password: "hunter0"})
		must(t, err)
		for _, sql := range []string{
			`ALTER ROLE ann PASSWORD 'hunter1'`, `ALTER ROLE ann PASSWORD '` + verifier + `'`, `SELECT 1; CREATE ROLE ann PASSWORD $$hunter2$$`,
			`ALTER ROLE ann PASSWORD hunter2`, `SELECT 1; ALTER USER ann PASSWORD 'hunter2`, `CREATE USER bob IDENTIFIED BY 'hunter2'`,
		} {
			if err := s.try(sql); err != nil {
				shown += err.Error()
			}
			show(ann, "pg_stat_activity")
			_, _ = s.value(sql) // as a prepared statement, which has no value to give
			show(ann, "pg_stat_activity")
		}
		show(s, "pg_prepared_statements")
	}
	c.wantEverywhere("ann", "hunter3", wrongPassword)
	for _, view := range []string{"pg_roles", "pg_user", "pg_settings", "pg_db_role_setting"} {
		show(ann, view)
	}
	ann.wantCode(`TABLE pg_authid`, denied)
	ann.wantCode(`TABLE pg_shadow`, denied)
	for place, text := range map[string]string{"the views and errors": shown, "the log": c.log.String()} {
		if strings.Contains(text, "hunter") || strings.Contains(text, "SCRAM-SHA-256$") || !strings.Contains(text, "PASSWORD '********'") {
			t.Errorf("%s should show the statements, and no secret:\n%s", place, text)
		}
	}
	if n := len(failedLogin.FindAllString(c.log.String(), -1)); n != 3 {
		t.Errorf("%d failures were logged, want one for each protocol", n)
	}
}
