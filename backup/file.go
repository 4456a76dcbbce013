package backup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// extension ends the names that Save chooses.
const extension = ".backup"

// Save puts what take writes in a new file that only its owner can read, and
// returns the file's name. That is path or, if path is a folder, a name in it
// made of the time. The name exists only once the file is whole and durable.
func Save(path string, take func(Output) error) (name string, err error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, time.Now().UTC().Format("baton-20060102T150405.000Z")+extension)
	}
	if err := absent(path); err != nil {
		return "", err
	}
	dir := filepath.Dir(path)
	file, err := os.CreateTemp(dir, "baton-*.partial")
	if failure := (*fs.PathError)(nil); errors.As(err, &failure) {
		err = fmt.Errorf("cannot write in the folder %s: %w", dir, failure.Err)
	}
	if err != nil {
		return "", err
	}
	if err = take(Output{Writer: file, TempDir: dir}); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = publish(file.Name(), path)
	}
	_ = os.Remove(file.Name()) // which publish may have renamed
	if err != nil {
		return "", err
	}
	return path, syncFolder(dir)
}

func absent(path string) error {
	switch _, err := os.Lstat(path); {
	case err == nil:
		return fmt.Errorf("%s exists already, and a backup overwrites nothing", path)
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	return nil
}

// publish gives a file its name, unless that has been taken meanwhile.
func publish(partial, path string) error {
	if os.Link(partial, path) == nil {
		return nil
	}
	// Some file systems have no links.
	if err := absent(path); err != nil {
		return err
	}
	return os.Rename(partial, path)
}

func syncFolder(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// Open opens a backup: a file, or the only one that Save has put in a folder.
func Open(path string) (*os.File, error) {
	if entries, err := os.ReadDir(path); err == nil {
		entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !strings.HasSuffix(e.Name(), extension) })
		if len(entries) != 1 {
			return nil, fmt.Errorf("%s is a folder with %d files named *%s: name the backup itself", path, len(entries), extension)
		}
		path = filepath.Join(path, entries[0].Name())
	}
	return os.Open(path)
}
