package certs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	privateFolder fs.FileMode = 0o700
	publicFolder  fs.FileMode = 0o755
	privateFile   fs.FileMode = 0o600
	publicFile    fs.FileMode = 0o644
)

type file struct {
	name string
	data []byte
	mode fs.FileMode
}

// writeFolder replaces files in a folder, each at one stroke, and none until all
// are on disk.
func writeFolder(dir string, mode fs.FileMode, files ...file) error {
	if err := os.Mkdir(dir, mode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	var drafts []string
	for _, f := range files {
		draft, err := os.CreateTemp(dir, "."+f.name)
		if err != nil {
			return err
		}
		defer func() { _ = os.Remove(draft.Name()) }()
		_, err = draft.Write(f.data)
		if err := errors.Join(err, draft.Chmod(f.mode), draft.Sync(), draft.Close()); err != nil {
			return err
		}
		drafts = append(drafts, draft.Name())
	}
	for i, draft := range drafts {
		if err := os.Rename(draft, filepath.Join(dir, files[i].name)); err != nil {
			return err
		}
	}
	return nil
}
