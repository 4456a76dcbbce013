// Package engine_test tests whole clusters below SQL, where a test can choose
// which keys share a page and stall any message.
package engine_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	tree       = mvcc.SystemTree(1, 1)
	otherTree  = mvcc.SystemTree(1, 2)
	everything mvcc.Range
)

// cluster is a test cluster whose trees are checked from every node at the end.
type cluster struct {
	*enginetest.Cluster
	t   *testing.T
	ctx context.Context
}

func start(t *testing.T, cfg enginetest.Config) *cluster {
	t.Helper()
	c := &cluster{Cluster: enginetest.Start(t, cfg), t: t}
	var cancel context.CancelFunc
	c.ctx, cancel = context.WithTimeout(context.Background(), enginetest.Patience)
	t.Cleanup(func() {
		defer cancel()
		if c.Network.Heal(); !t.Failed() {
			c.checkTrees()
		}
	})
	return c
}

func (c *cluster) checkTrees() {
	var first string
	for _, n := range c.Status().Nodes {
		if n.State != "active" {
			continue
		}
		tx := c.begin(int(n.Member.Node))
		c.must(tx.run(func(s *mvcc.Stmt) error {
			_, err := s.CheckTree(c.ctx, tree)
			return err
		}))
		if all := tx.scan(); first == "" {
			first = all
		} else if all != first {
			c.t.Errorf("node %d ends with\n%s\nbut another with\n%s", n.Member.Node, all, first)
		}
		tx.Abort()
	}
}

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) expect(got, want string) {
	c.t.Helper()
	if got != want {
		c.t.Fatalf("got %q, want %q", got, want)
	}
}

func (c *cluster) expectCode(err error, code sqlstate.Code) {
	c.t.Helper()
	if !sqlstate.Is(err, code) {
		c.t.Fatalf("got error %v, want SQLSTATE %s", err, code)
	}
}

// txn runs each call as a statement on one tree.
type txn struct {
	*mvcc.Txn
	c    *cluster
	tree mvcc.Tree
}

func (c *cluster) begin(node int) *txn {
	c.t.Helper()
	tx, err := c.Node(node).Begin(c.ctx)
	c.must(err)
	return &txn{tx, c, tree}
}

// snapshot begins a REPEATABLE READ transaction and takes its snapshot.
func (c *cluster) snapshot(node int) *txn {
	c.t.Helper()
	tx := c.begin(node)
	tx.Isolation = mvcc.RepeatableRead
	c.must(tx.run(func(*mvcc.Stmt) error { return nil }))
	return tx
}

func (tx *txn) on(tree mvcc.Tree) *txn { return &txn{tx.Txn, tx.c, tree} }

func (tx *txn) run(f func(*mvcc.Stmt) error) error {
	s, err := tx.Statement(tx.c.ctx)
	if err != nil {
		return err
	}
	defer s.Close()
	return f(s)
}

func (tx *txn) tryInsert(key, value string) error {
	return tx.run(func(s *mvcc.Stmt) error { return s.Insert(tx.c.ctx, tx.tree, []byte(key), []byte(value)) })
}

func (tx *txn) tryModify(key string, wait mvcc.WaitPolicy, decide func(old string) (mvcc.Action, string)) (action mvcc.Action, err error) {
	err = tx.run(func(s *mvcc.Stmt) (err error) {
		action, err = s.Modify(tx.c.ctx, tx.tree, []byte(key), wait, func(_, old []byte) (mvcc.Action, []byte, error) {
			action, payload := decide(string(old))
			return action, []byte(payload), nil
		})
		return err
	})
	return action, err
}

func (tx *txn) tryUpdate(key, value string) error {
	action, err := tx.tryModify(key, mvcc.Wait, func(string) (mvcc.Action, string) { return mvcc.Put, value })
	if err == nil && action != mvcc.Put {
		err = fmt.Errorf("key %q was not found", key)
	}
	return err
}

const none = "<none>"

func (tx *txn) tryGet(key string) (value string, err error) {
	err = tx.run(func(s *mvcc.Stmt) error {
		b, found, err := s.Get(tx.c.ctx, tx.tree, []byte(key), nil)
		if value = string(b); !found {
			value = none
		}
		return err
	})
	return value, err
}

func (tx *txn) tryScan(r mvcc.Range) (entries []string, err error) {
	err = tx.run(func(s *mvcc.Stmt) error {
		var cursor mvcc.Cursor
		for s.Scan(&cursor, tx.tree, r); ; {
			if more, err := cursor.Next(tx.c.ctx); !more {
				return err
			}
			entries = append(entries, fmt.Sprintf("%s=%s", cursor.Key(), cursor.Value()))
		}
	})
	return entries, err
}

func (tx *txn) insert(key, value string) *txn {
	tx.c.t.Helper()
	tx.c.must(tx.tryInsert(key, value))
	return tx
}

func (tx *txn) update(key, value string) *txn {
	tx.c.t.Helper()
	tx.c.must(tx.tryUpdate(key, value))
	return tx
}

func (tx *txn) get(key string) string {
	tx.c.t.Helper()
	value, err := tx.tryGet(key)
	tx.c.must(err)
	return value
}

func (tx *txn) scan() string {
	tx.c.t.Helper()
	entries, err := tx.tryScan(mvcc.Range{})
	tx.c.must(err)
	return strings.Join(entries, " ")
}

func (tx *txn) commit() {
	tx.c.t.Helper()
	tx.c.must(tx.Commit())
}

// get reads one key in a transaction of its own.
func (c *cluster) get(node int, key string) string {
	c.t.Helper()
	tx := c.begin(node)
	defer tx.Abort()
	return tx.get(key)
}

// pending is a call that runs beside the test.
type pending struct {
	t    *testing.T
	done chan error
}

func (c *cluster) async(f func() error) pending {
	p := pending{c.t, make(chan error, 1)}
	go func() { p.done <- f() }()
	return p
}

func (p pending) wait() error { return <-p.done }

// grace is how long something that must not happen is given to happen.
const grace = 100 * time.Millisecond

// blocked fails the test if the call returns soon.
func (p pending) blocked(why string) {
	p.t.Helper()
	select {
	case err := <-p.done:
		p.t.Fatalf("returned (%v) although %s", err, why)
	case <-time.After(grace):
	}
}
