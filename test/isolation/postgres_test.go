//go:build postgres

package isolation_test

import (
	"testing"

	"github.com/batondb/baton/internal/pgtest"
)

// With -rewrite, this test records PostgreSQL's answers in the files.
func TestPostgresAgrees(t *testing.T) {
	url := pgtest.Start(t)
	runFiles(t, []string{url, url, url}, "SELECT count(*) FROM pg_locks WHERE NOT granted")
}
