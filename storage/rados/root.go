//go:build ceph

package rados

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// formatVersion covers the names of the objects, and all that is in them.
const formatVersion = 1

// The root object, and its attributes.
const (
	rootObject = "root"
	attrFormat = "format"
	attrRoot   = "root" // a root, in JSON
)

// root is the part of the store that changes as a whole.
type root struct {
	Cluster    storage.ClusterID          `json:"cluster"`
	ObjectSize uint64                     `json:"object_size"`
	Restoring  bool                       `json:"restoring,omitempty"`
	Counters   map[storage.Counter]uint64 `json:"counters"`
	// Lives has the epochs that still have objects, oldest first.
	Lives []life `json:"epochs"`

	stored librados.Attrs // as it was read
}

// life is the root's entry for an epoch.
type life struct {
	Epoch ident.Epoch `json:"epoch"`
	// Name is in the names of the epoch's objects. As it is random, a late attempt
	// to create them is never taken for the real ones.
	Name  string `json:"name"`
	Stage stage  `json:"stage"`
	// HasLog is set for a node.
	HasLog bool            `json:"log,omitempty"`
	Start  ident.LogOffset `json:"start,omitempty"`
	// Kept is the first segment that may not have been removed.
	Kept uint64 `json:"kept,omitempty"`
}

// stage only rises.
type stage uint8

const (
	live    stage = iota
	ending        // it can no longer change the root, but its other writes may still land
	fenced        // they cannot
	removed       // its log is gone, but for the objects
)

func (r *root) exists() bool { return r.stored != nil }

// find returns an epoch's entry, or nil.
func (r *root) find(e ident.Epoch) *life {
	if i := slices.IndexFunc(r.Lives, func(l life) bool { return l.Epoch == e }); i >= 0 {
		return &r.Lives[i]
	}
	return nil
}

// log returns the entry of an epoch that has a log, or nil.
func (r *root) log(e ident.Epoch) *life {
	if l := r.find(e); l != nil && l.HasLog && l.Stage != removed {
		return l
	}
	return nil
}

// check returns ErrFenced unless by is a current epoch.
func (r *root) check(by ident.Epoch) error {
	if l := r.find(by); l == nil || l.Stage != live {
		return storage.ErrFenced
	}
	return nil
}

func (r *root) reserve(c storage.Counter, count uint64) (uint64, error) {
	first := r.Counters[c]
	if first+count < first {
		return 0, fmt.Errorf("counter %q is exhausted", c)
	}
	if count > 0 {
		r.Counters[c] += count
	}
	return first, nil
}

// readRoot returns the root or, if there is none, that of a new store.
func (s *Store) readRoot(ctx context.Context) (*root, error) {
	reply, err := s.read(ctx, rootObject, librados.Query{Attrs: true})
	if errors.Is(err, librados.ErrMissing) {
		return &root{
			Cluster: storage.ClusterID(rand.Text()), ObjectSize: s.cfg.ObjectSize,
			Counters: map[storage.Counter]uint64{storage.Epochs: 1},
		}, nil
	}
	if err != nil {
		return nil, err
	}
	format, _ := strconv.Atoi(reply.Attrs[attrFormat])
	if format > formatVersion {
		return nil, fmt.Errorf("the store's format %d is newer than this release, which reads format %d", format, formatVersion)
	}
	r := &root{stored: reply.Attrs}
	if err := json.Unmarshal([]byte(reply.Attrs[attrRoot]), r); err != nil || format < 1 || r.ObjectSize == 0 || r.Counters == nil {
		return nil, fmt.Errorf("the object %s is damaged, or is not Baton's", rootObject)
	}
	s.forgetEnded(r)
	return r, nil
}

// rootFor is readRoot for a caller that must be live.
func (s *Store) rootFor(ctx context.Context, by ident.Epoch) (*root, error) {
	r, err := s.readRoot(ctx)
	if err != nil {
		return nil, err
	}
	return r, r.check(by)
}

// update changes the root atomically, and returns the result. It may call change several times.
func (s *Store) update(ctx context.Context, change func(*root) error) (r *root, err error) {
	err = retry(ctx, func() error {
		if r, err = s.readRoot(ctx); err != nil {
			return err
		}
		before := encode(r)
		if err := change(r); err != nil {
			return err
		}
		c := librados.Change{Expect: r.stored, Set: librados.Attrs{attrFormat: strconv.Itoa(formatVersion), attrRoot: encode(r)}}
		if c.Set[attrRoot] == before {
			return nil
		}
		c.MustBeNew = !r.exists()
		return s.writeOrRetry(ctx, rootObject, c)
	})
	return r, err
}

// encode returns the JSON of a type that always has one.
func encode[T *root | intent](value T) string {
	text, _ := json.Marshal(value)
	return string(text)
}

// Reserve implements storage.Store.
func (s *Store) Reserve(ctx context.Context, by ident.Epoch, c storage.Counter, count uint64) (first uint64, err error) {
	_, err = s.update(ctx, func(r *root) (err error) {
		if err = r.check(by); err == nil {
			first, err = r.reserve(c, count)
		}
		return err
	})
	return first, err
}

// Cluster implements storage.Store.
func (s *Store) Cluster(ctx context.Context, by ident.Epoch) (storage.ClusterID, error) {
	r, err := s.rootFor(ctx, by)
	if err != nil {
		return "", err
	}
	return r.Cluster, nil
}
