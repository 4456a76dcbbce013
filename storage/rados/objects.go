//go:build ceph

package rados

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// roomPause is how often a write is offered again to a full pool.
const roomPause = 250 * time.Millisecond

// objects is a namespace of RADOS. Tests come between it and the Store.
type objects interface {
	Read(ctx context.Context, object string, q librados.Query) (librados.Reply, error)
	Write(ctx context.Context, object string, c librados.Change) error
	Close()
}

func (s *Store) read(ctx context.Context, object string, q librados.Query) (librados.Reply, error) {
	r, err := s.objects.Read(ctx, object, q)
	return r, explain("reading", object, err)
}

func (s *Store) write(ctx context.Context, object string, c librados.Change) error {
	err := s.objects.Write(ctx, object, c)
	if errors.Is(err, librados.ErrFull) {
		err = s.awaitRoom(ctx, object, c, err)
	}
	return explain("writing", object, err)
}

// awaitRoom repeats a write that a full pool has refused, for as long as one would wait for an answer.
func (s *Store) awaitRoom(ctx context.Context, object string, c librados.Change, err error) error {
	if s.waitingForRoom.Add(1) == 1 {
		s.cfg.Logger.Warn("waiting for room in Ceph", "pool", s.cfg.Pool, "cause", err)
	}
	defer s.waitingForRoom.Add(-1)
	for deadline := time.Now().Add(s.cfg.Patience); errors.Is(err, librados.ErrFull) && time.Now().Before(deadline); {
		if err = pause(ctx, roomPause); err == nil {
			err = s.objects.Write(ctx, object, c)
		}
	}
	return err
}

// readIfThere reads an object, and takes a missing one for an empty one.
func (s *Store) readIfThere(ctx context.Context, object string, q librados.Query) (librados.Reply, error) {
	r, err := s.read(ctx, object, q)
	if errors.Is(err, librados.ErrMissing) {
		return librados.Reply{Data: make([][]byte, len(q.Extents))}, nil
	}
	return r, err
}

// writeIfThere changes an object, unless it is missing.
func (s *Store) writeIfThere(ctx context.Context, object string, c librados.Change) error {
	c.MustExist = true
	if err := s.write(ctx, object, c); !errors.Is(err, librados.ErrMissing) {
		return err
	}
	return nil
}

func (s *Store) remove(ctx context.Context, objects ...string) error {
	return each(ctx, objects, func(ctx context.Context, _ int, object string) error {
		return s.writeIfThere(ctx, object, librados.Change{Remove: true})
	})
}

func explain(doing, object string, err error) error {
	if errors.Is(err, librados.ErrTimeout) || errors.Is(err, librados.ErrFull) {
		err = fmt.Errorf("%w: %w", storage.ErrUnreachable, err)
	}
	if err != nil {
		return fmt.Errorf("%s the object %s: %w", doing, object, err)
	}
	return nil
}

// refused reports whether an operation failed its condition, and so did nothing.
func refused(err error) bool {
	return errors.Is(err, librados.ErrMismatch) || errors.Is(err, librados.ErrMissing) || errors.Is(err, librados.ErrExists)
}

// writeOrRetry is write, for a step that starts again if the condition fails.
func (s *Store) writeOrRetry(ctx context.Context, object string, c librados.Change) error {
	err := s.write(ctx, object, c)
	if refused(err) {
		return errOvertaken
	}
	return err
}

// newName returns a name, or a token, that has never been used.
func newName() string {
	var b [12]byte
	_, _ = rand.Read(b[:]) // it never fails
	return hex.EncodeToString(b[:])
}
