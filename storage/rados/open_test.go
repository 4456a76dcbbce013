//go:build ceph

package rados

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
	"github.com/batondb/baton/storage/storagetest"
)

// confWith returns the path of the cluster's ceph.conf with one more line for clients.
func confWith(t *testing.T, option string) string {
	conf, err := os.ReadFile(ceph.Conf)
	must(t, err)
	path := filepath.Join(t.TempDir(), "ceph.conf")
	must(t, os.WriteFile(path, fmt.Appendf(conf, "[client]\n%s\n", option), 0o600))
	return path
}

// Even one who would wait for Ceph is told at once.
func TestWhatCannotBeUsedIsRefused(t *testing.T) {
	t.Parallel()
	_, err := ceph.Run("ceph", "osd", "pool", "create", "striped", "1", "1", "erasure")
	must(t, err)
	damage := func(cfg *Config, c librados.Change) {
		s := open(t, *cfg)
		_, node := start(t, s)
		must(t, s.WritePages(t.Context(), node, []page.Page{storagetest.Page(page.ID{No: 1}, 1, 0)}))
		must(t, s.write(t.Context(), rootObject, c))
	}
	for want, spoil := range map[string]func(*Config){
		`there is no pool "none"`:           func(cfg *Config) { cfg.Pool = "none" },
		`"striped" is erasure-coded`:        func(cfg *Config) { cfg.Pool = "striped" },
		"client.nobody":                     func(cfg *Config) { cfg.Name = "nobody" },
		"no such file":                      func(cfg *Config) { cfg.Conf += ".missing" },
		"as Ceph's configuration":           func(cfg *Config) { cfg.Conf = confWith(t, "[unclosed") },
		"keyring " + ceph.Conf + ".missing": func(cfg *Config) { cfg.Conf = confWith(t, "keyring = "+ceph.Conf+".missing") },
		"monitors refuse":                   func(cfg *Config) { cfg.Conf = confWith(t, "key = AQAAAAAAAAAAABAAAAAAAAAAAAAAAAAAAAAAAA==") },
		"format 2 is newer":                 func(cfg *Config) { damage(cfg, librados.Change{Set: librados.Attrs{attrFormat: "2", attrRoot: "?"}}) },
		"root is damaged":                   func(cfg *Config) { damage(cfg, librados.Change{Set: librados.Attrs{attrRoot: "{}"}}) },
		"its root object is missing":        func(cfg *Config) { damage(cfg, librados.Change{Remove: true}) },
	} {
		cfg := newConfig()
		spoil(&cfg)
		if _, err := Open(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// mute stays open, since librados goes on calling it after Open has returned.
var mute net.Listener

func TestSilentMonitorsAreNamed(t *testing.T) {
	t.Parallel()
	var err error
	mute, err = net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	cfg, warnings := newConfig(), make(lines, 1)
	cfg.Conf, cfg.Logger = confWith(t, fmt.Sprintf("mon_host = [v2:%s]", mute.Addr())), slog.New(slog.NewTextHandler(warnings, nil))
	want := fmt.Sprintf("monitors ([v2:%s]) do not answer", mute.Addr())

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	waited := make(chan error)
	go func(cfg Config) {
		_, err := Open(ctx, cfg)
		waited <- err
	}(cfg)
	cfg.Wait = false
	if _, err := Open(t.Context(), cfg); !errors.Is(err, storage.ErrUnreachable) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
	if warning := <-warnings; !strings.Contains(warning, want) {
		t.Errorf("the log has %q, want %q", warning, want)
	}
	if stop(); !errors.Is(<-waited, context.Canceled) {
		t.Error("Open did not wait until it was stopped")
	}
}
