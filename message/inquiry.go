package message

import (
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/internal/waitevent"
	"github.com/batondb/baton/page"
)

// Topic says which part of a Report is wanted.
type Topic uint8

// The topics.
const (
	AboutSessions Topic = iota // Sessions
	AboutCounters              // all the rest
)

// Signal is something to do to a session.
type Signal uint8

// The signals.
const (
	NoSignal  Signal = iota
	Cancel           // end its statement
	Terminate        // end its connection
)

// Inquiry asks a node what it is doing. Another node sends it as the first
// message on a connection, and gets a Report.
type Inquiry struct {
	Topic Topic
	// Only, unless it is 0, leaves out the other sessions, and says which gets Signal.
	Only   ident.PID
	Signal Signal
}

func (m *Inquiry) code(c *codec.Codec) {
	codec.Uint(c, &m.Topic)
	codec.Int(c, &m.Only)
	codec.Uint(c, &m.Signal)
}

// Report answers an Inquiry.
type Report struct {
	Node     ident.Node
	Sessions []Session
	// Total includes the work in databases that are no longer in Databases.
	Total     Work
	Databases []DatabaseWork
	Traffic   Traffic
	Usage     Usage
}

func (m *Report) code(c *codec.Codec) {
	codec.Uint(c, &m.Node)
	codec.Slice(c, &m.Sessions, codeSession)
	m.Total.code(c)
	codec.Slice(c, &m.Databases, func(c *codec.Codec, v *DatabaseWork) {
		codec.Uint(c, &v.DB)
		v.Work.code(c)
	})
	m.Traffic.code(c)
	m.Usage.code(c)
}

// Moment is a time in microseconds since 1970, by the clock of the node that reports it. Zero is none.
type Moment int64

// MomentOf converts a time, which may be the zero one.
func MomentOf(t time.Time) Moment {
	if t.IsZero() {
		return 0
	}
	return Moment(t.UnixMicro())
}

// Time is the inverse of MomentOf, but for the zero Moment.
func (m Moment) Time() time.Time { return time.UnixMicro(int64(m)) }

// SessionState is a session's state, as pg_stat_activity spells it.
type SessionState string

// The states of a session.
const (
	Running       SessionState = "active"
	Idle          SessionState = "idle"
	IdleInBlock   SessionState = "idle in transaction"
	IdleInFailure SessionState = "idle in transaction (aborted)"
)

// Session is one client's connection.
type Session struct {
	PID      ident.PID
	DB       page.DatabaseID
	Database string
	// Role and User are the id and the name of the role that logged in.
	Role uint32
	User string
	// Client is the client's HOST:PORT, if it has one.
	Client, Application string
	TLS                 TLS

	State SessionState
	// Query is the last statement, without its secrets and perhaps cut short.
	Query                                    string
	Start, TxnStart, QueryStart, StateChange Moment
	Event                                    waitevent.Event
	Claims                                   Claims
}

// TLS is how a client's connection is encrypted, in the protocol's own numbers. It is zero if it is not.
type TLS struct{ Version, Cipher uint16 }

func codeSession(c *codec.Codec, v *Session) {
	codec.Int(c, &v.PID)
	codec.Uint(c, &v.DB)
	codec.Uint(c, &v.Role)
	codec.Uint(c, &v.TLS.Version)
	codec.Uint(c, &v.TLS.Cipher)
	for _, s := range []*string{&v.Database, &v.User, &v.Client, &v.Application, &v.Query} {
		codec.String(c, s)
	}
	codec.String(c, &v.State)
	for _, t := range []*Moment{&v.Start, &v.TxnStart, &v.QueryStart, &v.StateChange, &v.Claims.Since} {
		codec.Int(c, t)
	}
	codec.Uint(c, &v.Event)
	codec.Slice(c, &v.Claims.Held, codeClaim)
	codeClaim(c, &v.Claims.Wanted)
}

// ClaimKind says what a Claim is on.
type ClaimKind uint8

// The kinds of claim.
const (
	NoClaim     ClaimKind = iota
	TxClaim               // the rows that Tx has written or locked. A waiter names the Tree of the one that it wants
	ObjectClaim           // Object: a table, or anything else that takes a table lock
	KeyClaim              // Key in Tree, which is how advisory locks are kept
)

// Claim is a lock that a session holds or waits for.
type Claim struct {
	Kind ClaimKind
	// Mode is an mvcc.LockMode. A key is held with LockRead or LockExclusive.
	Mode   uint8
	Object uint32
	Tx     ident.Tx
	Tree   page.ID
	Key    string
}

func codeClaim(c *codec.Codec, v *Claim) {
	codec.Uint(c, &v.Kind)
	codec.Uint(c, &v.Mode)
	codec.Uint(c, &v.Object)
	codec.Uint(c, &v.Tx)
	page.Code(c, &v.Tree)
	codec.String(c, &v.Key)
}

// Claims is a session's locks.
type Claims struct {
	Held []Claim
	// Wanted is what it has been waiting for Since, if that is not zero.
	Wanted Claim
	Since  Moment
}
