//go:build ceph

package rados

import (
	"context"
	"maps"
	"sync"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// session is what a Store remembers of an epoch that calls it. Having one does
// not show that the epoch is still live.
type session struct {
	life
	objectSize uint64

	appending turn
	tail      *tail // nil until it has been read, and after a failure

	mu        sync.Mutex
	finished  []string // attributes with intents that are no longer needed
	abandoned []intent // of calls that gave up with writes in flight
}

func (s *Store) session(ctx context.Context, by ident.Epoch) (*session, error) {
	s.mu.Lock()
	known := s.sessions[by]
	s.mu.Unlock()
	if known != nil {
		return known, nil
	}
	r, err := s.rootFor(ctx, by)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sessions[by] == nil {
		s.sessions[by] = &session{life: *r.find(by), objectSize: r.ObjectSize, appending: newTurn()}
	}
	return s.sessions[by], nil
}

// forgetEnded drops the sessions of the epochs that a root shows to have ended.
func (s *Store) forgetEnded(r *root) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.sessions, func(e ident.Epoch, known *session) bool {
		issued := uint64(e) < r.Counters[storage.Epochs] || e > ident.MaxEpoch // as a restore's is
		// The names differ if the namespace has been emptied, and used again.
		return issued && (r.check(e) != nil || r.find(e).Name != known.Name)
	})
}

// confirm returns ErrFenced unless an epoch is live.
func (s *Store) confirm(ctx context.Context, by life) error {
	_, err := s.read(ctx, by.object(), librados.Query{Expect: librados.Attrs{attrLive: isLive}})
	if refused(err) {
		return storage.ErrFenced
	}
	return err
}

// reading runs the reads of a call. It then confirms that the caller is live, so
// one that is fenced meanwhile learns nothing of what was written since.
func (s *Store) reading(ctx context.Context, epoch ident.Epoch, read func(by *session) error) error {
	by, err := s.session(ctx, epoch)
	if err != nil {
		return err
	}
	if err = read(by); storage.Lost(err) {
		return err
	}
	if ended := s.confirm(ctx, by.life); ended != nil {
		return ended
	}
	return err
}
