package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

const (
	jsonFile     = "results.json"
	markdownFile = "README.md"
)

// Folder is the path of a folder of results.
type Folder string

func (f Folder) path(name string) string { return filepath.Join(string(f), name) }

// Read returns the results that are in the folder.
func (f Folder) Read() (r Results, err error) {
	text, err := os.ReadFile(f.path(jsonFile))
	if err != nil {
		return r, err
	}
	if err := json.Unmarshal(text, &r); err != nil {
		return r, fmt.Errorf("reading %s: %w", f.path(jsonFile), err)
	}
	return r, nil
}

// Add merges an experiment into the folder, as Results.Merge does, and redraws.
// Several processes may add at once.
func (f Folder) Add(e Experiment, order []string) error {
	if err := os.MkdirAll(string(f), 0o755); err != nil {
		return err
	}
	lock, err := os.Open(string(f))
	if err != nil {
		return err
	}
	defer func() { _ = lock.Close() }()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return err
	}
	r, err := f.Read()
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	r.Merge(e, order)
	text, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	draft := f.path(jsonFile + ".new")
	if err := os.WriteFile(draft, append(text, '\n'), 0o644); err != nil {
		return err
	}
	if err := os.Rename(draft, f.path(jsonFile)); err != nil {
		return err
	}
	return f.Draw(r, "svg")
}

// Draw writes the tables, and the charts in a format: svg or png.
func (f Folder) Draw(r Results, format string) error {
	err := os.WriteFile(f.path(markdownFile), []byte(r.Markdown()), 0o644)
	for _, e := range r.Experiments {
		err = errors.Join(err, e.chart().save(f.path(filepath.Base(e.Name)+"."+format), format))
	}
	return errors.Join(err, r.chart().save(f.path("targets."+format), format))
}
