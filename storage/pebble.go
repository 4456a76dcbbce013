package storage

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/ident"
)

// formatVersion covers the keys below and their values. Format 1 had no tombstones, and no packed appends or pages.
// Format 3 keeps out the releases that know no roles, and would ignore the passwords in the catalog.
const formatVersion = 3

// The first byte of each key. Numbers in keys and values are big-endian.
const (
	// In the database of logs:
	keyFormat      = 'v' // → format version
	keyCluster     = 'i' // → cluster id
	keyCounter     = 'n' // name → next number
	keyCoordinator = 'c' // → the coordinator's epoch
	keyRestoring   = 'r' // → 1, until a restore has finished
	keyLog         = 'l' // epoch → first offset, whether it is fenced
	keyAppend      = 'w' // epoch, offset, perhaps packedMark → bytes
	// In the database of pages:
	keyPage     = 'p' // database, number → page, perhaps packed
	keyGSN      = 'g' // database, number → the page's GSN
	keyRemoved  = 'f' // database, number → nothing, if the page is a tombstone
	keyOutcomes = 't' // chunk → Bitmap
)

var be = binary.BigEndian

// Pebble is a Store in a folder. Logs and pages are separate Pebble databases,
// so that writing pages back never stalls a commit.
//
// Lock order: fence, then any one other.
type Pebble struct {
	logDB, pageDB *pebble.DB
	cluster       ClusterID

	// fence is held shared by each call, and exclusively to change who may call.
	fence       sync.RWMutex
	coordinator ident.Epoch // or the epoch of a restore
	restoring   bool
	logs        map[ident.Epoch]*logState

	counterMu, pageMu, outcomeMu sync.Mutex
	purger                       purger
}

// PebbleConfig says where and how to open a Pebble store.
type PebbleConfig struct {
	Dir    string
	Logger *slog.Logger
	// FS defaults to the operating system's.
	FS vfs.FS
	// MemTableSize defaults to 32 MiB.
	MemTableSize uint64
	// ReadOnly opens a store that exists, and changes nothing in it, not even its format.
	ReadOnly bool
}

// OpenPebble opens the store in a folder, and creates it if the folder is
// missing or empty.
func OpenPebble(cfg PebbleConfig) (_ *Pebble, err error) {
	if cfg.FS == nil {
		cfg.FS = vfs.Default
	}
	if cfg.MemTableSize == 0 {
		cfg.MemTableSize = 32 << 20
	}
	s := &Pebble{logs: map[ident.Epoch]*logState{}}
	defer func() {
		if err != nil {
			err = errors.Join(fmt.Errorf("opening storage in %s: %w", cfg.Dir, err), s.Close())
		}
	}()
	if s.logDB, err = cfg.open(logTuning, false); err != nil {
		return nil, err
	}
	format, err := getUint(s.logDB, []byte{keyFormat})
	if err != nil {
		return nil, err
	}
	if format > formatVersion {
		return nil, fmt.Errorf("its format %d is newer than this release, which reads format %d", format, formatVersion)
	}
	if s.pageDB, err = cfg.open(pageTuning, format != 0); err != nil {
		return nil, err
	}
	if format == 0 {
		if err := s.create(); err != nil {
			return nil, err
		}
	} else if format < formatVersion && !cfg.ReadOnly {
		if err := write(s.logDB, func(b *pebble.Batch) error { return setUint(b, []byte{keyFormat}, formatVersion) }); err != nil {
			return nil, err
		}
	}
	if cfg.FS == vfs.Default && !cfg.ReadOnly {
		cfg.keepPrivate()
	}
	return s, s.load()
}

func (s *Pebble) create() error {
	if stored, err := s.hasPages(); err != nil || stored {
		return errors.Join(err, errors.New("it has pages, but its logs are missing"))
	}
	return write(s.logDB, func(b *pebble.Batch) error {
		return errors.Join(
			setUint(b, []byte{keyFormat}, formatVersion),
			b.Set([]byte{keyCluster}, []byte(rand.Text()), nil),
			setUint(b, counterKey(Epochs), 1),
		)
	})
}

func (s *Pebble) load() error {
	cluster, err := get(s.logDB, []byte{keyCluster})
	if err != nil {
		return err
	}
	coordinator, err := getUint(s.logDB, []byte{keyCoordinator})
	if err != nil {
		return err
	}
	restoring, err := getUint(s.logDB, []byte{keyRestoring})
	if err != nil {
		return err
	}
	s.cluster, s.coordinator, s.restoring = ClusterID(cluster), ident.Epoch(coordinator), restoring != 0
	return s.loadLogs()
}

// Close closes the store. No call may be running.
func (s *Pebble) Close() error {
	s.purger.stop()
	var err error
	for _, db := range []*pebble.DB{s.logDB, s.pageDB} {
		if db != nil {
			err = errors.Join(err, db.Close())
		}
	}
	return err
}

// Reserve implements Store.
func (s *Pebble) Reserve(_ context.Context, by ident.Epoch, c Counter, count uint64) (uint64, error) {
	if err := s.enter(by); err != nil {
		return 0, err
	}
	defer s.fence.RUnlock()
	return s.reserve(c, count)
}

func (s *Pebble) reserve(c Counter, count uint64) (uint64, error) {
	s.counterMu.Lock()
	defer s.counterMu.Unlock()
	first, err := getUint(s.logDB, counterKey(c))
	if err != nil || count == 0 {
		return first, err
	}
	if first+count < first {
		return 0, fmt.Errorf("counter %q is exhausted", c)
	}
	return first, write(s.logDB, func(b *pebble.Batch) error { return setUint(b, counterKey(c), first+count) })
}

func counterKey(c Counter) []byte { return append([]byte{keyCounter}, c...) }

// write commits what fill adds to a batch, atomically and durably.
func write(db *pebble.DB, fill func(*pebble.Batch) error) error {
	b := db.NewBatch()
	err := fill(b)
	if err == nil {
		err = b.Commit(pebble.Sync)
	}
	return errors.Join(err, b.Close())
}

// get returns a copy of a key's value, or nil.
func get(db *pebble.DB, key []byte) ([]byte, error) {
	value, closer, err := db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	value = slices.Clone(value)
	return value, closer.Close()
}

// getUint returns the number under a key, or 0.
func getUint(db *pebble.DB, key []byte) (uint64, error) {
	value, err := get(db, key)
	if err != nil || value == nil {
		return 0, err
	}
	if len(value) != 8 {
		return 0, fmt.Errorf("key %q does not hold a number", key)
	}
	return be.Uint64(value), nil
}

func setUint(b *pebble.Batch, key []byte, n uint64) error {
	return b.Set(key, be.AppendUint64(nil, n), nil)
}
