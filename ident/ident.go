// Package ident defines the numbers by which the roles of a cluster name nodes,
// transactions and points in time.
package ident

import "fmt"

// Node names a node, from 1 to MaxNode.
type Node uint8

const (
	// Coordinator stands for the coordinator where a message needs an addressee.
	Coordinator Node = 0
	// MaxNode is the highest node id.
	MaxNode Node = 16
)

// Epoch names one life of a node or of the coordinator: from joining the
// cluster to leaving it. Storage issues each epoch once, and refuses an epoch
// that has been fenced. A node's epoch also names its log and its range of
// transaction ids.
type Epoch uint32

// MaxEpoch is the highest epoch that fits in a Tx.
const MaxEpoch Epoch = 1<<(63-txBits) - 1

// CSN is a position in the commit stream. A snapshot is a CSN, and sees the
// commits at or before it.
type CSN uint64

const (
	// Frozen stands for the CSN of a commit that every snapshot sees.
	Frozen CSN = 1
	// Aborted stands for the CSN of a transaction that no snapshot sees.
	Aborted CSN = 1<<63 - 1
)

// GSN is a Lamport time. It rises along each node's log, and along the changes
// to each page whichever logs they are in.
type GSN uint64

// LogOffset is a byte position in one node's log.
type LogOffset uint64

// Tx names a transaction: its node's epoch, then a number within that epoch.
// Zero names none.
type Tx uint64

const txBits = 40

// FirstTx returns the first id of an epoch's range.
func FirstTx(e Epoch) Tx { return Tx(e) << txBits }

// Epoch returns the epoch that the transaction ran in.
func (t Tx) Epoch() Epoch { return Epoch(t >> txBits) }

// Chunk returns the chunk that holds the id, and the id's place in it.
func (t Tx) Chunk() (Chunk, int) { return Chunk(t / ChunkSize), int(t % ChunkSize) }

func (t Tx) String() string { return fmt.Sprintf("%d.%d", t.Epoch(), t-FirstTx(t.Epoch())) }

// Chunk names ChunkSize consecutive transaction ids: the unit in which
// outcomes are stored, and forgotten from memory.
type Chunk uint64

// ChunkSize is the number of ids in a Chunk.
const ChunkSize = 1024

// Epoch returns the epoch that the chunk's ids belong to.
func (c Chunk) Epoch() Epoch { return Tx(c * ChunkSize).Epoch() }
