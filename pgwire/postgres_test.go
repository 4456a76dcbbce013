//go:build postgres

package pgwire

import (
	"net/url"
	"testing"

	"github.com/batondb/baton/internal/pgtest"
)

// TestTranscriptsArePostgres checks the recorded replies, and with -rewrite records them.
func TestTranscriptsArePostgres(t *testing.T) {
	u, err := url.Parse(pgtest.Start(t))
	must(t, err)
	runTranscripts(t, u.Host)
}
