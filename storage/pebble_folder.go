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
