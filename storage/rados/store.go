//go:build ceph

package rados

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

const (
	defaultObjectSize = 4 << 20
	// defaultPatience outlasts the 20 s and more that Ceph takes to give up a silent OSD.
	defaultPatience = time.Minute
	// overdue is how long opening a store may take before the user hears of it.
	overdue = 5 * time.Second
)

// Config says where a store is.
type Config struct {
	Pool, Namespace string
	// Conf is the path of a ceph.conf. By default it is looked for as Ceph's own programs do.
	Conf string
	// Name is the Ceph client to act as, with or without "client.". It defaults to admin.
	Name string
	// Wait has Open wait for Ceph as long as its context lasts. Otherwise it gives
	// the monitors 5 s, and the OSDs Patience.
	Wait   bool
	Logger *slog.Logger
	// ObjectSize is that of log segments and blobs, if the store is new. It defaults to 4 MiB.
	ObjectSize uint64
	// Patience is how long one operation waits for an answer, or for room. It defaults to a minute.
	Patience time.Duration
}

func (cfg Config) withDefaults() Config {
	cfg.Name = "client." + strings.TrimPrefix(cmp.Or(cfg.Name, "admin"), "client.")
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	cfg.ObjectSize, cfg.Patience = cmp.Or(cfg.ObjectSize, defaultObjectSize), cmp.Or(cfg.Patience, defaultPatience)
	return cfg
}

// Store is a storage.Store on RADOS. It holds nothing that it cannot read again,
// so any epoch may be used through any Store.
type Store struct {
	cfg            Config
	objects        objects
	purger         purger
	waitingForRoom atomic.Int64 // how many writes are

	mu       sync.Mutex
	sessions map[ident.Epoch]*session
}

func newStore(o objects, cfg Config) *Store {
	return &Store{cfg: cfg.withDefaults(), objects: o, purger: purger{turn: newTurn()}, sessions: map[ident.Epoch]*session{}}
}

// Open connects to a store. It writes nothing: the first Claim or BeginRestore creates the store.
func Open(ctx context.Context, cfg Config) (*Store, error) {
	for cfg = cfg.withDefaults(); ; {
		conn, err := connect(ctx, cfg)
		if err == nil {
			s := newStore(conn, cfg)
			if err = s.vet(ctx); err == nil {
				return s, nil
			}
			conn.Close()
		}
		if !cfg.Wait || !errors.Is(err, librados.ErrTimeout) {
			return nil, fmt.Errorf("opening storage at rados://%s/%s: %w", cfg.Pool, cfg.Namespace, err)
		}
	}
}

func connect(ctx context.Context, cfg Config) (*librados.Conn, error) {
	conn, err := librados.New(librados.Config{Conf: cfg.Conf, Name: cfg.Name, Pool: cfg.Pool, Namespace: cfg.Namespace, Timeout: cfg.Patience})
	if err != nil {
		return nil, err
	}
	silence := fmt.Errorf("%w: Ceph's monitors (%s) do not answer", storage.ErrUnreachable, cmp.Or(conn.Option("mon_host"), "mon_host is not set"))
	if cfg.Wait {
		defer cfg.warnIfOverdue(silence)()
		return conn, conn.Connect(ctx)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, overdue, silence)
	defer cancel()
	return conn, conn.Connect(ctx)
}

// warnIfOverdue logs why Open waits, unless stop is called soon.
func (cfg Config) warnIfOverdue(cause error) (stop func() bool) {
	return time.AfterFunc(overdue, func() { cfg.Logger.Warn("waiting for Ceph", "pool", cfg.Pool, "cause", cause) }).Stop
}

// vet refuses a namespace that has a newer format, or has lost its root.
func (s *Store) vet(ctx context.Context) error {
	defer s.cfg.warnIfOverdue(errors.New("the pool's OSDs do not answer"))()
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
