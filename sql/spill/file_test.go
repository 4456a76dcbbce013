package spill

import (
	"os"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
)

func newScope(t *testing.T) *Scope {
	dir, err := OpenDir(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	s := &Scope{Session: &Session{Dir: dir, Limits: func() Limits { return Limits{WorkMem: 1 << 20, FileLimit: -1} }}}
	t.Cleanup(func() {
		if s.Close(); dir.open.Load() != 0 || dir.Usage().TempBytesInUse != 0 {
			t.Errorf("left %d files, and %+v", dir.open.Load(), dir.Usage())
		}
	})
	return s
}

func TestTheLastOfADiskIsLeftAlone(t *testing.T) {
	s := newScope(t)
	s.Session.Dir.nearlyFull = func(*os.File) bool { return true }
	if err := s.NewFile().Append([]byte("x")); !sqlstate.Is(err, sqlstate.DiskFull) {
		t.Errorf("got %v", err)
	}
}

func TestFilesLeaveDescriptorsForOthers(t *testing.T) {
	s := newScope(t)
	s.Session.Dir.mostOpen = 1
	first, second := s.NewFile(), s.NewFile()
	if err := first.Append([]byte("x")); err != nil {
		t.Fatal(err)
	}
	if err := second.Append([]byte("x")); !sqlstate.Is(err, sqlstate.InsufficientResources) {
		t.Errorf("one too many: %v", err)
	}
	first.Close()
	if err := second.Append([]byte("x")); err != nil {
		t.Errorf("after one was closed: %v", err)
	}
}
