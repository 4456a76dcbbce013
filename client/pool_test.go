package client_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/server"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sqlrpc"
)

func openPool(t *testing.T, cfg client.PoolConfig, addrs ...string) *client.Pool {
	t.Helper()
	cfg.Addrs = addrs
	pool, err := client.NewPool(cfg)
	must(t, err)
	t.Cleanup(pool.Close)
	return pool
}

// addrInUse returns the node to which a pool sends the next call, or "" if that fails.
func addrInUse(t *testing.T, pool *client.Pool) (addr string) {
	_ = pool.Do(t.Context(), func(c *client.Conn) error {
		_, err := c.Exec(t.Context(), "SELECT 1")
		if err == nil {
			addr = c.Addr()
		}
		return err
	})
	return addr
}

func awaitAddr(t *testing.T, pool *client.Pool, addr string) {
	t.Helper()
	enginetest.Eventually(t, "the pool uses "+addr, func() bool { return addrInUse(t, pool) == addr })
}

const (
	createCounter = "CREATE TABLE counter (n int); INSERT INTO counter VALUES (0)"
	increment     = "UPDATE counter SET n = n + 1"
	readCounter   = "SELECT n FROM counter"
)

var quick = client.PoolConfig{Config: client.Config{SilenceTimeout: silence}}

func TestPoolLeavesFrozenNodeAndReturns(t *testing.T) {
	t.Parallel()
	cluster := rpctest.Start(t, rpctest.Config{Nodes: 2})
	other, first := cluster.Connect(t, 1), startProxy(t, cluster.Addrs[0])
	rpctest.Exec(t, other, createCounter)
	pool, attempts := openPool(t, quick, first.addr, cluster.Addrs[1]), 0
	must(t, pool.Transact(t.Context(), client.TxOptions{}, func(tx *client.Tx) error {
		rpctest.WantInt(t, other, readCounter, 0)
		must(t, second(tx.Exec(t.Context(), increment)))
		if attempts++; attempts == 1 {
			first.freeze(true)
		}
		return second(tx.Exec(t.Context(), readCounter))
	}))
	rpctest.WantInt(t, other, readCounter, 1)
	if addr := addrInUse(t, pool); attempts != 2 || addr != cluster.Addrs[1] {
		t.Errorf("%d attempts, and now on %q", attempts, addr)
	}
	first.freeze(false)
	awaitAddr(t, pool, first.addr)
}

func TestPoolNeverRepeatsCommitInDoubt(t *testing.T) {
	t.Parallel()
	for name, last := range map[string]func(*testing.T, *client.Tx) error{
		"plain": func(*testing.T, *client.Tx) error { return nil },
		// A function that commits by itself and hides the outcome is not run again either.
		"hidden": func(t *testing.T, tx *client.Tx) error {
			wantCode(t, second(tx.Exec(t.Context(), "COMMIT")), "08007")
			return nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cluster := rpctest.Start(t, rpctest.Config{Nodes: 2})
			other, first := cluster.Connect(t, 1), startProxy(t, cluster.Addrs[0])
			rpctest.Exec(t, other, createCounter)
			err := openPool(t, quick, first.addr, cluster.Addrs[1]).Transact(t.Context(), client.TxOptions{}, func(tx *client.Tx) error {
				must(t, second(tx.Exec(t.Context(), increment)))
				first.mute.Store(true)
				return last(t, tx)
			})
			if wantCode(t, err, "08007"); client.Retryable(err) {
				t.Errorf("%v is retryable", err)
			}
			rpctest.WantInt(t, other, readCounter+" FOR UPDATE", 1)
		})
	}
}

func TestPoolLeavesNodeThatIsOutsideTheCluster(t *testing.T) {
	t.Parallel()
	cluster := enginetest.Start(t, enginetest.Config{Nodes: 1})
	// A node with no engine answers its clients, and makes their statements wait.
	outside := serve(t, conn.NewEngine(new(mvcc.Manager), nil))
	inside := serve(t, conn.NewEngine(cluster.Node(1), nil))
	pool := openPool(t, quick, outside, inside)
	var failures []string
	must(t, pool.Transact(t.Context(), client.TxOptions{}, func(tx *client.Tx) error {
		_, err := tx.Exec(t.Context(), "SELECT 1")
		failures = append(failures, client.SQLState(err))
		return err
	}))
	if addr := addrInUse(t, pool); addr != inside || slices.Contains(failures, "57P03") {
		t.Errorf("on %q after %q; want to leave before the node gives up", addr, failures)
	}
}

func serve(t *testing.T, engine *conn.Engine) string {
	s, listener := grpc.NewServer(grpc.WaitForHandlers(true)), rpctest.Listen(t)
	sqlrpc.Register(s, engine, true)
	go func() { _ = s.Serve(listener) }() // until Stop
	t.Cleanup(s.Stop)
	return listener.Addr().String()
}

func TestPoolRetriesOnlyWhatSurelyFailed(t *testing.T) {
	pool := openPool(t, client.PoolConfig{}, rpctest.Start(t, rpctest.Config{}).Addrs...)
	for code, want := range map[string]int{
		"40001": 2, "40P01": 2, "57P01": 2, "57P03": 2, "08006": 2, "08007": 1, "23505": 1, "57014": 1, "XX001": 1,
	} {
		attempts := 0
		err := pool.Transact(t.Context(), client.TxOptions{}, func(*client.Tx) error {
			if attempts++; attempts == 1 {
				return fmt.Errorf("wrapped: %w", &client.Error{Code: code})
			}
			return nil
		})
		if attempts != want || (err == nil) != (want == 2) {
			t.Errorf("%s: %d attempts, then %v", code, attempts, err)
		}
	}
	calls := 0
	err := pool.Do(t.Context(), func(*client.Conn) error {
		calls++
		return &client.Error{Code: "40001"}
	})
	if wantCode(t, err, "40001"); calls != 1 {
		t.Errorf("Do made %d calls", calls)
	}
}

func TestPoolGivesUp(t *testing.T) {
	nothing := func(*client.Tx) error { return nil }
	dead := rpctest.DeadAddr(t)
	wantCode(t, openPool(t, client.PoolConfig{RetryTimeout: 20 * time.Millisecond}, dead).Transact(t.Context(), client.TxOptions{}, nothing), "08001")

	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	pool := openPool(t, client.PoolConfig{RetryTimeout: time.Hour}, dead)
	if err := pool.Transact(ctx, client.TxOptions{}, nothing); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	pool.Close()
	if err := pool.Transact(t.Context(), client.TxOptions{}, nothing); !errors.Is(err, client.ErrPoolClosed) {
		t.Errorf("got %v", err)
	}

	guarded := rpctest.Start(t, rpctest.Config{Password: "secret"})
	wantCode(t, openPool(t, client.PoolConfig{RetryTimeout: time.Hour}, guarded.Addrs...).Transact(t.Context(), client.TxOptions{}, nothing), "28P01")
	for _, cfg := range []client.PoolConfig{{MaxConns: -1}, {Config: client.Config{Addrs: []string{"nowhere"}}}} {
		if _, err := client.NewPool(cfg); err == nil {
			t.Errorf("%+v was accepted", cfg)
		}
	}
}

func TestPoolLendsCleanConnectionsWithinItsLimit(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{})
	pool := openPool(t, client.PoolConfig{MaxConns: 1}, cluster.Addrs...)
	var first *client.Conn
	must(t, pool.Do(t.Context(), func(c *client.Conn) error {
		first = c
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		wantCode(t, pool.Do(ctx, func(*client.Conn) error { return nil }), "57014")
		return second(c.Exec(t.Context(), createCounter))
	}))
	must(t, pool.Do(t.Context(), func(c *client.Conn) error {
		if c != first {
			t.Error("the idle connection was not used again")
		}
		return second(c.Exec(t.Context(), "BEGIN; "+increment))
	}))
	must(t, pool.Do(t.Context(), func(c *client.Conn) error {
		return second(c.Query(t.Context(), "SELECT * FROM generate_series(1, 100000)"))
	}))
	must(t, pool.Do(t.Context(), func(c *client.Conn) error {
		rpctest.WantInt(t, c, readCounter+" FOR UPDATE", 0)
		return nil
	}))
}

func TestPoolSpreads(t *testing.T) {
	addrs := rpctest.Start(t, rpctest.Config{Nodes: 2}).Addrs
	pool := openPool(t, client.PoolConfig{Spread: true}, addrs[0], rpctest.DeadAddr(t), addrs[1])
	uses := map[string]int{}
	for range 20 {
		uses[addrInUse(t, pool)]++
	}
	if uses[addrs[0]] < 8 || uses[addrs[1]] < 8 || len(uses) != 2 {
		t.Errorf("used %v", uses)
	}
}

// runRole runs a role until the test ends or stop is called.
func runRole(t *testing.T, role func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- role(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		must(t, <-done)
	})
	t.Cleanup(stop)
	return stop
}

// startRoles starts storage and a coordinator, and returns how to start a node.
func startRoles(t *testing.T) (startNode func(id int, addr string) (stop func())) {
	quiet, storageDir, coordinatorDir := slog.New(slog.DiscardHandler), t.TempDir(), t.TempDir()
	storage, coordinator := rpctest.DeadAddr(t), rpctest.DeadAddr(t)
	runRole(t, func(ctx context.Context) error {
		return server.RunStorage(ctx, server.StorageConfig{Dir: storageDir, Listen: storage, Logger: quiet})
	})
	runRole(t, func(ctx context.Context) error {
		return server.RunCoordinator(ctx, server.CoordinatorConfig{Dir: coordinatorDir, Listen: coordinator, Storage: storage, Logger: quiet})
	})
	return func(id int, addr string) func() {
		return runRole(t, func(ctx context.Context) error {
			return server.RunNode(ctx, server.NodeConfig{ID: id, Coordinator: coordinator, Storage: storage, Listen: addr, PGListen: "127.0.0.1:0", Logger: quiet})
		})
	}
}

func TestPoolOutlastsRestartsUnderLoad(t *testing.T) {
	startNode, addrs := startRoles(t), []string{rpctest.DeadAddr(t), rpctest.DeadAddr(t)}
	pool := openPool(t, client.PoolConfig{}, addrs...) // before any node is up
	stopFirst, stopSecond := startNode(1, addrs[0]), startNode(2, addrs[1])
	must(t, pool.Do(t.Context(), func(c *client.Conn) error { return second(c.Exec(t.Context(), createCounter)) }))

	var committed, unknown atomic.Int64
	var done atomic.Bool
	var workers sync.WaitGroup
	defer workers.Wait()
	defer done.Store(true)
	for range 4 {
		workers.Go(func() {
			for !done.Load() {
				switch err := pool.Transact(t.Context(), client.TxOptions{Isolation: client.RepeatableRead}, func(tx *client.Tx) error {
					return second(tx.Exec(t.Context(), increment))
				}); {
				case err == nil:
					committed.Add(1)
				case client.SQLState(err) == "08007":
					unknown.Add(1)
				default:
					t.Error(err)
					return
				}
			}
		})
	}
	awaitWorkOn := func(addr string) {
		awaitAddr(t, pool, addr)
		goal := committed.Load() + 20
		enginetest.Eventually(t, "transactions commit", func() bool { return committed.Load() >= goal || t.Failed() })
	}
	awaitWorkOn(addrs[0])
	stopFirst()
	awaitWorkOn(addrs[1])
	stopFirst = startNode(1, addrs[0])
	awaitWorkOn(addrs[0])
	stopSecond()
	stopFirst()
	startNode(2, addrs[1])
	awaitWorkOn(addrs[1])
	done.Store(true)
	workers.Wait()

	var n int64
	must(t, pool.Transact(t.Context(), client.TxOptions{}, func(tx *client.Tx) error { return tx.QueryRow(t.Context(), readCounter).Scan(&n) }))
	if n < committed.Load() || n > committed.Load()+unknown.Load() {
		t.Errorf("the counter is %d after %d commits and %d in doubt", n, committed.Load(), unknown.Load())
	}
}

func TestPoolSeesItsOwnCommitsDespiteAStalenessBound(t *testing.T) {
	t.Parallel()
	cluster := rpctest.Start(t, rpctest.Config{Nodes: 2})
	other := cluster.Connect(t, 0)
	rpctest.Exec(t, other, createCounter)
	bounded := client.Config{Settings: map[string]string{"baton.max_staleness": "1h"}}
	pool := openPool(t, client.PoolConfig{Config: bounded, Spread: true}, cluster.Addrs...)
	expect := func(n int64) {
		for range 2 * len(cluster.Addrs) {
			must(t, pool.Do(t.Context(), func(c *client.Conn) error {
				rpctest.WantInt(t, c, readCounter, n)
				return nil
			}))
		}
	}
	for n := range int64(3) {
		expect(n)
		must(t, pool.Do(t.Context(), func(c *client.Conn) error {
			rpctest.Exec(t, c, increment)
			expect(n + 1) // on connections other than c
			return nil
		}))
	}

	// Others' commits it may still miss.
	expect(3)
	rpctest.Exec(t, other, increment)
	expect(3)
}
