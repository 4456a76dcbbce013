package mvcc

import (
	"fmt"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
)

// snapshotName spells an exported snapshot: the epoch of the node that keeps it live, and its CSN.
const snapshotName = "%08X-%016X"

// Snapshot returns the snapshot of a REPEATABLE READ transaction that has taken one, or else 0.
func (t *Txn) Snapshot() ident.CSN { return t.snapshot }

// ExportSnapshot returns a name for Snapshot, which must not be 0. Others on this
// node can import it for as long as the transaction lasts.
func (t *Txn) ExportSnapshot() string { return fmt.Sprintf(snapshotName, t.engine.epoch, t.snapshot) }

// ImportSnapshot gives an exported snapshot to a REPEATABLE READ transaction that has none yet.
func (t *Txn) ImportSnapshot(name string) error {
	var epoch ident.Epoch
	var csn ident.CSN
	_, err := fmt.Sscanf(name, snapshotName, &epoch, &csn)
	if err != nil || name != fmt.Sprintf(snapshotName, epoch, csn) || epoch != t.engine.epoch || !t.engine.snapshots.share(csn) {
		invalid := sqlstate.Errorf(sqlstate.InvalidParameterValue, `invalid snapshot identifier: "%s"`, name)
		invalid.Hint = "A snapshot can be imported only on the node that exported it, while that transaction is open."
		return invalid
	}
	t.snapshot = csn
	return nil
}

// share adds a user to a snapshot, if it still has any.
func (s *snapshots) share(csn ident.CSN) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.live[csn] == 0 {
		return false
	}
	s.live[csn]++
	return true
}
