package membership

import (
	"context"
	"errors"
	"fmt"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
)

// Hold is a backup's end of its connection to the coordinator. While it lasts,
// no log is truncated past what the backup has said it has copied.
type Hold struct {
	// Cluster and Epoch are the coordinator's. The backup reads storage in that
	// epoch, so it is fenced if another coordinator takes over.
	Cluster storage.ClusterID
	Epoch   ident.Epoch
	// First is the logs at the cut where the backup begins. Storage's pages and
	// outcomes have all that they had.
	First []storage.Span

	conn   transport.Conn
	cuts   chan *message.Cut
	ended  chan struct{}
	reason error // set before ended is closed
}

// HoldLogs has the coordinator take a checkpoint, and hold the logs until Release.
func HoldLogs(ctx context.Context, dial transport.Dialer, coordinators string) (*Hold, error) {
	conn, batch, err := Call(ctx, dial, coordinators, &message.HoldLogs{Version: message.Version})
	if err != nil {
		return nil, err
	}
	switch answer := batch[0].(type) {
	case *message.LogsHeld:
		h := &Hold{
			Cluster: storage.ClusterID(answer.Cluster), Epoch: answer.Epoch, First: spans(answer.Logs),
			conn: conn, cuts: make(chan *message.Cut, 1), ended: make(chan struct{}),
		}
		go func() {
			defer close(h.ended)
			h.reason = h.listen(batch[1:])
		}()
		return h, nil
	case *message.Refused:
		err = errors.New(answer.Reason)
	default:
		err = fmt.Errorf("%s is not a coordinator", coordinators)
	}
	conn.Close()
	return nil, err
}

// listen takes the coordinator's messages, from batch on, and returns why the hold ended.
func (h *Hold) listen(batch []message.Message) (err error) {
	defer h.conn.Close()
	for ; err == nil; batch, err = h.conn.Recv() {
		for _, m := range batch {
			switch m := m.(type) {
			case *message.Refused:
				return errors.New(m.Reason)
			case *message.Cut:
				select {
				case h.cuts <- m:
				default:
				}
			}
		}
	}
	return fmt.Errorf("lost the coordinator: %w", err)
}

// Err returns why the hold has ended, or nil.
func (h *Hold) Err() error {
	select {
	case <-h.ended:
		return h.reason
	default:
		return nil
	}
}

// Copied lets the logs be truncated up to their Ends. Any other log is kept whole.
func (h *Hold) Copied(logs []storage.Span) {
	m := &message.LogsCopied{}
	for _, log := range logs {
		m.Logs = append(m.Logs, message.LogSpan(log))
	}
	h.conn.Send(m)
}

// Cut returns the logs as they stood at one instant during the call. The hold
// had lasted until then. It may be called once.
func (h *Hold) Cut(ctx context.Context) ([]storage.Span, error) {
	h.conn.Send(&message.Cut{})
	select {
	case cut := <-h.cuts:
		return spans(cut.Logs), nil
	case <-h.ended:
		return nil, h.reason
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func spans(logs []message.LogSpan) (all []storage.Span) {
	for _, log := range logs {
		all = append(all, storage.Span(log))
	}
	return all
}

// Release ends the hold. It may be repeated.
func (h *Hold) Release() {
	h.conn.Close()
	<-h.ended
}
