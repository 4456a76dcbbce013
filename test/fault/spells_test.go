package fault_test

import (
	"time"

	"github.com/batondb/baton/gtm"
)

// Nodes that all write are given no snapshot leases. So in some seeds they only
// read until each has one. Then one node writes, which recalls the others' leases
// and keeps its own, and then a second, which recalls that too.
const (
	turnTime   = gtm.TickInterval
	quietTime  = 4 * gtm.TickInterval
	roundTime  = 2*turnTime + quietTime
	spellsTime = 3*roundTime - quietTime
)

// inSpells returns a function that says whether it is not a node's turn to write.
func inSpells(nodes int) func(node int) bool {
	began := time.Now()
	return func(node int) bool {
		elapsed := time.Since(began)
		round, turn := int(elapsed/roundTime), int(elapsed%roundTime/turnTime)
		return turn >= 2 || node != 1+(round+turn)%nodes
	}
}
