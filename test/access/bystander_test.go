package access

import (
	"fmt"
	"strings"
	"testing"

	"github.com/batondb/baton/server"
)

// A lock outlasts ROLLBACK TO, and some drivers put a savepoint before every statement.
func TestAnOrdinaryRolesOpenTransactionHoldsUpNoAdministrator(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{settings: map[string]string{"lock_timeout": "20s"}})
	admin.run(`CREATE USER ann; CREATE USER bob; CREATE SCHEMA closed`)
	ann := c.open(1, login{user: "ann"})
	ann.run(`BEGIN; SAVEPOINT s`)
	for _, sql := range []string{
		`ALTER ROLE bob PASSWORD 'x'`, `ALTER ROLE ann CREATEDB`, `ALTER ROLE bob RENAME TO rob`, `COMMENT ON ROLE bob IS ''`,
		`ALTER ROLE bob SET work_mem = '1MB'`, `ALTER ROLE ann SET temp_file_limit = -1`, `GRANT bob TO ann`, `REVOKE bob FROM ann`,
		`ALTER DATABASE postgres CONNECTION LIMIT 0`, `ALTER DATABASE postgres SET work_mem = '1MB'`, `ALTER DATABASE postgres OWNER TO ann`,
		`DROP OWNED BY bob`, `REASSIGN OWNED BY bob TO ann`, `GRANT USAGE ON SCHEMA closed TO ann`, `CREATE ROLE cat`, `DROP ROLE bob`,
	} {
		ann.wantCode(sql, denied)
		ann.run(`ROLLBACK TO s`)
	}
	// These only warn.
	ann.run(`GRANT ALL ON DATABASE postgres TO ann; GRANT ALL ON SCHEMA public, pg_catalog TO ann`)
	admin.run(`CREATE ROLE cat; GRANT USAGE ON SCHEMA public, closed, pg_catalog TO cat`)

	ann.run(`ALTER DEFAULT PRIVILEGES IN SCHEMA public, closed, baton GRANT SELECT ON TABLES TO bob`)
	admin.run(`CREATE TABLE t (); CREATE TABLE closed.t (); CREATE ROLE dan`)
}

func TestTheFirstChangesToAnInitialSchemaAreBothKept(t *testing.T) {
	c := start(t, server.DevConfig{})
	first, second, watcher := c.open(0, login{}), c.open(1, login{}), c.open(0, login{})
	first.run(`CREATE ROLE ann; CREATE ROLE bob`)
	for _, schema := range []string{"public", "information_schema"} {
		first.run(`BEGIN; GRANT CREATE ON SCHEMA %s TO ann`, schema)
		done := make(chan error, 1)
		go func() { done <- second.try(`GRANT CREATE ON SCHEMA ` + schema + ` TO bob`) }()
		watcher.await(`SELECT count(*) > 0 FROM pg_locks WHERE NOT granted`)
		first.run(`COMMIT`)
		must(t, <-done)
		watcher.want(fmt.Sprintf(`SELECT count(*)::text FROM pg_roles WHERE NOT rolsuper AND rolname !~ '^pg_'
			AND has_schema_privilege(oid, '%s', 'CREATE')`, schema), "2")
	}
}

func TestAMemberCannotDropWhatItsGroupWasGranted(t *testing.T) {
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE ROLE team; CREATE USER ann IN ROLE team; CREATE SCHEMA s; CREATE TABLE s.t (a int); CREATE TABLE s.anns ();
		ALTER TABLE s.anns OWNER TO ann; GRANT SELECT ON s.anns TO team; GRANT SELECT, UPDATE (a) ON s.t TO team;
		GRANT USAGE ON SCHEMA s TO team; GRANT CREATE ON DATABASE postgres TO team`)
	const held = `SELECT concat(has_table_privilege('team', 's.anns', 'SELECT'), has_table_privilege('team', 's.t', 'SELECT'),
		has_column_privilege('team', 's.t', 'a', 'UPDATE'), has_schema_privilege('team', 's', 'USAGE'),
		has_database_privilege('team', 'postgres', 'CREATE'))`
	c.open(1, login{user: "ann"}).run(`DROP OWNED BY team`)
	admin.want(held, "ftttt")
	admin.run(`DROP OWNED BY team`)
	admin.want(held, "fffff")
}

func TestARoleCannotSwellWhatEveryNodeReads(t *testing.T) {
	const tooLarge = "54000"
	c := start(t, server.DevConfig{})
	admin := c.open(0, login{})
	admin.run(`CREATE USER ann CREATEROLE`)
	admin.run(`CREATE DATABASE shop OWNER ann`)
	ann, large, key := c.open(1, login{user: "ann"}), strings.Repeat("A", 200<<10), strings.Repeat("A", 43)+"="
	for _, whose := range []string{"ROLE ann", "DATABASE shop"} {
		ann.run(`ALTER %[1]s SET app.a = '%[2]s'; ALTER %[1]s SET app.a = '%[2]s'; COMMENT ON %[1]s IS '%[2]s'`, whose, large)
		for _, format := range []string{`ALTER %s SET app.b = '%s'`, `COMMENT ON %s IS '%[2]s%[2]s'`} {
			if err := ann.try(fmt.Sprintf(format, whose, large)); codeOf(err) != tooLarge {
				t.Errorf("%s, of %s: got %v", format, whose, err)
			}
		}
	}
	ann.wantCode(`ALTER ROLE ann PASSWORD 'SCRAM-SHA-256$4096:`+large[:2000]+`$`+key+`:`+key+`'`, tooLarge)
}
