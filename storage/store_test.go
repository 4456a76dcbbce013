package storage

import (
	"context"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/page"
)

var ctx = context.Background()

func testConfig(fs vfs.FS) PebbleConfig {
	return PebbleConfig{Dir: "store", FS: fs, Logger: slog.New(slog.DiscardHandler), MemTableSize: 1 << 20}
}

// fixture is a store for the tests that look inside it. Package storagetest has the others.
type fixture struct {
	*Pebble
	t  *testing.T
	fs *vfs.MemFS
}

func (f *fixture) open() {
	var err error
	f.Pebble, err = OpenPebble(testConfig(f.fs))
	f.must(err)
}

func (f *fixture) close() { f.must(f.Close()) }

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func equal[T any](f *fixture, want T) func(T, error) {
	return func(got T, err error) {
		f.t.Helper()
		if f.must(err); !reflect.DeepEqual(got, want) {
			f.t.Fatalf("got %v, want %v", got, want)
		}
	}
}

var pageID = page.ID{DB: 1, No: 100}

func sealedPage() page.Page {
	p := page.Blank(pageID)
	p.SetGSN(1)
	p.Seal()
	return p
}

func second[T any](_ T, err error) error { return err }

func TestFormat1IsOpenedAndRaised(t *testing.T) {
	f := &fixture{t: t, fs: vfs.NewMem()}
	f.open()
	_, epoch, err := f.Claim(ctx, "")
	f.must(err)
	f.must(f.WritePages(ctx, epoch, []page.Page{sealedPage()}))
	f.must(write(f.logDB, func(b *pebble.Batch) error { return setUint(b, []byte{keyFormat}, 1) }))
	f.close()

	f.open()
	defer f.close()
	equal(f, []page.Page{sealedPage()})(f.ReadPages(ctx, epoch, []page.ID{sealedPage().ID()}))
	equal(f, uint64(formatVersion))(getUint(f.logDB, []byte{keyFormat}))
}

func TestFoldersThatCannotBeTrustedAreRefused(t *testing.T) {
	for want, damage := range map[string]func(*fixture){
		fmt.Sprintf("format %d is newer", formatVersion+1): func(f *fixture) {
			f.must(write(f.logDB, func(b *pebble.Batch) error { return setUint(b, []byte{keyFormat}, formatVersion+1) }))
			f.close()
		},
		"logs are missing": func(f *fixture) { f.close(); f.must(f.fs.RemoveAll("store/logs")) },
		"does not exist":   func(f *fixture) { f.close(); f.must(f.fs.RemoveAll("store/pages")) },
	} {
		f := &fixture{t: t, fs: vfs.NewMem()}
		f.open()
		_, epoch, err := f.Claim(ctx, "")
		f.must(err)
		f.must(f.WritePages(ctx, epoch, []page.Page{sealedPage()}))
		damage(f)
		if _, err := OpenPebble(testConfig(f.fs)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPagesOfFormat1AreRead(t *testing.T) {
	f := &fixture{t: t, fs: vfs.NewMem()}
	f.open()
	defer f.close()
	_, epoch, err := f.Claim(ctx, "")
	f.must(err)
	f.must(f.pageDB.Set(pageKey(keyPage, pageID), sealedPage(), pebble.Sync))
	equal(f, []page.Page{sealedPage()})(f.ReadPages(ctx, epoch, []page.ID{pageID}))
}
