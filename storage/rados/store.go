//go:build ceph

package rados

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	mathrand "math/rand/v2"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

const (
	defaultObjectSize = 4 << 20
	// defaultPatience outlasts the 20 s and more that Ceph takes to give up a silent OSD.
	defaultPatience = time.Minute
	// maxParallel bounds the operations that one step of a call has in flight.
	maxParallel = 32
	// A step that others keep overtaking is tried maxAttempts times, at most maxPause apart.
	maxAttempts = 1000
	maxPause    = 40 * time.Millisecond
)

// Config says where a store is.
type Config struct {
	Pool, Namespace string
	// Conf is the path of a ceph.conf. By default it is looked for as Ceph's own programs do.
	Conf string
	// Name is the Ceph client to act as, with or without "client.". It defaults to admin.
	Name   string
	Logger *slog.Logger
	// ObjectSize is that of log segments and blobs, if the store is new. It defaults to 4 MiB.
	ObjectSize uint64
	// Patience is how long one operation waits for Ceph. It defaults to a minute.
	Patience time.Duration
}

// objects is a namespace of RADOS. Tests come between it and the Store.
type objects interface {
	Read(ctx context.Context, object string, q librados.Query) (librados.Reply, error)
	Write(ctx context.Context, object string, c librados.Change) error
	Close()
}

// Store is a storage.Store on RADOS. It holds nothing that it cannot read again,
// so any epoch may be used through any Store.
type Store struct {
	objects    objects
	objectSize uint64
	purger     purger

	mu       sync.Mutex
	sessions map[ident.Epoch]*session
}

// Open connects to a store, and waits for Ceph as long as ctx lasts. It writes
// nothing: the first Claim or BeginRestore creates the store.
func Open(ctx context.Context, cfg Config) (*Store, error) {
	defer time.AfterFunc(2*time.Second, func() { cfg.Logger.Info("waiting for Ceph", "pool", cfg.Pool) }).Stop()
	for {
		conn, err := librados.Connect(ctx, librados.Config{
			Conf: cfg.Conf, Name: "client." + strings.TrimPrefix(cmp.Or(cfg.Name, "admin"), "client."),
			Pool: cfg.Pool, Namespace: cfg.Namespace, Timeout: cmp.Or(cfg.Patience, defaultPatience),
		})
		if err == nil {
			s := newStore(conn, cmp.Or(cfg.ObjectSize, defaultObjectSize))
			if err = s.vet(ctx); err == nil {
				return s, nil
			}
			conn.Close()
		}
		if !errors.Is(err, librados.ErrTimeout) {
			return nil, fmt.Errorf("opening storage at rados://%s/%s: %w", cfg.Pool, cfg.Namespace, err)
		}
	}
}

func newStore(o objects, objectSize uint64) *Store {
	return &Store{objects: o, objectSize: objectSize, purger: purger{turn: newTurn()}, sessions: map[ident.Epoch]*session{}}
}

// vet refuses a namespace that has a newer format, or has lost its root.
func (s *Store) vet(ctx context.Context) error {
	r, err := s.readRoot(ctx)
	if err != nil || r.exists() {
		return err
	}
	if used, err := s.anyListed(ctx); err != nil || !used {
		return err
	}
	// Another process may have created the store meanwhile.
	if r, err = s.readRoot(ctx); err == nil && !r.exists() {
		err = errors.New("it has pages, but its root object is missing")
	}
	return err
}

// Close ends the calls in progress, and disconnects.
func (s *Store) Close() error {
	s.objects.Close()
	return nil
}

func (s *Store) read(ctx context.Context, object string, q librados.Query) (librados.Reply, error) {
	r, err := s.objects.Read(ctx, object, q)
	return r, explain("reading", object, err)
}

func (s *Store) write(ctx context.Context, object string, c librados.Change) error {
	return explain("writing", object, s.objects.Write(ctx, object, c))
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
	if errors.Is(err, librados.ErrTimeout) {
		err = fmt.Errorf("%w: %w", storage.ErrUnreachable, err)
	}
	if err != nil {
		return fmt.Errorf("%s the object %s: %w", doing, object, err)
	}
	return nil
}

// errOvertaken asks for a step to be tried again, as what it had read has changed.
var errOvertaken = errors.New("other writers keep changing the same objects")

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

// retry runs a step until it is not overtaken.
func retry(ctx context.Context, step func() error) error {
	for attempt := range time.Duration(maxAttempts) {
		if err := step(); !errors.Is(err, errOvertaken) {
			return err
		}
		select {
		case <-time.After(mathrand.N(min(attempt*2*time.Millisecond, maxPause) + 1)):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return fmt.Errorf("%w: %s", storage.ErrUnreachable, errOvertaken.Error())
}

// each calls do for all the items, many at a time, until one fails.
func each[T any](ctx context.Context, items []T, do func(ctx context.Context, i int, item T) error) error {
	if len(items) == 1 {
		return do(ctx, 0, items[0])
	}
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(maxParallel)
	for i, item := range items {
		g.Go(func() error { return do(ctx, i, item) })
	}
	return g.Wait()
}

// newName returns a name, or a token, that has never been used.
func newName() string {
	var b [12]byte
	_, _ = rand.Read(b[:]) // it never fails
	return hex.EncodeToString(b[:])
}

// turn is a lock whose wait ends with a context.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (t turn) release() { <-t }
