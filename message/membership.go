package message

import (
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/page"
)

// View names the time between two barriers, by the CSN of the first. Messages
// between nodes count only in the view in which they were sent.
type View uint64

// Call pairs a question with its answer.
type Call uint64

// Checkpoint numbers the checkpoints of one coordinator epoch, from 1.
type Checkpoint uint64

// Member describes a node.
type Member struct {
	Node      ident.Node
	Address   string // for peers and gRPC clients
	PGAddress string
}

func codeMember(c *codec.Codec, m *Member) {
	codec.Uint(c, &m.Node)
	codec.String(c, &m.Address)
	codec.String(c, &m.PGAddress)
}

// Join is a node's first message to the coordinator.
type Join struct {
	Version uint32
	Member  Member
	// Modes describes the settings on which all nodes must agree.
	Modes string
	// Cluster is the id of the node's storage, from Version 3 on.
	Cluster string
}

func (m *Join) code(c *codec.Codec) {
	codec.Uint(c, &m.Version)
	codeMember(c, &m.Member)
	codec.String(c, &m.Modes)
	if m.Version >= 3 {
		codec.String(c, &m.Cluster)
	}
}

// Refused turns a Join down. Unless it is Final, trying again may succeed.
type Refused struct {
	Reason string
	Final  bool
}

func (m *Refused) code(c *codec.Codec) {
	codec.String(c, &m.Reason)
	codec.Bool(c, &m.Final)
}

// Welcome admits a node. The commit stream follows from Position on.
type Welcome struct {
	Epoch      ident.Epoch
	View       View
	Checkpoint Checkpoint
	Position   ident.CSN
	Members    []Member
	Log        CSNLog
}

func (m *Welcome) code(c *codec.Codec) {
	codec.Uint(c, &m.Epoch)
	codec.Uint(c, &m.View)
	codec.Uint(c, &m.Checkpoint)
	codec.Uint(c, &m.Position)
	codec.Slice(c, &m.Members, codeMember)
	m.Log.code(c)
}

// Members tells a node of a newcomer, which is welcomed once all have answered.
type Members struct {
	Call    Call
	Members []Member
}

func (m *Members) code(c *codec.Codec) {
	codec.Uint(c, &m.Call)
	codec.Slice(c, &m.Members, codeMember)
}

// Barrier starts a new view after a failure. The node forgets its routes and
// answers with the pages that it masters and the end of its log.
type Barrier struct {
	Call    Call
	View    View
	Members []Member
}

func (m *Barrier) code(c *codec.Codec) {
	codec.Uint(c, &m.Call)
	codec.Uint(c, &m.View)
	codec.Slice(c, &m.Members, codeMember)
}

// Hello is the first message on a connection between nodes.
type Hello struct {
	From, To ident.Node
	View     View
}

func (m *Hello) code(c *codec.Codec) {
	codec.Uint(c, &m.From)
	codec.Uint(c, &m.To)
	codec.Uint(c, &m.View)
}

// LinkBroken tells the coordinator that messages to a peer may have been lost.
type LinkBroken struct {
	Peer ident.Node
	View View
}

func (m *LinkBroken) code(c *codec.Codec) {
	codec.Uint(c, &m.Peer)
	codec.Uint(c, &m.View)
}

// Drain asks for a node to hand its pages over and leave. An operator sends it
// as the first message on a connection, and gets a Status once the node has
// gone. The coordinator passes it on, and the node returns it when it starts.
type Drain struct{ Node ident.Node }

func (m *Drain) code(c *codec.Codec) { codec.Uint(c, &m.Node) }

// Leave asks the coordinator to take a checkpoint, and then end the sender's epoch.
type Leave struct{}

func (*Leave) code(*codec.Codec) {}

// BeginCheckpoint asks a node for the offset at which its log will be cut.
type BeginCheckpoint struct {
	Call       Call
	Checkpoint Checkpoint
}

func (m *BeginCheckpoint) code(c *codec.Codec) {
	codec.Uint(c, &m.Call)
	codec.Uint(c, &m.Checkpoint)
}

// FinishCheckpoint asks a node to write every page that was changed, by any
// node, before the checkpoint began.
type FinishCheckpoint struct{ Call Call }

func (m *FinishCheckpoint) code(c *codec.Codec) { codec.Uint(c, &m.Call) }

// Survey asks a node for its Usage or, as the first message on a connection,
// the coordinator for a Status.
type Survey struct{ Call Call }

func (m *Survey) code(c *codec.Codec) { codec.Uint(c, &m.Call) }

// Answer is a node's reply to a call from the coordinator, which says what
// fields it wants.
type Answer struct {
	Call    Call
	LogEnd  ident.LogOffset
	Masters []page.ID
	Usage   Usage
}

func (m *Answer) code(c *codec.Codec) {
	codec.Uint(c, &m.Call)
	codec.Uint(c, &m.LogEnd)
	codec.Slice(c, &m.Masters, page.Code)
	m.Usage.code(c)
}

// Counter is one of a node's statistics.
type Counter struct {
	Name  string
	Value uint64
}

// CacheUse is one database's use of one node's pool.
type CacheUse struct {
	DB                  page.DatabaseID
	Bytes, Hits, Misses uint64
	// These are a policy.Status.
	Target, Mean time.Duration
	Protected    uint64
	State        string
}

// Usage is a node's statistics.
type Usage struct {
	Counters []Counter
	Caches   []CacheUse
}

func (m *Usage) code(c *codec.Codec) {
	codec.Slice(c, &m.Counters, func(c *codec.Codec, v *Counter) {
		codec.String(c, &v.Name)
		codec.Uint(c, &v.Value)
	})
	codec.Slice(c, &m.Caches, func(c *codec.Codec, v *CacheUse) {
		codec.Uint(c, &v.DB)
		codec.Uint(c, &v.Bytes)
		codec.Uint(c, &v.Hits)
		codec.Uint(c, &v.Misses)
		codec.Int(c, &v.Target)
		codec.Int(c, &v.Mean)
		codec.Uint(c, &v.Protected)
		codec.String(c, &v.State)
	})
}

// NodeState says whether a node is a member.
type NodeState string

// The states of a node.
const (
	Active   NodeState = "active"
	Draining NodeState = "draining"
	Down     NodeState = "down"
)

// NodeStatus is what the coordinator knows of a node.
type NodeStatus struct {
	Member Member
	Epoch  ident.Epoch
	State  NodeState
	// Reason says why the node last left the cluster.
	Reason string
	Usage  Usage
}

// Status is the coordinator's answer to a Survey.
type Status struct {
	Epoch ident.Epoch
	Nodes []NodeStatus
	// Leader names the coordinator, if it was elected.
	Leader string
}

func (m *Status) code(c *codec.Codec) {
	codec.Uint(c, &m.Epoch)
	codec.String(c, &m.Leader)
	codec.Slice(c, &m.Nodes, func(c *codec.Codec, v *NodeStatus) {
		codeMember(c, &v.Member)
		codec.Uint(c, &v.Epoch)
		codec.String(c, &v.State)
		codec.String(c, &v.Reason)
		v.Usage.code(c)
	})
}

// Standby is all that a coordinator says while it does not lead.
type Standby struct {
	// Standing completes a sentence about the coordinator, such as "is starting".
	Standing string
}

func (m *Standby) code(c *codec.Codec) { codec.String(c, &m.Standing) }
