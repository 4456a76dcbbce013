package storage

import (
	"os"
	"path/filepath"
)

// Subfolder is where a folder that serves a whole cluster has its store.
const Subfolder = "storage"

// Locate finds the Pebble store that is a folder, or else is its Subfolder. If
// there is neither, it returns the folder.
func Locate(dir string) (path string, found bool) {
	for _, path := range []string{dir, filepath.Join(dir, Subfolder)} {
		if info, err := os.Stat(filepath.Join(path, pageTuning.name)); err == nil && info.IsDir() {
			return path, true
		}
	}
	return dir, false
}

// keepPrivate closes the store's folders if they are open to all, as Pebble makes
// them: they hold every row, and the verifiers of passwords.
func (cfg PebbleConfig) keepPrivate() {
	for _, t := range []tuning{logTuning, pageTuning} {
		path := filepath.Join(cfg.Dir, t.name)
		info, err := os.Stat(path)
		if err == nil && info.Mode()&0o007 != 0 {
			err = os.Chmod(path, 0o700)
		}
		if err != nil {
			cfg.Logger.Warn("other users of this machine may be able to read the data", "cause", err)
		}
	}
}
