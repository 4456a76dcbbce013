package storage

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

const failureVariable = "STORAGE_TEST_FAILURE"

// diskFailures are the ways in which a disk starts to fail.
var diskFailures = map[string]struct {
	err      error
	fails    func(errorfs.Op) bool
	mayWrite bool // appends go on until the memory tables are full
}{
	"fsync": {err: syscall.EIO, fails: func(op errorfs.Op) bool {
		return op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData
	}},
	"full": {err: syscall.ENOSPC, fails: func(op errorfs.Op) bool { return op.Kind == errorfs.OpFileWrite }},
	"full for tables": {err: syscall.ENOSPC, mayWrite: true, fails: func(op errorfs.Op) bool {
		return op.Kind == errorfs.OpFileWrite && strings.HasSuffix(op.Path, ".sst")
	}},
}

// The failure ends the process, so each runs in a child.
func TestAFailingDiskStopsStorageWithoutAnAcknowledgement(t *testing.T) {
	if name := os.Getenv(failureVariable); name != "" {
		appendToFailingDisk(t, name)
		return
	}
	for name, failure := range diskFailures {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=1m")
		cmd.Env = append(os.Environ(), failureVariable+"="+name)
		out, err := cmd.CombinedOutput()
		text := string(out)
		explained := strings.Contains(text, "storage cannot continue") && strings.Contains(text, failure.err.Error())
		if err == nil || !explained || !failure.mayWrite && strings.Contains(text, "acknowledged") {
			t.Errorf("%s: %v\n%s", name, err, out)
		}
	}
}

func appendToFailingDisk(t *testing.T, name string) {
	var failing atomic.Bool
	cfg := testConfig(errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if failure := diskFailures[name]; failing.Load() && failure.fails(op) {
			return failure.err
		}
		return nil
	})))
	cfg.Logger = slog.Default()
	f := &fixture{t: t}
	store, err := OpenPebble(cfg)
	f.must(err)
	_, coordinator, err := store.Claim(ctx, "")
	f.must(err)
	node, err := store.Admit(ctx, coordinator)
	f.must(err)
	failing.Store(true)
	data := make([]byte, 100<<10)
	for i := range 1000 {
		f.must(store.Append(ctx, node, ident.LogOffset(i*len(data)), data))
		fmt.Println("acknowledged")
	}
}

func TestDamageOnDiskFailsTheRead(t *testing.T) {
	f := &fixture{t: t, fs: vfs.NewMem()}
	f.open()
	_, epoch, err := f.Claim(ctx, "")
	f.must(err)
	const marker = "a value that is stored once"
	p := sealedPage().Append([]byte("key"), []byte(marker))
	p.Seal()
	f.must(f.WritePages(ctx, epoch, []page.Page{p}))
	f.must(f.pageDB.Flush())
	f.close()

	names, err := f.fs.List("store/pages")
	f.must(err)
	for _, name := range names {
		if strings.HasSuffix(name, ".sst") {
			file, err := f.fs.OpenReadWrite("store/pages/"+name, vfs.WriteCategoryUnspecified)
			f.must(err)
			data, err := io.ReadAll(file)
			f.must(err)
			f.must(second(file.WriteAt([]byte("A"), int64(strings.Index(string(data), marker)))))
			f.must(file.Close())
		}
	}

	f.open()
	defer f.close()
	if _, err := f.ReadPages(ctx, epoch, []page.ID{pageID}); err == nil || !strings.Contains(err.Error(), "checksum") {
		t.Fatalf("got %v", err)
	}
	f.must(second(f.Reserve(ctx, epoch, CSNs, 1)))
}
