// Package policy decides what a buffer pool keeps: which page to evict next
// (Queue), which pages to protect for the databases that have latency targets
// (Governor), and which invalidated replicas to fetch again (Usefulness). It has no
// network, disk or clock, and no answer that it gives can make a result wrong.
// The files in testdata show it at work.
//
// Invariants:
//   - A statement counts as one use of a page, however often it latches it.
//   - A page that has been used once displaces only others of its kind.
//   - A protected page is evicted only if no other can be.
//   - Targets protect at most three quarters of a pool.
//
// Only Marks is safe for concurrent use, and it takes no lock.
package policy
