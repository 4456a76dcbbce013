//go:build ceph

package rados

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/cephtest"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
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
		Pool: cephtest.Pool, Namespace: newName(), Conf: ceph.Conf, Name: cephtest.Client, Wait: true,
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

// lines gets the lines of a log, as many as it has room for.
type lines chan string

func (l lines) Write(line []byte) (int, error) {
	select {
	case l <- string(line):
	default:
	}
	return len(line), nil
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
	t.Parallel()
	storagetest.Run(t, func(t *testing.T) func() storage.Store {
		cfg := newConfig()
		if strings.Contains(t.Name(), "Pages") || strings.Contains(t.Name(), "Scans") {
			cfg.ObjectSize = 256 << 10 // their longest pages would take hundreds of tiny objects
		}
		conn := open(t, cfg).objects
		return func() storage.Store { return newStore(conn, cfg) }
	})
}

func TestAnAppendMayExceedWhatCephTakesAtOnce(t *testing.T) {
	t.Parallel()
	cfg := newConfig()
	cfg.ObjectSize = 0
	s := open(t, cfg)
	_, node := start(t, s)
	data := make([]byte, 91<<20) // osd_max_write_size is 90 MiB
	copy(data[len(data)-3:], "end")
	must(t, s.Append(t.Context(), node, 0, data))
	// The size of objects is the store's, whatever a later process is set to.
	got, err := newStore(s.objects, newConfig()).ReadLog(t.Context(), node, node, 0)
	if must(t, err); string(got) != string(data) {
		t.Fatalf("%d other bytes came back", len(got))
	}
}

func TestALostSegmentIsAnErrorAndNotAShorterLog(t *testing.T) {
	t.Parallel()
	s := open(t, newConfig())
	coordinator, node := start(t, s)
	must(t, s.Append(t.Context(), node, 0, make([]byte, tiny)))
	must(t, s.Append(t.Context(), node, tiny, []byte("committed")))
	must(t, s.remove(t.Context(), s.sessions[node].segment(1)))
	if logs, err := s.Logs(t.Context(), coordinator); err == nil || !strings.Contains(err.Error(), "is damaged") {
		t.Fatalf("got %v, %v", logs, err)
	}
}

// This test and the next trouble the whole cluster, so they run alone.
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

func TestAFullPoolHoldsCommitsUpAndSaysWhy(t *testing.T) {
	cfg, warnings := newConfig(), make(lines, 1)
	cfg.ObjectSize, cfg.Logger = 0, slog.New(slog.NewTextHandler(warnings, nil))
	s := open(t, cfg)
	coordinator, node := start(t, s)
	cfg.Patience, cfg.Logger = time.Nanosecond, slog.New(slog.DiscardHandler)
	impatient := newStore(s.objects, cfg)
	must(t, s.Append(t.Context(), node, 0, []byte(".")))

	must(t, ceph.OSDs[0].SetFull(true))
	defer func() { must(t, ceph.OSDs[0].SetFull(false)) }()
	// The monitor takes a moment to hear of it.
	end := ident.LogOffset(1)
	err := impatient.Append(t.Context(), node, end, []byte("."))
	for deadline := time.Now().Add(time.Minute); err == nil && time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		end++
		err = impatient.Append(t.Context(), node, end, []byte("."))
	}
	if !errors.Is(err, storage.ErrUnreachable) || !strings.Contains(err.Error(), "the pool is full") {
		t.Fatalf("got %v", err)
	}
	appended := make(chan error, 1)
	go func() { appended <- s.Append(t.Context(), node, end, []byte("committed")) }()
	for warning := ""; !strings.Contains(warning, "the pool is full"); {
		warning = <-warnings
	}
	// What gives room back goes on.
	must(t, s.Truncate(t.Context(), coordinator, node, end))

	must(t, ceph.OSDs[0].SetFull(false))
	must(t, <-appended)
	if log, err := s.ReadLog(t.Context(), coordinator, node, end); string(log) != "committed" {
		t.Fatalf("got %q, %v", log, err)
	}
}

func TestCloseEndsCallsAtAnyPoint(t *testing.T) {
	t.Parallel()
	const callers = 32
	s := open(t, newConfig())
	_, node := start(t, s)
	busy, ended := make(chan struct{}, callers), make(chan error, callers)
	for n := range page.Number(callers) {
		go func() {
			id := page.ID{DB: 1, No: n}
			err := s.WritePages(t.Context(), node, []page.Page{storagetest.Page(id, 1, page.Size)})
			for busy <- struct{}{}; err == nil; {
				_, err = s.ReadPages(t.Context(), node, []page.ID{id})
			}
			ended <- err
		}()
	}
	for range callers / 2 {
		<-busy
	}
	must(t, s.Close())
	for range callers {
		if err := <-ended; !strings.Contains(err.Error(), "is closed") {
			t.Errorf("got %v", err)
		}
	}
}
