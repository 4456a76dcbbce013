//go:build postgres

package tpcc

import (
	"testing"

	"github.com/batondb/baton/internal/pgtest"
)

func TestRunStaysConsistentOnPostgreSQL(t *testing.T) {
	runAtBothLevels(t, []string{pgtest.Start(t)})
}
