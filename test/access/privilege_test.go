package access

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/csvimport"
	"github.com/batondb/baton/server"
)

func TestAChangeBindsTheNextStatementOnAnotherNode(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE USER ann; CREATE ROLE team; CREATE ROLE viewer; CREATE SCHEMA s; GRANT USAGE ON SCHEMA s TO ann;
		CREATE TABLE s.t AS SELECT 'row' AS v; CREATE VIEW s.v AS TABLE s.t; ALTER VIEW s.v OWNER TO viewer;
		GRANT SELECT ON s.t TO team; GRANT SELECT ON s.v TO ann; CREATE TABLE s.open AS TABLE s.t; GRANT SELECT ON s.open TO PUBLIC`)
	for name, connect := range protocols {
		for _, tc := range []struct{ user, query, give, take string }{
			{"ann", `TABLE s.t`, `GRANT SELECT ON s.t TO ann`, `REVOKE SELECT ON s.t FROM ann`},
			{"ann", `TABLE s.t`, `GRANT team TO ann`, `REVOKE team FROM ann`},
			{"ann", `TABLE s.t`, `ALTER ROLE ann SUPERUSER`, `ALTER ROLE ann NOSUPERUSER`},
			{"ann", `TABLE s.t`, `ALTER TABLE s.t OWNER TO ann`, `ALTER TABLE s.t OWNER TO postgres`},
			{"ann", `TABLE s.v`, `GRANT team TO viewer`, `REVOKE team FROM viewer`},
			{"postgres", `TABLE s.v`, `GRANT SELECT (v) ON s.t TO viewer`, `REVOKE ALL ON s.t FROM viewer`},
			{"ann", `TABLE s.open`, `GRANT USAGE ON SCHEMA s TO ann`, `REVOKE USAGE ON SCHEMA s FROM ann`},
		} {
			t.Log(name, tc)
			s, err := connect(c, 1, login{user: tc.user})
			must(t, err)
			for range 5 {
				admin.run("%s", tc.give)
				s.want(tc.query, "row")
				admin.run("%s", tc.take)
				s.want(tc.query, denied)
			}
		}
		admin.run(`GRANT USAGE ON SCHEMA s TO ann`)
	}
}

func TestANameThatChangesHandsIsJudgedAnew(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE USER ann; CREATE USER bob; GRANT CREATE ON SCHEMA public TO PUBLIC; GRANT CREATE ON DATABASE postgres TO PUBLIC`)
	here := []*session{c.open(0, login{user: "ann"}), c.open(0, login{user: "bob"})}
	there := []*session{c.open(1, login{user: "ann"}), c.open(1, login{user: "bob"})}
	for i := range 10 {
		owner, other := i%2, 1-i%2
		here[owner].run(`CREATE TABLE t (); CREATE SCHEMA s; CREATE TABLE s.t ()`)
		there[owner].run(`COMMENT ON TABLE t IS 'mine'; TABLE s.t`)
		there[other].wantCode(`DROP TABLE t`, denied)
		there[other].wantCode(`TABLE s.t`, denied)
		here[owner].run(`DROP TABLE t; DROP SCHEMA s CASCADE`)
	}
}

func TestConcurrentChangesAreAllKept(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE TABLE t (a int); CREATE SCHEMA s; CREATE ROLE everyone`)
	const workers, rounds = 4, 5
	var working sync.WaitGroup
	for w := range workers {
		s := c.open(w%2, login{})
		working.Go(func() {
			for i := range rounds {
				for _, sql := range []string{
					`CREATE ROLE %s`, `GRANT SELECT ON t TO %s`, `CREATE INDEX %s ON t (a)`, `GRANT USAGE ON SCHEMA s TO %s`,
					`GRANT CREATE ON DATABASE postgres TO %s`, `GRANT %s TO everyone`,
				} {
					if err := s.try(fmt.Sprintf(sql, fmt.Sprintf("r%d_%d", w, i))); err != nil {
						t.Errorf("%s: %v", sql, err)
					}
				}
			}
		})
	}
	working.Wait()
	admin.want(`SELECT count(*)::text FROM pg_roles WHERE to_regclass(rolname) IS NOT NULL AND has_table_privilege(oid, 't', 'SELECT')
		AND has_schema_privilege(oid, 's', 'USAGE') AND has_database_privilege(oid, 'postgres', 'CREATE') AND pg_has_role('everyone', oid, 'USAGE')`,
		fmt.Sprint(workers*rounds))
}

func TestNothingIsLeftWithADroppedRole(t *testing.T) {
	c := start(t, server.DevConfig{})
	first, second, watcher := c.open(0, login{}), c.open(1, login{}), c.open(0, login{})
	first.run(`CREATE TABLE t (); GRANT CREATE ON SCHEMA public TO PUBLIC`)
	race := func(begun, waiting, code string) {
		t.Helper()
		first.run(`BEGIN; %s`, begun)
		done := make(chan error, 1)
		go func() { done <- second.try(waiting) }()
		watcher.await(`SELECT count(*) > 0 FROM pg_locks WHERE NOT granted`)
		first.run(`COMMIT`)
		if err := <-done; codeOf(err) != code {
			t.Fatalf("%s, after %s: got %v, want %s", waiting, begun, err, code)
		}
	}
	for _, use := range []string{
		`GRANT SELECT ON t TO ann`, `SET LOCAL ROLE ann; CREATE TABLE mine ()`, `CREATE SCHEMA AUTHORIZATION ann`,
		`ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT ON TABLES TO ann`,
	} {
		first.run(`CREATE ROLE ann`)
		race(use, `DROP ROLE ann`, "2BP01")
		race(`DROP OWNED BY ann; DROP ROLE ann`, `CREATE SCHEMA late AUTHORIZATION ann`, "42704")
	}

	first.run(`CREATE ROLE ann`)
	first.run(`CREATE DATABASE elsewhere`)
	c.open(1, login{database: "elsewhere"}).run(`CREATE SCHEMA AUTHORIZATION ann`)
	first.wantCode(`DROP ROLE ann`, "2BP01")
}

func TestARefusedRoleHoldsUpNobody(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE USER ann; CREATE TABLE t (id int PRIMARY KEY); GRANT SELECT ON t TO ann`)
	admin.run(`BEGIN; INSERT INTO t VALUES (1)`)
	ann := c.open(1, login{user: "ann"})
	for _, sql := range []string{`DROP TABLE t`, `TRUNCATE t`, `ALTER TABLE t ADD x int`, `CREATE INDEX ON t (id)`, `SELECT 1; LOCK t`} {
		ann.wantCode(sql, denied) // it would wait for ever, if it asked for the lock first
	}
	c.open(1, login{}).run(`REVOKE ALL ON t FROM ann`) // nor does this wait for a writer
}

func TestWhoMayReadSchemaBaton(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE USER ann; CREATE USER monitor IN ROLE pg_monitor`)
	ann, monitor := c.open(1, login{user: "ann"}), c.open(1, login{user: "monitor"})
	for view, codes := range map[string][2]string{
		"nodes": {}, "stats": {}, "database_cache": {}, "lock_waits": {}, "database_work": {}, "statement_times": {},
		"page_traffic": {}, "round_trips": {}, "page_moves": {denied, ok}, `"check"`: {denied, denied},
	} {
		ann.wantCode(`TABLE baton.`+view, codes[0])
		monitor.wantCode(`TABLE baton.`+view, codes[1])
		admin.run(`TABLE baton.%s`, view)
	}
	ann.wantCode(`SET search_path = baton; EXPLAIN ANALYZE TABLE "check"`, denied)
	admin.run(`REVOKE USAGE ON SCHEMA baton FROM PUBLIC; CREATE VIEW damage AS SELECT sum(problems)::text FROM baton.check; GRANT SELECT ON damage TO ann`)
	ann.wantCode(`TABLE baton.nodes`, denied)
	ann.wantCode(`SET search_path = baton; TABLE nodes`, denied)
	ann.want(`TABLE damage`, "0")
}

func TestAnImportNeedsOnlyInsert(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE USER ann; CREATE TABLE t (id int, name text)`)
	ann, err := client.Connect(t.Context(), c.config(1, login{user: "ann"}))
	must(t, err)
	defer func() { must(t, ann.Close()) }()
	load := func() error {
		_, err := csvimport.Import(t.Context(), ann, "t.csv", strings.NewReader("id,name\n1,one\n"), csvimport.Options{Table: "t"})
		return err
	}
	if err := load(); codeOf(err) != denied {
		t.Errorf("with no privilege: got %v", err)
	}
	admin.run(`GRANT INSERT ON t TO ann`)
	must(t, load())
	admin.want(`SELECT string_agg(name, ',') FROM t`, "one")
}
