package mvcc

import (
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/batondb/baton/btree"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

// ledger lists the trees whose fate hangs on a transaction. Each has a cell that
// holds one version: a value if the transaction created the tree, which goes if
// it aborts, or deleted if it dropped the tree, which goes if it commits. The
// payload is the writer's node. The key is the tree, the transaction and that
// kind, big-endian. Nothing but this file reads or prunes the ledger.
var ledger = page.ID{DB: 0, No: page.FirstAllocated - 1}

const (
	// reapInterval is how often a node looks at the entries that it waits on.
	reapInterval = 100 * time.Millisecond
	// After joining, or another's failure, it looks for entries left behind, but
	// lets more urgent work go first.
	orphanDelay = 2 * time.Second
	// reapBackoff is the pause after a tree could not be read.
	reapBackoff = time.Minute
)

// treeChange is the creation or the drop of a tree, which a rollback to a savepoint must undo.
type treeChange struct {
	tree    Tree
	kind    kind
	command command
}

// CreateTree returns an empty tree, which is freed again unless the transaction commits.
func (t *Txn) CreateTree(ctx context.Context, db page.DatabaseID) (Tree, error) {
	root, err := t.forest.NewRoot(ctx, db)
	if err != nil {
		return Tree{}, t.engine.blame(err)
	}
	if err = t.changeTree(ctx, Tree(root), value); err == nil {
		t.forest.Create(root)
	}
	return Tree(root), err
}

// DropTree has a tree freed once the transaction has committed, and no older
// snapshot is left. The caller sees to it that no later one uses the tree.
func (t *Txn) DropTree(ctx context.Context, tree Tree) error { return t.changeTree(ctx, tree, deleted) }

func (t *Txn) changeTree(ctx context.Context, tree Tree, k kind) error {
	changed, err := t.setEntry(ctx, tree, k, true)
	if changed && len(t.savepoints) > 0 {
		t.trees = append(t.trees, treeChange{tree, k, t.commands})
	}
	return err
}

// undoTrees undoes the creations and drops since a savepoint.
func (t *Txn) undoTrees(ctx context.Context, sp Savepoint) error {
	for len(t.trees) > 0 && t.trees[len(t.trees)-1].command >= sp.command {
		last := t.trees[len(t.trees)-1]
		if _, err := t.setEntry(ctx, last.tree, deleted, last.kind == value); err != nil {
			return err
		}
		t.trees = t.trees[:len(t.trees)-1]
	}
	return nil
}

// setEntry makes one of the transaction's entries in the ledger present or absent.
func (t *Txn) setEntry(ctx context.Context, tree Tree, k kind, present bool) (changed bool, err error) {
	if err := t.check(); err != nil {
		return false, err
	}
	e, be := t.engine, binary.BigEndian
	key := append(be.AppendUint64(be.AppendUint64(be.AppendUint32(nil, uint32(tree.DB)), uint64(tree.No)), uint64(t.ownID())), byte(k))
	leaf, err := t.forest.Write(ctx, ledger, key)
	if err != nil {
		return false, e.blame(err)
	}
	t.wrote(leaf.Page().ID())
	slot, found := leaf.Page().Search(key)
	switch {
	case present && !found:
		leaf.Insert(slot, key, appendVersion(nil, k, t.id, 0, []byte{byte(e.node)}))
	case found && !present:
		leaf.Apply(page.Change{Op: page.Delete, Slot: uint32(slot)})
	}
	e.reapDue.Store(true)
	return found != present, e.blame(leaf.Finish(ctx, leaf.Overfull()))
}

// reapLoop frees the trees that the ledger condemns.
func (e *Engine) reapLoop() {
	ticker := time.NewTicker(reapInterval)
	defer ticker.Stop()
	forest, view, lookAgain := e.forest, e.pool.View(), time.After(orphanDelay)
	for {
		select {
		case <-e.ctx.Done():
			return
		case <-lookAgain:
			e.reapDue.Store(true)
		case <-ticker.C:
		}
		if now := e.pool.View(); now != view {
			view, lookAgain = now, time.After(orphanDelay)
		}
		if e.reapDue.Swap(false) && !e.reap(&forest) {
			lookAgain = time.After(reapBackoff)
		}
	}
}

// reap settles the entries that are this node's to settle, and reports whether it met no error.
func (e *Engine) reap(forest *btree.Forest) (ok bool) {
	ok = true
	for from, more := []byte{}, true; more; {
		// Only the master is sure to have the entries of an aborted transaction.
		leaf, err := forest.Write(e.ctx, ledger, from)
		if e.blame(err) != nil {
			return false
		}
		p := slices.Clone(leaf.Page())
		leaf.Release()
		for i := range p.Count() {
			ok = e.blame(e.settle(forest, p.Key(i), p.Body(i))) == nil && ok
		}
		from, more = p.High(), p.Right() != 0
	}
	return ok
}

// settle frees an entry's tree if it is to go, and then deletes the entry, unless it is too soon.
func (e *Engine) settle(forest *btree.Forest, key, body []byte) error {
	var v version
	v.decode(body)
	if writer := ident.Node(v.payload[0]); writer != e.node && !e.pool.Steward(writer) {
		return nil
	}
	r := resolver{outcomes: e.outcomes}
	r.resolve(&v)
	aborted := v.csn == ident.Aborted
	if v.csn == 0 || v.kind == deleted && !aborted && e.horizon.Load().Between(0, v.csn) {
		e.reapDue.Store(true)
		return nil
	}
	if aborted == (v.kind == value) {
		root := page.ID{DB: page.DatabaseID(binary.BigEndian.Uint32(key)), No: page.Number(binary.BigEndian.Uint64(key[4:]))}
		if err := forest.Free(e.ctx, root); err != nil {
			return err
		}
	}
	leaf, err := forest.Write(e.ctx, ledger, key)
	if err != nil {
		return err
	}
	if slot, found := leaf.Page().Search(key); found {
		leaf.Apply(page.Change{Op: page.Delete, Slot: uint32(slot)})
	}
	if p := leaf.Page(); p.Count() == 0 && p.ID() != ledger {
		e.sweeper.nominate(Tree(ledger), p, cue{})
	}
	return leaf.Finish(e.ctx, false)
}
