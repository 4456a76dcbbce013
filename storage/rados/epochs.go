//go:build ceph

package rados

import (
	"context"
	"errors"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// The attributes of an epoch's object.
const (
	attrLive     = "live"     // present until it is fenced
	attrSegments = "segments" // how many segments of its log it has declared
	intentPrefix = "intent."  // NAME → an intent, in JSON
)

const isLive = "yes"

func (l life) object() string { return "epoch." + l.Name }

// Claim implements storage.Store.
func (s *Store) Claim(ctx context.Context, cluster storage.ClusterID) (storage.ClusterID, ident.Epoch, error) {
	return s.claim(ctx, cluster, func(*root) bool { return true })
}

// LastClaim implements storage.Store.
func (s *Store) LastClaim(ctx context.Context) (storage.ClusterID, ident.Epoch, error) {
	r, err := s.readRoot(ctx)
	if err != nil {
		return "", 0, err
	}
	return r.Cluster, r.lastClaim(), nil
}

// lastClaim relies on a claim's entry staying until the next claim has one.
func (r *root) lastClaim() ident.Epoch {
	for _, l := range slices.Backward(r.Lives) {
		if !l.HasLog {
			return l.Epoch
		}
	}
	return 0
}

// ClaimAfter implements storage.Store.
func (s *Store) ClaimAfter(ctx context.Context, cluster storage.ClusterID, last ident.Epoch) (storage.ClusterID, ident.Epoch, error) {
	return s.claim(ctx, cluster, func(r *root) bool { return r.lastClaim() == last })
}

func (s *Store) claim(ctx context.Context, cluster storage.ClusterID, timely func(*root) bool) (storage.ClusterID, ident.Epoch, error) {
	r, epoch, err := s.begin(ctx, false, func(r *root) error {
		if cluster != "" && cluster != r.Cluster {
			return storage.ErrOtherCluster
		}
		if r.Restoring {
			return storage.ErrHalfRestored
		}
		if !timely(r) {
			return storage.ErrFenced
		}
		return nil
	})
	if err != nil {
		return "", 0, err
	}
	return r.Cluster, epoch, nil
}

// Admit implements storage.Store.
func (s *Store) Admit(ctx context.Context, by ident.Epoch) (ident.Epoch, error) {
	_, epoch, err := s.begin(ctx, true, func(r *root) error { return r.check(by) })
	return epoch, err
}

// begin starts an epoch, if permit does not object. One that is not a node's ends all others.
func (s *Store) begin(ctx context.Context, node bool, permit func(*root) error) (*root, ident.Epoch, error) {
	l, created := life{Name: newName(), HasLog: node}, false
	r, err := s.update(ctx, func(r *root) error {
		if known := r.find(l.Epoch); known != nil && known.Name == l.Name {
			return nil // the last attempt succeeded after all
		}
		if created {
			// It may also have succeeded and been ended since. A name serves once.
			if err := s.confirm(ctx, l); errors.Is(err, storage.ErrFenced) {
				l.Name, created = newName(), false
			} else if err != nil {
				return err
			}
		}
		if err := permit(r); err != nil {
			if created {
				_ = s.remove(ctx, l.object()) // nothing refers to it
			}
			return err
		}
		epoch, err := r.reserve(storage.Epochs, 1)
		if err != nil || epoch > uint64(ident.MaxEpoch) {
			return errors.New("epochs are exhausted")
		}
		for i := range r.Lives {
			if !node {
				r.Lives[i].Stage = max(r.Lives[i].Stage, ending)
			}
		}
		if l.Epoch = ident.Epoch(epoch); r.Restoring {
			l.Epoch += ident.MaxEpoch
		}
		if r.Lives = append(r.Lives, l); created {
			return nil
		}
		created = true
		return s.write(ctx, l.object(), librados.Change{Set: librados.Attrs{attrLive: isLive}})
	})
	if err == nil {
		err = s.settle(ctx, r)
	}
	return r, l.Epoch, err
}

// Fence implements storage.Store.
func (s *Store) Fence(ctx context.Context, by, epoch ident.Epoch) error {
	r, err := s.update(ctx, func(r *root) error {
		err := r.check(by)
		if l := r.log(epoch); l != nil {
			l.Stage = max(l.Stage, ending)
		}
		return err
	})
	if err != nil {
		return err
	}
	return s.settle(ctx, r)
}

// settle carries out all that a root has decided, and records that it has. Whoever
// decided may have stopped half way, or may be doing the same, now or much later.
func (s *Store) settle(ctx context.Context, decided *root) error {
	due := slices.DeleteFunc(slices.Clone(decided.Lives), func(l life) bool {
		return l.Stage != ending && l.Stage != removed && l.Kept == decided.segmentOf(l.Start)
	})
	if len(due) == 0 {
		return nil
	}
	err := each(ctx, due, func(ctx context.Context, i int, l life) error {
		first := decided.segmentOf(l.Start)
		if l.Stage == ending {
			if err := s.cutOff(ctx, l, first); err != nil {
				return err
			}
			if l.Stage = fenced; !l.HasLog {
				l.Stage = removed
			}
		}
		due[i].Stage, due[i].Kept = l.Stage, first
		if l.Stage == removed {
			return s.removeEpoch(ctx, l)
		}
		return s.remove(ctx, l.segments(l.Kept, first)...)
	})
	if err != nil {
		return err
	}
	_, err = s.update(ctx, func(r *root) error {
		for _, done := range due {
			if done.Stage == removed {
				r.Lives = slices.DeleteFunc(r.Lives, func(l life) bool { return l.Name == done.Name })
			} else if l := r.find(done.Epoch); l != nil && l.Name == done.Name {
				l.Stage, l.Kept = max(l.Stage, done.Stage), max(l.Kept, done.Kept)
			}
		}
		return nil
	})
	return err
}

// cutOff returns once no write of an epoch can land. Its log starts in the segment first.
func (s *Store) cutOff(ctx context.Context, l life, first uint64) error {
	if err := s.writeIfThere(ctx, l.object(), librados.Change{Set: librados.Attrs{attrLive: ""}}); err != nil {
		return err
	}
	// The object is removed only after all this has been done.
	declared, err := s.readIfThere(ctx, l.object(), librados.Query{Attrs: true})
	if err != nil {
		return err
	}
	intents, err := intentsIn(declared.Attrs)
	if err != nil {
		return err
	}
	if err := s.replaceTokens(ctx, l.segments(first, number(declared.Attrs[attrSegments]))); err != nil {
		return err
	}
	return each(ctx, intents, func(ctx context.Context, _ int, in intent) error { return s.revoke(ctx, in) })
}

func (s *Store) removeEpoch(ctx context.Context, l life) error {
	declared, err := s.readIfThere(ctx, l.object(), librados.Query{Attrs: true})
	if err == nil && l.HasLog {
		// The segment after the last may have been made, and not declared.
		err = s.remove(ctx, l.segments(l.Kept, number(declared.Attrs[attrSegments])+1)...)
	}
	if err != nil {
		return err
	}
	return s.remove(ctx, l.object())
}

// BeginRestore implements storage.Store.
func (s *Store) BeginRestore(ctx context.Context) (ident.Epoch, error) {
	_, epoch, err := s.begin(ctx, false, func(r *root) error {
		if r.exists() && !r.Restoring {
			return storage.ErrNotEmpty
		}
		r.Restoring = true
		return s.checkEmpty(ctx)
	})
	if err != nil {
		return 0, err
	}
	// An earlier restore may have begun to write before it was fenced.
	return epoch, s.checkEmpty(ctx)
}

func (s *Store) checkEmpty(ctx context.Context) error {
	used, err := s.anyListed(ctx)
	if err == nil && used {
		return storage.ErrNotEmpty
	}
	return err
}

// FinishRestore implements storage.Store.
func (s *Store) FinishRestore(ctx context.Context, by ident.Epoch) error {
	_, err := s.update(ctx, func(r *root) error {
		r.Restoring = false
		return r.check(by)
	})
	return err
}
