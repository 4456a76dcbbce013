package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/wal"
)

var (
	ctx   = context.Background()
	quiet = slog.New(slog.DiscardHandler)
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newStore(t testing.TB) *storage.Pebble {
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: "store", FS: vfs.NewMem(), Logger: quiet, MemTableSize: 1 << 20})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	return store
}

func pageID(n int) page.ID { return page.ID{DB: 1, No: page.FirstAllocated + page.Number(n)} }

// sample is a stopped store. The log has an insert into its first page, and the commit of that.
type sample struct {
	source
	marked, logged ident.Tx
}

func newSample(t testing.TB, pages int) sample {
	store := newStore(t)
	_, by, err := store.Claim(ctx, "")
	must(t, err)
	node, err := store.Admit(ctx, by)
	must(t, err)
	s := sample{marked: ident.FirstTx(node) + 5, logged: ident.FirstTx(node) + 5000}
	var all []page.Page
	for n := range pages {
		p := page.Blank(pageID(n))
		p.SetGSN(1)
		p.Seal()
		all = append(all, p)
	}
	_, err = store.Reserve(ctx, node, storage.PageNumbers, 4096)
	log := wal.New(ctx, func(err error) { t.Error(err) }, store, node)
	insert := []page.Change{{Op: page.Insert, Key: []byte("k"), Data: []byte("v")}}
	log.Append(&wal.Record{Kind: wal.Change, Pages: []wal.PageChanges{{Page: pageID(0), Prev: 1, Changes: insert}}})
	must(t, errors.Join(err, store.WritePages(ctx, node, all), store.MarkCommitted(ctx, node, []ident.Tx{s.marked}),
		log.Flush(log.Append(&wal.Record{Kind: wal.Commit, Tx: s.logged}))))
	cluster, by, err := store.Claim(ctx, "")
	must(t, err)
	s.source = source{store: store, cluster: cluster, by: by, hold: stopped{store, by}}
	return s
}

func (s sample) file(t testing.TB) []byte {
	var file bytes.Buffer
	_, err := take(ctx, s.source, Output{Writer: &file})
	must(t, err)
	return file.Bytes()
}

func input(file []byte) Input { return Input{Reader: bytes.NewReader(file)} }

func verify(file []byte) error {
	_, err := Verify(ctx, input(file))
	return err
}

func TestRestoreHasAllThatWasCopied(t *testing.T) {
	const pages = 500
	s, restored := newSample(t, pages), newStore(t)
	var file bytes.Buffer
	var steps []Progress
	taken, err := take(ctx, s.source, Output{Writer: &file, Progress: func(p Progress) { steps = append(steps, p) }})
	must(t, err)
	if last := steps[len(steps)-1]; len(steps) < 4 || steps[0].Phase != Pages || last.Phase != Log || last.Percent != 100 {
		t.Errorf("the progress was %v", steps)
	}
	read, err := Restore(ctx, restored, input(file.Bytes()))
	must(t, err)
	if read != taken || read.Pages != pages || read.Records != 2 || read.Bytes != int64(file.Len()) {
		t.Errorf("took %+v, and restored %+v", taken, read)
	}

	if _, _, err := restored.Claim(ctx, s.cluster); !errors.Is(err, storage.ErrOtherCluster) {
		t.Errorf("the original's coordinator got %v", err)
	}
	_, by, err := restored.Claim(ctx, "")
	must(t, err)
	number, err := restored.Reserve(ctx, by, storage.PageNumbers, 1)
	if must(t, err); by <= s.by || number != 4096 {
		t.Errorf("the next epoch is %d, and the next page %d", by, number)
	}
	got, err := restored.ReadPages(ctx, by, []page.ID{pageID(0), pageID(pages - 1)})
	if must(t, err); got[0].Count() != 1 || got[1] == nil {
		t.Errorf("the first and last pages are %v", got)
	}
	for tx, want := range map[ident.Tx]bool{s.marked: true, s.logged: true, s.marked + 1: false} {
		chunk, i := tx.Chunk()
		bitmap, err := restored.Committed(ctx, by, chunk)
		if must(t, err); bitmap.Has(i) != want {
			t.Errorf("transaction %v has committed: %v", tx, !want)
		}
	}
}

func TestEveryDamageIsRefused(t *testing.T) {
	file := newSample(t, 2).file(t)
	must(t, verify(file))
	for i := range file {
		for bit := range 8 {
			file[i] ^= 1 << bit
			if err := verify(file); !errors.Is(err, ErrDamaged) && (i >= len(magic) || !errors.Is(err, ErrForeign)) {
				t.Fatalf("bit %d of byte %d flipped: %v", bit, i, err)
			}
			file[i] ^= 1 << bit
		}
		if err := verify(file[:i]); !errors.Is(err, ErrTruncated) && (i > 0 || !errors.Is(err, ErrForeign)) {
			t.Fatalf("cut at byte %d: %v", i, err)
		}
		if verify(slices.Concat(file[:i], file[i+1:])) == nil {
			t.Fatalf("byte %d was not missed", i)
		}
	}
	r, err := newReader(bytes.NewReader(file), nil)
	for k := kind(0); err == nil && k != endSection; {
		start := r.summary.Bytes
		k, _, err = r.section()
		if end := r.summary.Bytes; verify(slices.Concat(file[:start], file[end:])) == nil || verify(slices.Concat(file[:end], file[start:])) == nil {
			t.Errorf("a section of kind %d could be left out or repeated", k)
		}
	}
	must(t, err)
	if err := verify(append(file, 0)); !errors.Is(err, ErrDamaged) {
		t.Errorf("a byte too many: %v", err)
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	newerPage := page.Blank(pageID(0))
	newerPage[4]++ // its version
	newerPage.Seal()
	pages := codec.Encoder(nil)
	codec.Slice(&pages, &[]page.Page{newerPage}, codec.Bytes)
	var file bytes.Buffer
	must(t, newWriter(&file, nil).section(pagesSection, 0, pages.Buffer()))

	for what, file := range map[string][]byte{"file": appendCRC(be.AppendUint32([]byte(magic), formatVersion+1)), "page": file.Bytes()} {
		dir := filepath.Join(t.TempDir(), "new")
		if _, err := RestoreFolder(ctx, dir, input(file), quiet); err == nil || !strings.Contains(err.Error(), "this release, which reads") {
			t.Errorf("a newer %s: %v", what, err)
		}
		if left := names(t, filepath.Dir(dir)); left != nil {
			t.Errorf("a newer %s left %v", what, left)
		}
	}
}

// FuzzSections gives the reader bodies that have good checksums.
func FuzzSections(f *testing.F) {
	r, err := newReader(bytes.NewReader(newSample(f, 2).file(f)), nil)
	for k := kind(0); err == nil && k != endSection; {
		var body []byte
		k, body, err = r.section()
		f.Add(uint8(k), body)
	}
	must(f, err)
	f.Fuzz(func(t *testing.T, k uint8, body []byte) {
		var file bytes.Buffer
		must(t, newWriter(&file, nil).section(kind(k), 0, body))
		if verify(file.Bytes()) == nil && kind(k) != endSection {
			t.Error("a file with no end was taken for whole")
		}
	})
}

func TestHalfARestoreCannotBeStarted(t *testing.T) {
	file, store := newSample(t, 2).file(t), newStore(t)
	if _, err := Restore(ctx, store, input(file[:len(file)-1])); !errors.Is(err, ErrTruncated) {
		t.Fatal(err)
	}
	if _, _, err := store.Claim(ctx, ""); !errors.Is(err, storage.ErrHalfRestored) {
		t.Errorf("a coordinator got %v", err)
	}
	if _, err := Restore(ctx, store, input(file)); !errors.Is(err, storage.ErrNotEmpty) {
		t.Errorf("another restore got %v", err)
	}
}

func TestHalfARestoreCannotBeBackedUp(t *testing.T) {
	dir := t.TempDir()
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: dir, Logger: quiet})
	must(t, err)
	_, err = store.BeginRestore(ctx)
	must(t, errors.Join(err, store.Close()))
	if _, err := TakeFolder(ctx, dir, Output{Writer: io.Discard}, quiet); !errors.Is(err, storage.ErrHalfRestored) {
		t.Error(err)
	}
}

// tampered is a store whose scans of pages are changed.
type tampered struct {
	storage.Store
	change func([]page.Page) []page.Page
}

func (s tampered) ScanPages(ctx context.Context, by ident.Epoch, from storage.Cursor) ([]page.Page, storage.Cursor, error) {
	pages, next, err := s.Store.ScanPages(ctx, by, from)
	return s.change(pages), next, err
}

func TestDamagedPageInStorageFailsTheBackup(t *testing.T) {
	s := newSample(t, 2)
	s.store = tampered{s.store, func(pages []page.Page) []page.Page {
		pages[1].SetGSN(7)
		return pages
	}}
	if _, err := take(ctx, s.source, Output{Writer: io.Discard}); !errors.Is(err, page.ErrCorrupt) || !strings.Contains(err.Error(), pageID(1).String()) {
		t.Error(err)
	}
}

func TestPageThatWasNeitherCopiedNorRemovedFailsTheRestore(t *testing.T) {
	s := newSample(t, 2)
	s.store = tampered{s.store, func(pages []page.Page) []page.Page { return pages[1:] }}
	if _, err := Restore(ctx, newStore(t), input(s.file(t))); !errors.Is(err, wal.ErrCorrupt) {
		t.Error(err)
	}
}

func names(t *testing.T, dir string) (names []string) {
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

func TestSaveLeavesAWholePrivateFileOrNone(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "copy")
	write := func(text string, then func() error) func(Output) error {
		return func(out Output) error {
			_, err := io.WriteString(out, text)
			return errors.Join(err, then())
		}
	}
	fail := func() error {
		if left := names(t, dir); len(left) != 1 || filepath.Ext(left[0]) != ".partial" {
			t.Errorf("a kill would leave %v", left)
		}
		return io.ErrClosedPipe
	}
	if _, err := Save(path, write("half", fail)); !errors.Is(err, io.ErrClosedPipe) || names(t, dir) != nil {
		t.Fatalf("got %v, and the files %v", err, names(t, dir))
	}
	rival := func() error {
		_, err := Save(path, write("first", func() error { return nil }))
		return err
	}
	for range 2 {
		if _, err := Save(path, write("second", rival)); err == nil || !strings.Contains(err.Error(), "exists already") {
			t.Errorf("saving over a file: %v", err)
		}
	}
	text, err := os.ReadFile(path)
	must(t, err)
	info, err := os.Stat(path)
	if must(t, err); string(text) != "first" || info.Mode() != 0o600 || !reflect.DeepEqual(names(t, dir), []string{"copy"}) {
		t.Errorf("the file has %q and mode %v, among %v", text, info.Mode(), names(t, dir))
	}
}

func TestOfferIsOnlyForThoseWhoCanReadTheFolder(t *testing.T) {
	dir, s := t.TempDir(), newSample(t, 2)
	failures := make(chan error, 1)
	stop, err := Offer(dir, func(ctx context.Context, out Output) (Summary, error) {
		select {
		case err := <-failures:
			return Summary{}, err
		default:
			return take(ctx, s.source, out)
		}
	})
	must(t, err)
	var file bytes.Buffer
	_, err = fetch(ctx, dir, Output{Writer: &file})
	must(t, errors.Join(err, verify(file.Bytes())))
	failures <- errors.New("out of luck")
	if _, err := fetch(ctx, dir, Output{Writer: io.Discard}); err == nil || err.Error() != "out of luck" {
		t.Errorf("a failure arrived as %v", err)
	}

	info, err := os.Stat(filepath.Join(dir, offerFile))
	must(t, err)
	o, err := readOffer(dir)
	must(t, err)
	response, err := http.Get(fmt.Sprintf("http://127.0.0.1:%d/", o.Port))
	must(t, err)
	if must(t, response.Body.Close()); response.StatusCode != http.StatusForbidden || info.Mode() != 0o600 {
		t.Errorf("a stranger got %s, and the secret has mode %v", response.Status, info.Mode())
	}
	if must(t, stop()); names(t, dir) != nil {
		t.Errorf("the offer left %v", names(t, dir))
	}
}
