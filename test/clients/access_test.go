//go:build clients

package clients

import (
	"strings"
	"testing"

	"github.com/batondb/baton/internal/pgtest"
)

func TestPsqlShowsRolesAndPrivileges(t *testing.T) {
	baton, postgres := servers(t)
	wantSame(t, psql(t, baton.URLs[0], read(t, "access.sql")), psql(t, postgres, read(t, "access.sql")))

	// pg_dumpall carries the roles over, with a password that only the client has ever seen.
	const verifier = "SCRAM-SHA-256$4096:"
	run(t, "secret\nsecret\n", "setsid", "--wait", "psql", "--no-psqlrc", `--command=\password app`, baton.URLs[0])
	roles := run(t, "", pgtest.Program("pg_dumpall"), "--roles-only", "--dbname", baton.URLs[1])
	if !strings.Contains(roles, verifier) {
		t.Errorf("the password is not in:\n%s", roles)
	}
	psql(t, postgres, strings.ReplaceAll(roles, "CREATE ROLE", "-- CREATE ROLE"))
	const stored = "SELECT rolname, rolpassword FROM pg_authid WHERE rolname !~ '^pg_' ORDER BY 1"
	wantSame(t, psql(t, baton.URLs[1], stored), psql(t, postgres, stored))
	psql(t, strings.Replace(baton.URLs[1], "postgres@", "app:secret@", 1), "SELECT 1")
}
