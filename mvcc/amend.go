package mvcc

import (
	"context"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

// Amend replaces a key's newest committed value in place, outside any transaction,
// and reports whether it did. It does not if another transaction holds the row, or
// if change, which runs under a latch, returns nil.
//
// The change is logged but not flushed, so it is lost if the node leaves the cluster
// before its next flush. Only Amend and Modify are sure to see it: replicas stay valid.
func (s *Stmt) Amend(ctx context.Context, tree Tree, key []byte, change func(value []byte) ([]byte, error)) (done bool, err error) {
	err = s.visit(ctx, tree, key, func(r *row) error {
		t := s.txn
		if !r.newest.live() || r.newest.csn == 0 || t.holderOf(value, false).tx != 0 {
			return nil
		}
		payload, err := change(r.newest.payload)
		if err != nil || payload == nil {
			return err
		}
		at := 0
		for i := 0; &t.versions[i] != r.newest; i++ {
			at += t.versions[i].size
		}
		t.buf = appendVersion(t.buf[:0], value, ident.Tx(stampedBit|r.newest.csn), r.newest.command, payload)
		r.leaf.Apply(page.Change{Op: page.Splice, Slot: uint32(r.slot), At: uint32(at), Cut: uint32(r.newest.size), Data: t.buf})
		done = true
		return nil
	})
	return done, err
}

// Epoch names the present life of the transaction's node.
func (t *Txn) Epoch() ident.Epoch { return t.engine.epoch }

// HasLeft reports whether the node of an epoch has left the cluster. If not,
// nothing that it had amended before the call was lost.
func (t *Txn) HasLeft(epoch ident.Epoch) (bool, error) {
	if epoch == t.Epoch() {
		return false, t.check()
	}
	// An end goes to the GTM and back, which a leased snapshot would not.
	probe := t.Aside()
	probe.ownID()
	if err := probe.Commit(); err != nil {
		return false, err
	}
	o := t.engine.outcomes
	o.mu.RLock()
	defer o.mu.RUnlock()
	// An epoch's last id is never used, so it looks open for just as long as the epoch is.
	csn, _ := o.log.Lookup(ident.FirstTx(epoch+1) - 1)
	return csn != 0, nil
}
