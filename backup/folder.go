package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
)

// TakeFolder backs up the folder of a "baton dev", running or not, or of a
// storage process that has stopped.
func TakeFolder(ctx context.Context, dir string, out Output, logger *slog.Logger) (_ Summary, err error) {
	path, found := storage.Locate(dir)
	if !found {
		return Summary{}, fmt.Errorf("%s does not hold Baton's data", dir)
	}
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: path, Logger: logger})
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
	cluster, by, err := store.Claim(ctx, "")
	if err != nil {
		return Summary{}, err
	}
	return take(ctx, source{store, cluster, by, stopped{store, by}}, out)
}

// stopped is the holder for a store whose logs are all fenced, and that has no coordinator.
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
		if e.Name() != "lost+found" { // which a new file system has
			return fmt.Errorf("%s is not empty: it has %q", dir, e.Name())
		}
	}
	return err
}

// RestoreFolder restores into a folder that is missing or empty, and leaves it so if it fails.
func RestoreFolder(ctx context.Context, dir string, in Input, logger *slog.Logger) (_ Summary, err error) {
	if err := CheckEmpty(dir); err != nil {
		return Summary{}, err
	}
	if _, missing := os.Stat(dir); missing != nil {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return Summary{}, err
		}
		defer removeOnFailure(&err, dir, os.Remove)
	}
	path := filepath.Join(dir, storage.Subfolder)
	if err := os.Mkdir(path, 0o700); err != nil {
		return Summary{}, err
	}
	defer removeOnFailure(&err, path, os.RemoveAll)
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: path, Logger: logger})
	if err != nil {
		return Summary{}, err
	}
	summary, err := Restore(ctx, store, in)
	return summary, errors.Join(err, store.Close(), syncFolder(dir), syncFolder(filepath.Join(dir, "..")))
}

func removeOnFailure(err *error, path string, remove func(string) error) {
	if *err != nil {
		*err = errors.Join(*err, remove(path))
	}
}
