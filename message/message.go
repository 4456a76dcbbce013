// Package message defines what nodes and the coordinator say to each other.
//
// Messages travel on ordered connections: one between each node and the
// coordinator, and one from each node to each peer. Much of the protocol
// relies on that order. A message is never changed once it has been sent, as
// one value may be delivered to several nodes in the same process.
package message

import (
	"fmt"
	"reflect"

	"github.com/batondb/baton/internal/codec"
)

// Version is the version of this protocol. The roles of a cluster must agree on it.
const Version = 3

// Message is a pointer to one of the structs in kinds.
type Message interface {
	code(c *codec.Codec)
}

// kinds holds an empty message of each kind. A kind's index is its tag on the
// wire; the first two keep theirs in every Version.
var kinds = []Message{
	&Join{}, &Refused{}, &Welcome{}, &Members{}, &Barrier{}, &Hello{}, &LinkBroken{},
	&BeginCheckpoint{}, &FinishCheckpoint{}, &Survey{}, &Answer{}, &Status{}, &Drain{}, &Leave{}, &Standby{},

	&TakeSnapshot{}, &Snapshot{}, &End{}, &Ended{}, &Split{}, &SplitDone{}, &Progress{}, &Horizon{},
	&RangeOpened{}, &RangeClosed{}, &Forgotten{}, &Undone{}, &RecallLease{}, &Watch{}, &Remove{}, &RemoveDone{},
	&Lock{}, &Locked{}, &Recall{}, &Keep{}, &Unlock{}, &Withdraw{}, &Waiting{}, &DoneWaiting{}, &Deadlock{},

	&Request{}, &Load{}, &Transfer{}, &Replica{}, &Moved{}, &Evicted{},
	&LockPage{}, &PageLocked{}, &UnlockPage{}, &Invalidate{}, &Invalidated{}, &Offer{},

	&Inquiry{}, &Report{},

	&HoldLogs{}, &LogsHeld{}, &LogsCopied{}, &Cut{}, &PauseLog{}, &ResumeLog{},
}

var tags = func() map[reflect.Type]byte {
	tags := make(map[reflect.Type]byte, len(kinds))
	for i, m := range kinds {
		tags[reflect.TypeOf(m)] = byte(i)
	}
	return tags
}()

// Append appends a message's encoding to buf.
func Append(buf []byte, m Message) []byte {
	c := codec.Encoder(append(buf, tags[reflect.TypeOf(m)]))
	m.code(&c)
	return c.Buffer()
}

// Decode appends the messages in buf to a batch. Their pages alias buf.
func Decode(batch []Message, buf []byte) ([]Message, error) {
	for len(buf) > 0 {
		if int(buf[0]) >= len(kinds) {
			return nil, fmt.Errorf("unknown message tag %d", buf[0])
		}
		m := reflect.New(reflect.TypeOf(kinds[buf[0]]).Elem()).Interface().(Message)
		c := codec.Decoder(buf[1:])
		if m.code(&c); c.Err() != nil {
			return nil, fmt.Errorf("decoding %T: %w", m, c.Err())
		}
		batch, buf = append(batch, m), c.Buffer()
	}
	return batch, nil
}
