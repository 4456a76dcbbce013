package enginetest

import (
	"context"
	"log/slog"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

// Call is a call that a role is about to make to storage.
type Call struct {
	// From is the caller, with 0 for the coordinator.
	From   int
	Method string
}

// Disk is a Pebble store on a file system in memory.
type Disk struct {
	t      testing.TB
	logger *slog.Logger
	// holds stall calls before they take effect, and replies after.
	holds, replies holds[Call]

	// mu is held shared by each call, and exclusively for a crash.
	mu    sync.RWMutex
	fs    *vfs.MemFS
	store *storage.Pebble // nil while the power is off
}

func openDisk(t testing.TB, fs *vfs.MemFS, logger *slog.Logger) *Disk {
	d := &Disk{t: t, logger: logger}
	d.open(fs)
	return d
}

func (d *Disk) open(fs *vfs.MemFS) {
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: "store", FS: fs, Logger: d.logger, MemTableSize: 2 << 20})
	if err != nil {
		d.t.Fatal(err)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.fs, d.store = fs, store
}

// close turns the power off, and returns what was synced by then.
func (d *Disk) close() *vfs.MemFS {
	d.mu.Lock()
	defer d.mu.Unlock()
	synced := d.fs.CrashClone(vfs.CrashCloneCfg{})
	if err := d.store.Close(); err != nil {
		d.t.Error(err)
	}
	d.store = nil
	return synced
}

// Crash restarts storage with only what it had synced. While it is down, during
// which meanwhile runs, calls wait for it as they do over TCP.
func (d *Disk) Crash(meanwhile func()) {
	down := d.holds.add(func(Call) bool { return true })
	defer down.Release()
	synced := d.close()
	meanwhile()
	d.open(synced)
}

// Hold stalls a role's calls of one method, until the hold is released.
func (d *Disk) Hold(from int, method string) *Hold {
	return d.HoldIf(func(c Call) bool { return c == Call{from, method} })
}

// HoldIf stalls every call that matches, until the hold is released.
func (d *Disk) HoldIf(match func(Call) bool) *Hold { return d.holds.add(match) }

// HoldReplyIf stalls the reply to every call that matches, once the call has
// taken effect. A caller that gives up meanwhile never learns that it did.
func (d *Disk) HoldReplyIf(match func(Call) bool) *Hold { return d.replies.add(match) }

// Claim claims storage, as a coordinator that is in no election would.
func (d *Disk) Claim() {
	d.t.Helper()
	if _, _, err := d.as(Operator).Claim(d.t.Context(), ""); err != nil {
		d.t.Fatal(err)
	}
}

// diskClient is one role's view of the disk.
type diskClient struct {
	disk *Disk
	from int
}

func (d *Disk) as(from ident.Node) storage.Store { return diskClient{d, int(from)} }

func (c diskClient) call(ctx context.Context, method string, f func(storage.Store) error) error {
	err := c.deliver(ctx, method, f)
	if !c.disk.replies.pass(Call{c.from, method}, ctx.Done()) {
		return context.Cause(ctx)
	}
	return err
}

func (c diskClient) deliver(ctx context.Context, method string, f func(storage.Store) error) error {
	for c.disk.holds.pass(Call{c.from, method}, ctx.Done()) {
		c.disk.mu.RLock()
		if store := c.disk.store; store != nil {
			defer c.disk.mu.RUnlock() //nolint:gocritic // the loop ends here
			return f(store)
		}
		c.disk.mu.RUnlock()
	}
	return context.Cause(ctx)
}

func query[T any](ctx context.Context, c diskClient, method string, f func(storage.Store) (T, error)) (result T, err error) {
	err = c.call(ctx, method, func(s storage.Store) (err error) {
		result, err = f(s)
		return err
	})
	return result, err
}

func (c diskClient) Claim(ctx context.Context, want storage.ClusterID) (id storage.ClusterID, e ident.Epoch, err error) {
	err = c.call(ctx, "Claim", func(s storage.Store) (err error) {
		id, e, err = s.Claim(ctx, want)
		return err
	})
	return id, e, err
}

func (c diskClient) LastClaim(ctx context.Context) (id storage.ClusterID, e ident.Epoch, err error) {
	err = c.call(ctx, "LastClaim", func(s storage.Store) (err error) {
		id, e, err = s.LastClaim(ctx)
		return err
	})
	return id, e, err
}

func (c diskClient) ClaimAfter(ctx context.Context, want storage.ClusterID, last ident.Epoch) (id storage.ClusterID, e ident.Epoch, err error) {
	err = c.call(ctx, "ClaimAfter", func(s storage.Store) (err error) {
		id, e, err = s.ClaimAfter(ctx, want, last)
		return err
	})
	return id, e, err
}

func (c diskClient) Admit(ctx context.Context, by ident.Epoch) (ident.Epoch, error) {
	return query(ctx, c, "Admit", func(s storage.Store) (ident.Epoch, error) { return s.Admit(ctx, by) })
}

func (c diskClient) Fence(ctx context.Context, by, epoch ident.Epoch) error {
	return c.call(ctx, "Fence", func(s storage.Store) error { return s.Fence(ctx, by, epoch) })
}

func (c diskClient) Reserve(ctx context.Context, by ident.Epoch, counter storage.Counter, n uint64) (uint64, error) {
	return query(ctx, c, "Reserve", func(s storage.Store) (uint64, error) { return s.Reserve(ctx, by, counter, n) })
}

func (c diskClient) ReadPages(ctx context.Context, by ident.Epoch, ids []page.ID) ([]page.Page, error) {
	return query(ctx, c, "ReadPages", func(s storage.Store) ([]page.Page, error) { return s.ReadPages(ctx, by, ids) })
}

func (c diskClient) WritePages(ctx context.Context, by ident.Epoch, pages []page.Page) error {
	return c.call(ctx, "WritePages", func(s storage.Store) error { return s.WritePages(ctx, by, pages) })
}

func (c diskClient) Append(ctx context.Context, by ident.Epoch, offset ident.LogOffset, data []byte) error {
	return c.call(ctx, "Append", func(s storage.Store) error { return s.Append(ctx, by, offset, data) })
}

func (c diskClient) Logs(ctx context.Context, by ident.Epoch) ([]storage.Span, error) {
	return query(ctx, c, "Logs", func(s storage.Store) ([]storage.Span, error) { return s.Logs(ctx, by) })
}

func (c diskClient) ReadLog(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) ([]byte, error) {
	return query(ctx, c, "ReadLog", func(s storage.Store) ([]byte, error) { return s.ReadLog(ctx, by, log, offset) })
}

func (c diskClient) Truncate(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) error {
	return c.call(ctx, "Truncate", func(s storage.Store) error { return s.Truncate(ctx, by, log, offset) })
}

func (c diskClient) MarkCommitted(ctx context.Context, by ident.Epoch, txs []ident.Tx) error {
	return c.call(ctx, "MarkCommitted", func(s storage.Store) error { return s.MarkCommitted(ctx, by, txs) })
}

func (c diskClient) Committed(ctx context.Context, by ident.Epoch, chunk ident.Chunk) (storage.Bitmap, error) {
	return query(ctx, c, "Committed", func(s storage.Store) (storage.Bitmap, error) { return s.Committed(ctx, by, chunk) })
}

func (c diskClient) Cluster(ctx context.Context, by ident.Epoch) (storage.ClusterID, error) {
	return query(ctx, c, "Cluster", func(s storage.Store) (storage.ClusterID, error) { return s.Cluster(ctx, by) })
}

func (c diskClient) ScanPages(ctx context.Context, by ident.Epoch, from storage.Cursor) (pages []page.Page, next storage.Cursor, err error) {
	err = c.call(ctx, "ScanPages", func(s storage.Store) (err error) {
		pages, next, err = s.ScanPages(ctx, by, from)
		return err
	})
	return pages, next, err
}

func (c diskClient) ScanOutcomes(ctx context.Context, by ident.Epoch, from storage.Cursor) (all []storage.Outcomes, next storage.Cursor, err error) {
	err = c.call(ctx, "ScanOutcomes", func(s storage.Store) (err error) {
		all, next, err = s.ScanOutcomes(ctx, by, from)
		return err
	})
	return all, next, err
}

func (c diskClient) BeginRestore(ctx context.Context) (ident.Epoch, error) {
	return query(ctx, c, "BeginRestore", func(s storage.Store) (ident.Epoch, error) { return s.BeginRestore(ctx) })
}

func (c diskClient) FinishRestore(ctx context.Context, by ident.Epoch) error {
	return c.call(ctx, "FinishRestore", func(s storage.Store) error { return s.FinishRestore(ctx, by) })
}
