// Package lcs is the local cache service: one node's bounded pool of master
// and replica pages. It fetches pages, serves other nodes' requests, logs
// changes, and writes pages back. Package policy chooses which pages it keeps.
//
// Invariants:
//   - Only a master is changed, and a replica's bytes never are.
//   - A page's log records are durable before its mastership leaves and before
//     it is written to storage.
//   - No copy of a page leaves until the splits and merges that it shows are
//     durable and on the commit stream.
//   - Everyone who was waiting when a page arrived uses it once before it
//     leaves or is evicted.
//   - Once a checkpoint has begun on this node, no page that was dirty before
//     it leaves without being written.
//
// A caller latches one page at a time, and never waits for another node while
// it does. Latches therefore cannot deadlock, within a node or across nodes.
// WriteAll takes several, but one goroutine at a time calls it.
//
// Lock order: Pool.writing, frame.latch, Pool.mu, then a shard's lock or frame.validMu.
// Every routing message is sent under Pool.mu, so the order of messages is the
// order of the routing table's states. The goroutine that applies the commit
// stream takes no latch.
package lcs
