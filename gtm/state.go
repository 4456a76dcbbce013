package gtm

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"

	"github.com/batondb/baton/ident"
)

const stateVersion = 1

var (
	stateBucket = []byte("gtm")
	stateKey    = []byte("state")
)

// State is what the coordinator remembers across restarts. Losing it loses no
// data: a coordinator with none takes its bearings from storage.
type State struct {
	Version int `json:"version"`
	// Cluster guards against pairing the folder with another cluster's storage.
	Cluster string `json:"cluster"`
	// CSNCeiling is above every CSN that has been issued.
	CSNCeiling ident.CSN `json:"csn_ceiling"`
	// Departures says why each node last left the cluster.
	Departures map[ident.Node]string `json:"departures"`
}

// Encode returns the state in this release's format.
func (s State) Encode() ([]byte, error) {
	s.Version = stateVersion
	return json.Marshal(s)
}

// DecodeState reads a state, unless its format is newer than this release's.
func DecodeState(data []byte) (s State, err error) {
	err = json.Unmarshal(data, &s)
	switch {
	case s.Version > stateVersion:
		err = fmt.Errorf("its format %d is newer than this release, which reads format %d", s.Version, stateVersion)
	case err == nil && s.Version < 1:
		err = errors.New("it is not a coordinator's state")
	}
	return s, err
}

// StateFile keeps a State in bbolt. It also locks the folder against a second coordinator.
type StateFile struct{ db *bbolt.DB }

// OpenStateFile opens the state in a folder, and creates both if they are missing.
// It refuses a state that it cannot read.
func OpenStateFile(dir string) (*StateFile, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	db, err := bbolt.Open(filepath.Join(dir, "gtm.db"), 0o600, &bbolt.Options{Timeout: time.Second})
	if errors.Is(err, berrors.ErrTimeout) {
		return nil, fmt.Errorf("%s is in use by another process", dir)
	}
	if err != nil {
		return nil, fmt.Errorf("opening the coordinator's state in %s: %w", dir, err)
	}
	f := &StateFile{db}
	if _, err := f.Load(context.Background()); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Load returns the saved state, or an empty one.
func (f *StateFile) Load(context.Context) (State, error) {
	var s State
	err := f.db.View(func(tx *bbolt.Tx) (err error) {
		if b := tx.Bucket(stateBucket); b != nil {
			s, err = DecodeState(b.Get(stateKey))
		}
		return err
	})
	if err != nil {
		return State{}, fmt.Errorf("reading %s: %w", f.db.Path(), err)
	}
	return s, nil
}

// Save replaces the state, durably.
func (f *StateFile) Save(_ context.Context, s State) error {
	value, err := s.Encode()
	if err != nil {
		return err
	}
	return f.db.Update(func(tx *bbolt.Tx) error {
		b, err := tx.CreateBucketIfNotExists(stateBucket)
		if err != nil {
			return err
		}
		return b.Put(stateKey, value)
	})
}

// Close closes the file.
func (f *StateFile) Close() error { return f.db.Close() }
