package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
)

// TakeFolder backs up the folder of a "baton dev", running or not, or of a
// storage process that has stopped. It changes nothing there, and fences nobody.
func TakeFolder(ctx context.Context, dir string, out Output, logger *slog.Logger) (_ Summary, err error) {
	path, found := storage.Locate(dir)
	if !found {
		return Summary{}, fmt.Errorf("%s does not hold Baton's data", dir)
	}
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: path, Logger: logger, ReadOnly: true})
	if err != nil {
		summary, fetchErr := fetch(ctx, path, out)
		switch {
		case !errors.Is(fetchErr, errNoOffer):
			return summary, fetchErr
		case errors.Is(err, syscall.EAGAIN):
			return Summary{}, fmt.Errorf("%s is in use: back up a running cluster through its storage and its coordinator", dir)
		}
		return Summary{}, err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	by, err := store.Reader()
	if err != nil {
		return Summary{}, fmt.Errorf("%s: %w", dir, err)
	}
	cluster, err := store.Cluster(ctx, by)
	if err != nil {
		return Summary{}, err
	}
	return take(ctx, source{store: store, cluster: cluster, by: by, hold: stopped{store, by}}, out)
}

// stopped is the holder for a store that nobody else has open.
type stopped struct {
	store storage.Store
	by    ident.Epoch
}

func (s stopped) Cut(ctx context.Context) ([]storage.Span, error) { return s.store.Logs(ctx, s.by) }

func (stopped) Copied([]storage.Span) {}
func (stopped) Err() error            { return nil }
func (stopped) Release()              {}

// CheckEmpty returns an error unless a folder is missing or empty.
func CheckEmpty(dir string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, e := range entries {
		if e.Name() != "lost+found" || !e.IsDir() { // which a new file system has
			return fmt.Errorf("%s is not empty: it has %q", dir, e.Name())
		}
	}
	return err
}

// RestoreFolder restores into a folder that is missing or empty, and leaves it so if it fails.
func RestoreFolder(ctx context.Context, dir string, in Input, logger *slog.Logger) (_ Summary, err error) {
	// Input may be long in coming, and a store that was left waiting for it would open as a new one.
	r, err := newReader(in, in.Progress)
	if err == nil {
		err = CheckEmpty(dir)
	}
	if err != nil {
		return Summary{}, err
	}
	path := filepath.Join(dir, storage.Subfolder)
	made, err := makeFolders(path)
	defer func() {
		if err != nil {
			err = errors.Join(err, removeFolders(made, path))
		}
	}()
	if err != nil {
		return Summary{}, err
	}
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: path, Logger: logger})
	if err != nil {
		return Summary{}, err
	}
	summary, err := r.restore(ctx, store)
	return summary, errors.Join(err, store.Close())
}

// makeFolders durably makes a private folder that must be new, and those above it
// that are missing. It returns the ones that it made, outermost first.
func makeFolders(path string) (made []string, err error) {
	parent := filepath.Dir(path)
	if _, missing := os.Stat(parent); errors.Is(missing, fs.ErrNotExist) && parent != path {
		if made, err = makeFolders(parent); err != nil {
			return made, err
		}
	}
	if err := os.Mkdir(path, 0o700); err != nil {
		return made, err
	}
	return append(made, path), syncFolder(parent)
}

// removeFolders undoes makeFolders. Only the store's is removed with what it holds.
func removeFolders(made []string, store string) (err error) {
	for _, path := range slices.Backward(made) {
		remove := os.Remove
		if path == store {
			remove = os.RemoveAll
		}
		err = errors.Join(err, remove(path))
	}
	return err
}
