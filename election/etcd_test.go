//go:build etcd

package election

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/certstest"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/etcdtest"
	"github.com/batondb/baton/membership"
)

// neverLapses is a lease that only a resignation ends within a test.
const neverLapses = time.Hour

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var errReported = errors.New("the campaign has reported")

// campaign stands for election until it wins, or has reported something for which until holds.
func campaign(t *testing.T, cfg Config, name string, until func(leader string, err error) bool, options ...grpc.DialOption) (membership.Term, error) {
	t.Helper()
	e := must(New(cfg, name, slog.New(slog.NewTextHandler(t.Output(), nil))))
	e.config.DialOptions = append(e.config.DialOptions, options...)
	t.Cleanup(func() { _ = e.Close() })
	ctx, cancel := context.WithCancelCause(t.Context())
	defer time.AfterFunc(enginetest.Patience, func() { cancel(context.DeadlineExceeded) }).Stop()
	defer cancel(nil)
	return e.Campaign(ctx, func(leader string, err error) {
		if until != nil && until(leader, err) {
			cancel(errReported)
		}
	})
}

func wantLeader(t *testing.T, cfg Config, want string) {
	t.Helper()
	if _, err := campaign(t, cfg, "onlooker", func(leader string, _ error) bool { return leader == want }); !errors.Is(err, errReported) {
		t.Fatalf("a standby did not see %s lead: %v", want, err)
	}
}

func wantDeposed(t *testing.T, term membership.Term) {
	t.Helper()
	_, loadErr := term.Load(t.Context())
	for _, err := range []error{loadErr, term.Confirm(t.Context()), term.Save(t.Context(), gtm.State{Cluster: "stale"})} {
		if !errors.Is(err, membership.ErrDeposed) {
			t.Errorf("a deposed leader got %v", err)
		}
	}
}

func TestEtcd(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1, nil)
	admin := etcd.Members[0].Client
	// The cases run side by side, so they also show that prefixes keep clusters apart.
	run := func(name string, lease time.Duration, test func(*testing.T, Config, membership.Term)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cfg := Config{Endpoints: etcd.Endpoints(), Prefix: "/" + name, Lease: lease}
			test(t, cfg, must(campaign(t, cfg, "first", nil)))
		})
	}
	state := gtm.State{Version: 1, Cluster: "c", CSNCeiling: 1 << 60, Departures: map[ident.Node]string{2: "why"}}

	run("resignation", neverLapses, func(t *testing.T, cfg Config, first membership.Term) {
		wantLeader(t, cfg, "first")
		first.Resign()
		second := must(campaign(t, cfg, "second", func(string, error) bool { return true }))
		wantDeposed(t, first)
		if got := must(second.Load(t.Context())); !reflect.DeepEqual(got, gtm.State{}) {
			t.Errorf("a new cluster has the state %+v", got)
		}
	})
	run("silence", minLease, func(t *testing.T, cfg Config, first membership.Term) {
		if err := first.Save(t.Context(), state); err != nil {
			t.Fatal(err)
		}
		cfg.Lease = neverLapses
		second := must(campaign(t, cfg, "second", nil))
		wantDeposed(t, first)
		first.Resign()
		wantLeader(t, cfg, "second")
		if got := must(second.Load(t.Context())); !reflect.DeepEqual(got, state) {
			t.Errorf("the successor loaded %+v", got)
		}
	})
	run("revocation", neverLapses, func(t *testing.T, cfg Config, first membership.Term) {
		must(admin.Revoke(t.Context(), first.(*term).leaseID))
		if _, err := campaign(t, cfg, "second", func(leader string, _ error) bool {
			return leader == "first" || first.Confirm(t.Context()) != nil
		}); !errors.Is(err, errReported) {
			t.Fatalf("a standby did not let the leader take a new lease: %v", err)
		}
		wantLeader(t, cfg, "first")
	})
	run("erasure", neverLapses, func(t *testing.T, cfg Config, first membership.Term) {
		must(admin.Delete(t.Context(), cfg.Prefix+"/", clientv3.WithPrefix()))
		wantDeposed(t, first)
		must(campaign(t, cfg, "second", nil))
	})
	run("formats", neverLapses, func(t *testing.T, cfg Config, first membership.Term) {
		for value, want := range map[string]string{`{"version": 2}`: "format 2 is newer", `{}`: "not a coordinator's", `x`: "/formats/state"} {
			must(admin.Put(t.Context(), cfg.Prefix+"/state", value))
			if _, err := first.Load(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s gave %v", value, err)
			}
			if _, err := campaign(t, cfg, "second", nil); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s gave a standby %v", value, err)
			}
		}
	})
}

// Every transaction that a leader has sent reaches etcd once more, and in the reverse order.
func TestEtcdIgnoresLateWrites(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1, nil)
	admin, ctx := etcd.Members[0].Client, t.Context()
	cfg := Config{Endpoints: etcd.Endpoints(), Prefix: DefaultPrefix, Lease: neverLapses}
	var (
		mu   sync.Mutex
		sent []*pb.TxnRequest
	)
	record := func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		if txn, ok := request.(*pb.TxnRequest); ok {
			mu.Lock()
			sent = append(sent, txn)
			mu.Unlock()
		}
		return invoke(ctx, method, request, reply, conn, options...)
	}
	replay := func(when string) {
		t.Helper()
		before := must(admin.Get(ctx, "any")).Header.Revision
		for _, txn := range slices.Backward(sent) {
			if must(pb.NewKVClient(admin.ActiveConnection()).Txn(ctx, txn)).Header.Revision != before {
				t.Fatalf("%s, this took effect: %v", when, txn)
			}
		}
		// Nothing that follows may need etcd's history.
		must(admin.Compact(ctx, before))
	}

	first := must(campaign(t, cfg, "first", nil, grpc.WithChainUnaryInterceptor(record)))
	if err := errors.Join(first.Save(ctx, gtm.State{CSNCeiling: 1}), first.Save(ctx, gtm.State{CSNCeiling: 2})); err != nil {
		t.Fatal(err)
	}
	replay("in its term")
	first.Resign()
	replay("after its resignation")
	second := must(campaign(t, cfg, "second", nil))
	wantDeposed(t, first)
	replay("in its successor's term")
	if got := must(second.Load(ctx)); got.CSNCeiling != 2 {
		t.Errorf("the successor loaded %+v", got)
	}
}

func TestEtcdThatIsRestoredOrWiped(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1, nil)
	member, backup := etcd.Members[0], t.TempDir()
	whileDown := func(change func() error) {
		t.Helper()
		member.Kill()
		if err := change(); err != nil {
			t.Fatal(err)
		}
		member.Start()
	}
	cfg := Config{Endpoints: etcd.Endpoints(), Prefix: DefaultPrefix, Lease: minLease}
	first := must(campaign(t, cfg, "first", nil))
	whileDown(func() error { return os.CopyFS(backup, os.DirFS(member.Dir)) })
	second := must(campaign(t, cfg, "second", nil))

	whileDown(func() error { return errors.Join(os.RemoveAll(member.Dir), os.CopyFS(member.Dir, os.DirFS(backup))) })
	wantDeposed(t, second)
	// This is why a leader does not believe etcd alone after a gap.
	if _, err := first.Load(t.Context()); err != nil {
		t.Errorf("the restored etcd told the leader of its time %v", err)
	}
	third := must(campaign(t, cfg, "third", nil))
	wantDeposed(t, first)

	whileDown(func() error { return os.RemoveAll(member.Dir) })
	wantDeposed(t, third)
	must(campaign(t, cfg, "fourth", nil))
}

func TestEtcdWithTLSAndPasswords(t *testing.T) {
	t.Parallel()
	certs := certstest.New(t)
	etcd := etcdtest.Start(t, 1, &certs)
	admin, ctx := etcd.Members[0].Client, t.Context()
	for _, name := range []string{"root", "baton"} {
		must(admin.UserAdd(ctx, name, "secret"))
		must(admin.RoleAdd(ctx, name))
		must(admin.UserGrantRole(ctx, name, name))
	}
	must(admin.RoleGrantPermission(ctx, "baton", "/baton/", "/baton0", clientv3.PermissionType(clientv3.PermReadWrite)))
	must(admin.AuthEnable(ctx))

	file := func(name string) string { return filepath.Join(certs.HostDir, name) }
	good := Config{
		Endpoints: etcd.Endpoints(), Prefix: DefaultPrefix, Lease: neverLapses,
		CA: file("ca.crt"), Cert: file("cluster.crt"), Key: file("cluster.key"), User: "baton", Password: "secret",
	}
	leader := must(campaign(t, good, "first", nil))
	// The leader has to connect and log in again.
	etcd.Members[0].Kill()
	etcd.Members[0].Start()
	if err := errors.Join(leader.Confirm(ctx), leader.Save(ctx, gtm.State{})); err != nil {
		t.Fatal(err)
	}
	byDefault := good
	byDefault.CA, byDefault.Cert, byDefault.Key, byDefault.DefaultTLS = "", "", "", certs.Set.ToService()
	wantLeader(t, byDefault, "first")

	for want, change := range map[string]func(*Config){
		"invalid user ID or password": func(c *Config) { c.Password = "wrong" },
		"permission denied":           func(c *Config) { c.Prefix = "/other" },
		"unknown authority":           func(c *Config) { c.CA = filepath.Join(certstest.New(t).HostDir, "ca.crt") },
	} {
		cfg := good
		change(&cfg)
		_, err := campaign(t, cfg, "second", func(_ string, err error) bool { return err != nil && strings.Contains(err.Error(), want) })
		if !errors.Is(err, errReported) && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
