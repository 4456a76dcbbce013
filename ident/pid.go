package ident

import "math"

// PID names a client's connection in the cluster, as pg_backend_pid reports it.
// Its last two decimal digits are its node.
type PID int32

const (
	pidBase       = 100
	pidsOfOneNode = math.MaxInt32/pidBase - 1
)

// NthPID returns a node's n'th pid, from 0. They start again when they run out.
func NthPID(node Node, n uint64) PID { return PID(n%pidsOfOneNode+1)*pidBase + PID(node) }

// Node returns the node that the connection would be on.
func (p PID) Node() Node { return Node(uint32(p) % pidBase) }
