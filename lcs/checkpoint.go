package lcs

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// A dirty page carries other nodes' changes with it, and could dodge a
// checkpoint by moving from a node that has yet to write its pages to one that
// already has. So a checkpoint has two rounds. After the first, such pages no
// longer move and none is in flight. The second writes them where they are.

// BeginCheckpoint is the first round. It returns the offset at which this
// node's log can be truncated once every node has finished the second.
func (p *Pool) BeginCheckpoint(c message.Checkpoint) (ident.LogOffset, error) {
	cut, err := p.cfg.Log.Cut()
	if err != nil {
		return 0, err
	}
	p.mu.Lock()
	p.checkpoint.Store(uint64(max(c, p.currentCheckpoint())))
	p.mu.Unlock()
	return cut, p.callPeers(nil)
}

// FinishCheckpoint is the second round.
func (p *Pool) FinishCheckpoint() error {
	c := p.currentCheckpoint()
	dirty := slices.DeleteFunc(p.frames(), func(f *frame) bool {
		f.latch.RLock()
		defer f.latch.RUnlock()
		return !f.dirtyBefore(c)
	})
	// Storage takes keys faster in order.
	slices.SortFunc(dirty, func(a, b *frame) int { return cmp.Compare(a.id.No, b.id.No) })
	for batch := range slices.Chunk(dirty, writeBatch) {
		if err := p.writeBack(batch); err != nil {
			return err
		}
	}
	// Storage may next forget the pages that have been removed, and a copy that was
	// still on its way would then bring one back.
	p.writing.Lock()
	defer p.writing.Unlock()
	return nil
}
