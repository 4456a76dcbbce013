package storage

import (
	"context"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/batondb/baton/ident"
)

// check returns ErrFenced unless by is a current epoch. The caller holds fence.
func (s *Pebble) check(by ident.Epoch) error {
	if l := s.logs[by]; by != 0 && by == s.coordinator || l != nil && !l.fenced {
		return nil
	}
	return ErrFenced
}

// enter holds off fencing until the caller unlocks fence, unless it fails.
func (s *Pebble) enter(by ident.Epoch) error {
	s.fence.RLock()
	err := s.check(by)
	if err != nil {
		s.fence.RUnlock()
	}
	return err
}

// Claim implements Store.
func (s *Pebble) Claim(_ context.Context, cluster ClusterID) (ClusterID, ident.Epoch, error) {
	s.fence.Lock()
	defer s.fence.Unlock()
	return s.claim(cluster)
}

// LastClaim implements Store.
func (s *Pebble) LastClaim(context.Context) (ClusterID, ident.Epoch, error) {
	s.fence.RLock()
	defer s.fence.RUnlock()
	return s.cluster, s.coordinator, nil
}

// ClaimAfter implements Store.
func (s *Pebble) ClaimAfter(_ context.Context, cluster ClusterID, last ident.Epoch) (ClusterID, ident.Epoch, error) {
	s.fence.Lock()
	defer s.fence.Unlock()
	if last != s.coordinator {
		return "", 0, ErrFenced
	}
	return s.claim(cluster)
}

// claim does the work of Claim. The caller holds fence exclusively.
func (s *Pebble) claim(cluster ClusterID) (ClusterID, ident.Epoch, error) {
	if cluster != "" && cluster != s.cluster {
		return "", 0, ErrOtherCluster
	}
	if s.restoring {
		return "", 0, ErrHalfRestored
	}
	epoch, err := s.newEpoch()
	if err != nil {
		return "", 0, err
	}
	s.coordinator = epoch
	return s.cluster, epoch, write(s.logDB, func(b *pebble.Batch) error {
		err := setUint(b, []byte{keyCoordinator}, uint64(epoch))
		for _, l := range s.logs {
			l.fenced = true
			err = errors.Join(err, l.save(b))
		}
		return err
	})
}

// Admit implements Store.
func (s *Pebble) Admit(_ context.Context, by ident.Epoch) (ident.Epoch, error) {
	s.fence.Lock()
	defer s.fence.Unlock()
	if err := s.check(by); err != nil {
		return 0, err
	}
	epoch, err := s.newEpoch()
	if err != nil {
		return 0, err
	}
	l := &logState{Span: Span{Epoch: epoch}}
	s.logs[epoch] = l
	return epoch, write(s.logDB, l.save)
}

// Fence implements Store.
func (s *Pebble) Fence(_ context.Context, by, epoch ident.Epoch) error {
	s.fence.Lock()
	defer s.fence.Unlock()
	l := s.logs[epoch]
	if err := s.check(by); err != nil || l == nil {
		return err
	}
	l.fenced = true
	return write(s.logDB, l.save)
}

func (s *Pebble) newEpoch() (ident.Epoch, error) {
	n, err := s.reserve(Epochs, 1)
	if err == nil && n > uint64(ident.MaxEpoch) {
		err = errors.New("epochs are exhausted")
	}
	return ident.Epoch(n), err
}
