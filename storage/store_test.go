package storage

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/page"
)

var ctx = context.Background()

func testConfig(fs vfs.FS) PebbleConfig {
	return PebbleConfig{Dir: "store", FS: fs, Logger: slog.New(slog.DiscardHandler), MemTableSize: 1 << 20}
}

// fixture is a store with a coordinator and a node.
type fixture struct {
	Store
	t                 *testing.T
	coordinator, node ident.Epoch

	fs      *vfs.MemFS
	pebble  *Pebble
	server  net.Listener // nil if the store is called directly
	address string
}

// eachStore runs a test on every implementation of Store.
func eachStore(t *testing.T, test func(*fixture)) {
	for name, address := range map[string]string{"pebble": "", "tcp": "127.0.0.1:0"} {
		t.Run(name, func(t *testing.T) {
			f := &fixture{t: t, fs: vfs.NewCrashableMem(), address: address}
			f.open()
			defer f.close()
			var err error
			if address != "" {
				client, err := Dial(new(wire.Network), f.address)
				f.must(err)
				defer func() { f.must(client.Close()) }()
				f.Store = client
			}
			_, f.coordinator, err = f.Claim(ctx, "")
			f.must(err)
			f.node, err = f.Admit(ctx, f.coordinator)
			f.must(err)
			test(f)
		})
	}
}

func (f *fixture) open() {
	var err error
	f.pebble, err = OpenPebble(testConfig(f.fs))
	f.must(err)
	if f.address == "" {
		f.Store = f.pebble
		return
	}
	l, err := net.Listen("tcp", f.address)
	f.must(err)
	f.server, f.address = Serve(new(wire.Network), l, f.pebble), l.Addr().String()
}

func (f *fixture) close() {
	if f.server != nil {
		f.must(f.server.Close())
	}
	f.must(f.pebble.Close())
}

// crash restarts the store with only what it had synced.
func (f *fixture) crash() {
	synced := f.fs.CrashClone(vfs.CrashCloneCfg{})
	f.close()
	f.fs = synced
	f.open()
}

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

func pageAt(gsn ident.GSN) page.Page {
	p := page.Blank(pageID)
	p.SetGSN(gsn)
	p.Seal()
	return p
}

func TestPagesNeverGoBackwards(t *testing.T) {
	eachStore(t, func(f *fixture) {
		f.must(f.WritePages(ctx, f.node, []page.Page{pageAt(9), pageAt(5)}))
		f.crash()
		f.must(f.WritePages(ctx, f.node, []page.Page{pageAt(7)}))
		equal(f, []page.Page{pageAt(9), nil})(f.ReadPages(ctx, f.node, []page.ID{pageID, {DB: 2, No: 100}}))

		unsealed := pageAt(10)
		unsealed.SetGSN(11)
		if f.WritePages(ctx, f.node, []page.Page{unsealed}) == nil {
			f.t.Fatal("a page with a bad checksum was stored")
		}
	})
}

func TestLogsAppendRepeatAndTruncate(t *testing.T) {
	eachStore(t, func(f *fixture) {
		f.must(f.Append(ctx, f.node, 0, []byte("one")))
		f.must(f.Append(ctx, f.node, 3, []byte("two")))
		f.crash()
		f.must(f.Append(ctx, f.node, 3, []byte("two")))
		if f.Append(ctx, f.node, 7, []byte("gap")) == nil {
			f.t.Fatal("an append left a gap")
		}
		f.must(f.Append(ctx, f.node, 6, []byte("three")))
		equal(f, []byte("onetwothree"))(f.ReadLog(ctx, f.coordinator, f.node, 0))

		f.must(f.Truncate(ctx, f.coordinator, f.node, 3))
		f.crash()
		equal(f, []Span{{f.node, 3, 11}})(f.Logs(ctx, f.coordinator))
		equal(f, []byte("twothree"))(f.ReadLog(ctx, f.coordinator, f.node, 3))
		if _, err := f.ReadLog(ctx, f.coordinator, f.node, 0); err == nil {
			f.t.Fatal("a truncated append was read")
		}

		f.must(f.Truncate(ctx, f.coordinator, f.node, 11))
		f.crash()
		equal(f, []Span{{f.node, 11, 11}})(f.Logs(ctx, f.coordinator))
		f.must(f.Fence(ctx, f.coordinator, f.node))
		f.must(f.Truncate(ctx, f.coordinator, f.node, 11))
		if logs, err := f.Logs(ctx, f.coordinator); err != nil || len(logs) != 0 {
			f.t.Fatalf("a fenced, empty log remains: %v, %v", logs, err)
		}
	})
}

func second[T any](_ T, err error) error { return err }

func (f *fixture) expectFenced(e ident.Epoch) {
	f.t.Helper()
	for name, err := range map[string]error{
		"Admit":         second(f.Admit(ctx, e)),
		"Fence":         f.Fence(ctx, e, f.node),
		"Reserve":       second(f.Reserve(ctx, e, CSNs, 1)),
		"ReadPages":     second(f.ReadPages(ctx, e, []page.ID{pageID})),
		"WritePages":    f.WritePages(ctx, e, []page.Page{pageAt(1)}),
		"Append":        f.Append(ctx, e, 0, []byte("late")),
		"Logs":          second(f.Logs(ctx, e)),
		"ReadLog":       second(f.ReadLog(ctx, e, e, 0)),
		"Truncate":      f.Truncate(ctx, e, e, 0),
		"MarkCommitted": f.MarkCommitted(ctx, e, []ident.Tx{1}),
		"Committed":     second(f.Committed(ctx, e, 0)),
	} {
		if !errors.Is(err, ErrFenced) {
			f.t.Errorf("%s by fenced epoch %d: got %v", name, e, err)
		}
	}
}

func TestFencedEpochsCanDoNothing(t *testing.T) {
	eachStore(t, func(f *fixture) {
		other, err := f.Admit(ctx, f.coordinator)
		f.must(err)
		f.must(f.Fence(ctx, f.coordinator, f.node))
		f.crash()
		f.expectFenced(f.node)
		f.expectFenced(0)
		f.must(f.Append(ctx, other, 0, []byte("alive")))

		if _, _, err := f.Claim(ctx, "another"); !errors.Is(err, ErrOtherCluster) {
			f.t.Fatalf("got %v", err)
		}
		_, _, err = f.Claim(ctx, f.pebble.cluster)
		f.must(err)
		f.crash()
		f.expectFenced(other)
		f.expectFenced(f.coordinator)
	})
}

func TestNumbersAreIssuedOnce(t *testing.T) {
	eachStore(t, func(f *fixture) {
		lease := NewLease(f, f.node, PageNumbers, 2)
		equal(f, uint64(0))(lease.Next(ctx))
		f.crash()
		equal(f, uint64(2))(f.Reserve(ctx, f.node, PageNumbers, 10))
		equal(f, uint64(1))(lease.Next(ctx))
		equal(f, uint64(12))(lease.Next(ctx))
	})
}

func TestOutcomesAccumulate(t *testing.T) {
	eachStore(t, func(f *fixture) {
		first := ident.FirstTx(f.node)
		f.must(f.MarkCommitted(ctx, f.node, []ident.Tx{first + 1, first + ident.ChunkSize}))
		f.must(f.MarkCommitted(ctx, f.node, []ident.Tx{first + 9}))
		f.crash()
		chunk, _ := first.Chunk()
		equal(f, Bitmap{2, 2})(f.Committed(ctx, f.node, chunk))
		equal(f, Bitmap{1})(f.Committed(ctx, f.node, chunk+1))
		equal(f, Bitmap{})(f.Committed(ctx, f.node, chunk+2))
	})
}

func TestFormat1IsOpenedAndRaised(t *testing.T) {
	f := &fixture{t: t, fs: vfs.NewMem()}
	f.open()
	_, epoch, err := f.Claim(ctx, "")
	f.must(err)
	f.must(f.WritePages(ctx, epoch, []page.Page{pageAt(1)}))
	f.must(write(f.pebble.logDB, func(b *pebble.Batch) error { return setUint(b, []byte{keyFormat}, 1) }))
	f.close()

	f.open()
	defer f.close()
	equal(f, []page.Page{pageAt(1)})(f.pebble.ReadPages(ctx, epoch, []page.ID{pageAt(1).ID()}))
	equal(f, uint64(formatVersion))(getUint(f.pebble.logDB, []byte{keyFormat}))
}

func TestFoldersThatCannotBeTrustedAreRefused(t *testing.T) {
	for want, damage := range map[string]func(*fixture){
		"format 3 is newer": func(f *fixture) {
			f.must(write(f.pebble.logDB, func(b *pebble.Batch) error { return setUint(b, []byte{keyFormat}, formatVersion+1) }))
			f.close()
		},
		"logs are missing": func(f *fixture) { f.close(); f.must(f.fs.RemoveAll("store/logs")) },
		"does not exist":   func(f *fixture) { f.close(); f.must(f.fs.RemoveAll("store/pages")) },
	} {
		f := &fixture{t: t, fs: vfs.NewMem()}
		f.open()
		_, epoch, err := f.Claim(ctx, "")
		f.must(err)
		f.must(f.WritePages(ctx, epoch, []page.Page{pageAt(1)}))
		damage(f)
		if _, err := OpenPebble(testConfig(f.fs)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLargeAppendsKeepTheirOffsets(t *testing.T) {
	eachStore(t, func(f *fixture) {
		large := bytes.Repeat([]byte("bulk"), packBytes)
		size := ident.LogOffset(len(large))
		f.must(f.Append(ctx, f.node, 0, large))
		f.must(f.Append(ctx, f.node, size, []byte("one")))
		f.must(f.Append(ctx, f.node, size+3, large))
		f.crash()
		equal(f, []Span{{f.node, 0, 2*size + 3}})(f.Logs(ctx, f.coordinator))
		equal(f, slices.Concat(large, []byte("one"), large))(f.ReadLog(ctx, f.coordinator, f.node, 0))
		f.must(f.Truncate(ctx, f.coordinator, f.node, size+3))
		equal(f, large)(f.ReadLog(ctx, f.coordinator, f.node, size+3))
	})
}

func TestPagesOfAnySizeComeBack(t *testing.T) {
	eachStore(t, func(f *fixture) {
		for i, size := range []int{1, page.Size, 10 * page.Size} {
			p := pageAt(ident.GSN(i+1)).Append([]byte("key"), bytes.Repeat([]byte{byte(i)}, size))
			p.Seal()
			f.must(f.WritePages(ctx, f.node, []page.Page{p}))
			equal(f, []page.Page{p})(f.ReadPages(ctx, f.node, []page.ID{pageID}))
		}
	})
}

func TestPagesOfFormat1AreRead(t *testing.T) {
	eachStore(t, func(f *fixture) {
		p := pageAt(1)
		f.must(f.pebble.pageDB.Set(pageKey(keyPage, pageID), p, pebble.Sync))
		equal(f, []page.Page{p})(f.ReadPages(ctx, f.node, []page.ID{pageID}))
	})
}
