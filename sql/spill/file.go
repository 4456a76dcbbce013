package spill

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync/atomic"
	"syscall"

	"github.com/batondb/baton/internal/sqlstate"
)

const (
	// roomInterval is how much a node writes between looks at the disk's free space.
	roomInterval = 8 << 20
	// usualMostOpen bounds a node's files where the system does not say how many it may have.
	usualMostOpen = 4096
)

// Dir is where a node keeps temporary files. It is safe for concurrent use.
type Dir struct {
	path string
	// broken is why no file could be made at the start.
	broken error
	// These stand for the system.
	mostOpen   int64
	nearlyFull func(*os.File) bool

	files, open, written, size atomic.Int64
}

// OpenDir uses a folder, and makes it if it is missing. With an error it still returns
// a Dir, in which steps hold all the memory that they can and then fail.
func OpenDir(path string) (*Dir, error) {
	d := &Dir{path: path, mostOpen: mostOpen(), nearlyFull: nearlyFull}
	err := os.MkdirAll(path, 0o700)
	if err == nil {
		var f *os.File
		if f, err = createNameless(path); err == nil {
			err = f.Close()
		}
	}
	if err != nil {
		d.broken = fmt.Errorf("cannot keep temporary files in %s: %w", path, err)
	}
	return d, d.broken
}

func createNameless(path string) (*os.File, error) {
	f, err := os.CreateTemp(path, "baton-spill-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(f.Name()); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Usable reports whether files could be made when the Dir was opened.
func (d *Dir) Usable() bool { return d.broken == nil }

// Usage counts a Dir's files.
type Usage struct {
	// TempFiles and TempBytes count all that were ever made and written.
	TempFiles, TempBytes int64
	TempBytesInUse       int64
}

// Usage returns the counts so far.
func (d *Dir) Usage() Usage { return Usage{d.files.Load(), d.written.Load(), d.size.Load()} }

// File is a temporary file that grows at its end. It takes no descriptor until it is written.
type File struct {
	scope *Scope
	os    *os.File
	size  int64
}

// NewFile returns an empty file.
func (s *Scope) NewFile() *File { return &File{scope: s} }

// Size returns the bytes that have been appended.
func (f *File) Size() int64 { return f.size }

// Append writes at the end.
func (f *File) Append(data []byte) error {
	session, n := f.scope.Session, int64(len(data))
	if limit := session.Limits().FileLimit; limit >= 0 && session.size+n > limit {
		return sqlstate.Errorf(sqlstate.ConfigurationLimitExceeded, "temporary file size exceeds temp_file_limit (%dkB)", limit>>10)
	}
	if err := f.open(); err != nil {
		return fileError("create", err)
	}
	// Storage may share the disk, and needs the last of it more.
	dir := session.Dir
	if written := dir.written.Add(n); (f.size == 0 || written%roomInterval < n) && dir.nearlyFull(f.os) {
		return fileError("write to", syscall.ENOSPC)
	}
	if _, err := f.os.WriteAt(data, f.size); err != nil {
		return fileError("write to", err)
	}
	f.scope.Written += n
	f.resize(n)
	return nil
}

func (f *File) open() (err error) {
	if f.os != nil {
		return nil
	}
	s, dir := f.scope, f.scope.Session.Dir
	if err = syscall.EMFILE; dir.open.Add(1) <= dir.mostOpen {
		f.os, err = createNameless(dir.path)
	}
	if err != nil {
		dir.open.Add(-1)
		return err
	}
	if s.files == nil {
		s.files = map[*File]struct{}{}
	}
	s.files[f] = struct{}{}
	dir.files.Add(1)
	return nil
}

func (f *File) resize(by int64) {
	f.size += by
	f.scope.Session.size += by
	f.scope.Session.Dir.size.Add(by)
}

// ReadAt fills buf from an offset.
func (f *File) ReadAt(buf []byte, offset int64) error {
	if _, err := f.os.ReadAt(buf, offset); err != nil {
		return fileError("read from", err)
	}
	return nil
}

// Close gives back the file's space, and leaves it empty.
func (f *File) Close() {
	if f.os != nil {
		_ = f.os.Close() // what it held is not wanted
		f.os = nil
		f.scope.Session.Dir.open.Add(-1)
		f.resize(-f.size)
		delete(f.scope.files, f)
	}
}

func fileError(action string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err // the path is not for clients
	}
	e := sqlstate.Errorf(sqlstate.IOError, "could not %s temporary file: %v", action, err)
	switch {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EFBIG):
		e.Code = sqlstate.DiskFull
	case errors.Is(err, syscall.EMFILE), errors.Is(err, syscall.ENFILE):
		e.Code = sqlstate.InsufficientResources
	}
	e.Hint = "The node's --temp-dir says where temporary files go."
	return e
}
