// Package btree is a B-link tree (Lehman and Yao) over the buffer pool. It
// finds, splits and merges leaves; what is in their cells is the caller's business.
//
// An inner cell's body is the 8-byte number of a child, and its key is that
// child's low key. A tree's root never moves: when it splits, both halves go to
// new pages beneath it.
//
// A page's low key never changes, and it gives up keys only to its right, or by
// being removed. So a descent may pass through replicas of any age, and follow
// right links from wherever it lands; a writer takes mastership of the leaf
// alone. A split is one log record. Adding the new page to its parent is a
// second, which any writer that finds it missing makes.
//
// A merge is one record, which removes a page together with both links to it. A
// descent that meets the tombstone starts again, and uses no old replica.
//
// No operation holds two latches, but for a merge, and for the new pages of a
// split, which nobody else can reach.
package btree
