package gtm

import (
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

// StateFile keeps a State in bbolt. It also locks the folder against a second coordinator.
type StateFile struct{ db *bbolt.DB }

// OpenStateFile opens the state in a folder, and creates both if they are missing.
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
	return &StateFile{db}, nil
}

// Load returns the saved state, or an empty one.
func (f *StateFile) Load() (State, error) {
	var s State
	err := f.db.View(func(tx *bbolt.Tx) error {
		b := tx.Bucket(stateBucket)
		if b == nil {
			return nil
		}
		err := json.Unmarshal(b.Get(stateKey), &s)
		if s.Version > stateVersion {
			return fmt.Errorf("its format %d is newer than this release, which reads format %d", s.Version, stateVersion)
		}
		return err
	})
	if err != nil {
		return State{}, fmt.Errorf("reading %s: %w", f.db.Path(), err)
	}
	return s, nil
}

// Save replaces the state, durably.
func (f *StateFile) Save(s State) error {
	s.Version = stateVersion
	value, err := json.Marshal(s)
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
