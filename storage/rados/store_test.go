//go:build ceph

package rados

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/cephtest"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
	"github.com/batondb/baton/storage/storagetest"
)

// tiny is a size of objects at which logs roll over all the time.
const tiny = 4 << 10

var ceph *cephtest.Cluster

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "baton-ceph-")
	if err == nil {
		ceph, err = cephtest.Start(dir, 1)
	}
	code := 1
	if err != nil {
		fmt.Println(err)
	} else {
		code = m.Run()
		ceph.Stop()
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newConfig is for a namespace that nobody has used.
func newConfig() Config {
	return Config{
		Pool: cephtest.Pool, Namespace: newName(), Conf: ceph.Conf, Name: cephtest.Client,
		Logger: slog.New(slog.DiscardHandler), ObjectSize: tiny, Patience: 5 * time.Minute,
	}
}

func open(t testing.TB, cfg Config) *Store {
	t.Helper()
	s, err := Open(t.Context(), cfg)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// start begins the epochs of a coordinator and a node.
func start(t testing.TB, s *Store) (coordinator, node ident.Epoch) {
	t.Helper()
	_, coordinator, err := s.Claim(t.Context(), "")
	must(t, err)
	node, err = s.Admit(t.Context(), coordinator)
	must(t, err)
	return coordinator, node
}

func TestConforms(t *testing.T) {
	storagetest.Run(t, func(t *testing.T) func() storage.Store {
		cfg := newConfig()
		if strings.Contains(t.Name(), "Pages") || strings.Contains(t.Name(), "Scans") {
			cfg.ObjectSize = 256 << 10 // their longest pages would take hundreds of tiny objects
		}
		conn := open(t, cfg).objects
		return func() storage.Store { return newStore(conn, cfg.ObjectSize) }
	})
}

func TestAnAppendMayExceedWhatCephTakesAtOnce(t *testing.T) {
	cfg := newConfig()
	cfg.ObjectSize = 0
	s := open(t, cfg)
	_, node := start(t, s)
	data := make([]byte, 91<<20) // osd_max_write_size is 90 MiB
	copy(data[len(data)-3:], "end")
	must(t, s.Append(t.Context(), node, 0, data))
	// The size of objects is the store's, whatever a later process is set to.
	got, err := newStore(s.objects, tiny).ReadLog(t.Context(), node, node, 0)
	if must(t, err); string(got) != string(data) {
		t.Fatalf("%d other bytes came back", len(got))
	}
}

func TestWhatCannotBeUsedIsRefused(t *testing.T) {
	file := func(text string) string {
		path := filepath.Join(t.TempDir(), "ceph.conf")
		must(t, os.WriteFile(path, []byte(text), 0o600))
		return path
	}
	conf, err := os.ReadFile(ceph.Conf)
	must(t, err)
	withClient := func(option string) string { return file(string(conf) + "[client]\n" + option + "\n") }
	damage := func(cfg *Config, c librados.Change) {
		s := open(t, *cfg)
		_, node := start(t, s)
		must(t, s.WritePages(t.Context(), node, []page.Page{storagetest.Page(page.ID{No: 1}, 1, 0)}))
		must(t, s.write(t.Context(), rootObject, c))
	}
	for want, spoil := range map[string]func(*Config){
		`there is no pool "none"`:    func(cfg *Config) { cfg.Pool = "none" },
		"no such file":               func(cfg *Config) { cfg.Conf += ".missing" },
		"as Ceph's configuration":    func(cfg *Config) { cfg.Conf = withClient("[unclosed") },
		"the keyring that":           func(cfg *Config) { cfg.Conf = withClient("keyring = " + ceph.Conf + ".missing") },
		"monitors refuse":            func(cfg *Config) { cfg.Conf = withClient("key = AQAAAAAAAAAAABAAAAAAAAAAAAAAAAAAAAAAAA==") },
		"format 2 is newer":          func(cfg *Config) { damage(cfg, librados.Change{Set: librados.Attrs{attrFormat: "2", attrRoot: "?"}}) },
		"root is damaged":            func(cfg *Config) { damage(cfg, librados.Change{Set: librados.Attrs{attrRoot: "{}"}}) },
		"its root object is missing": func(cfg *Config) { damage(cfg, librados.Change{Remove: true}) },
	} {
		cfg := newConfig()
		spoil(&cfg)
		if _, err := Open(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestALostSegmentIsAnErrorAndNotAShorterLog(t *testing.T) {
	s := open(t, newConfig())
	coordinator, node := start(t, s)
	must(t, s.Append(t.Context(), node, 0, make([]byte, tiny)))
	must(t, s.Append(t.Context(), node, tiny, []byte("committed")))
	must(t, s.remove(t.Context(), s.sessions[node].segment(1)))
	if logs, err := s.Logs(t.Context(), coordinator); err == nil || !strings.Contains(err.Error(), "is damaged") {
		t.Fatalf("got %v, %v", logs, err)
	}
}

func TestCallsEndWhileCephIsFrozenAndCanBeRepeated(t *testing.T) {
	cfg := newConfig()
	s := open(t, cfg)
	coordinator, node := start(t, s)
	id := page.ID{DB: 1, No: 1}
	must(t, s.Append(t.Context(), node, 0, []byte("one")))
	must(t, s.WritePages(t.Context(), node, []page.Page{storagetest.Page(id, 1, page.Size)}))
	closed := open(t, cfg)
	cfg.Patience = time.Second
	impatient := open(t, cfg)

	ceph.OSDs[0].Freeze()
	defer ceph.OSDs[0].Thaw()
	read := func(ctx context.Context, s *Store) error {
		_, err := s.ReadPages(ctx, node, []page.ID{id})
		return err
	}
	// The signal takes a moment to stop every thread.
	for !errors.Is(read(t.Context(), impatient), storage.ErrUnreachable) {
		must(t, t.Context().Err())
	}
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	timedOut, cutShort := make(chan error, 1), make(chan error, 1)
	go func() { timedOut <- read(ctx, s) }()
	go func() { cutShort <- read(t.Context(), closed) }()
	data := []byte("two")
	if err := s.Append(ctx, node, 3, data); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("got %v", err)
	}
	copy(data, "???")
	must(t, closed.Close())
	if a, b := <-timedOut, <-cutShort; !errors.Is(a, context.DeadlineExceeded) || !strings.Contains(fmt.Sprint(b), "is closed") {
		t.Fatalf("the reads ended with %v, and %v", a, b)
	}

	ceph.OSDs[0].Thaw()
	must(t, s.Append(t.Context(), node, 3, []byte("two")))
	if log, err := s.ReadLog(t.Context(), coordinator, node, 0); string(log) != "onetwo" {
		t.Fatalf("got %q, %v", log, err)
	}
}
