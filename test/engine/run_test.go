package engine_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/mvcc"
)

func numbered(i int) string { return fmt.Sprintf("k%05d", i) }

// tryRun inserts keys as one run, each with the same value.
func (tx *txn) tryRun(keys []string, value string) (done int, err error) {
	err = tx.run(func(s *mvcc.Stmt) error {
		done, err = s.InsertRun(tx.c.ctx, tx.tree, len(keys), func(i int) (_, _ []byte) { return []byte(keys[i]), []byte(value) })
		return err
	})
	return done, err
}

// load inserts the numbered keys from up to to.
func (tx *txn) load(from, to int) *txn {
	tx.c.t.Helper()
	var keys []string
	for i := from; i < to; i++ {
		keys = append(keys, numbered(i))
	}
	_, err := tx.tryRun(keys, "v")
	tx.c.must(err)
	return tx
}

func (tx *txn) pages() (pages int) {
	tx.c.t.Helper()
	tx.c.must(tx.run(func(s *mvcc.Stmt) (err error) {
		pages, err = s.CheckTree(tx.c.ctx, tx.tree)
		return err
	}))
	return pages
}

func TestRunPacksItsLeaves(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 1})
	tx := c.begin(1)
	for i := 0; i < 30_000; i += 1000 {
		tx.load(i, i+1000)
	}
	// A cell and its slot take 24 bytes, so 296 fill seven eighths of a page.
	if pages := tx.pages(); pages > 30_000/296+2 {
		t.Errorf("the tree has %d pages", pages)
	}
	tx.commit()
}

func TestRunsMatchAMap(t *testing.T) {
	c, rng := start(t, enginetest.Config{PageSize: 256, BufferPool: 1 << 20}), rand.New(rand.NewPCG(3, 4))
	committed := model{}
	for round := range 90 {
		tx, sees := c.begin(1+rng.IntN(3)), maps.Clone(committed)
		for range 3 {
			sp, before := tx.Savepoint(), maps.Clone(sees)
			var keys []string
			for i, n := round*100+rng.IntN(400)-200, rng.IntN(300); len(keys) < n; i += 1 - rng.IntN(200)/199*rng.IntN(50) {
				keys = append(keys, numbered(i))
			}
			value, want := strings.Repeat("v", rng.IntN(1+rng.IntN(20)*rng.IntN(20))), 0
			for ; want < len(keys); want++ {
				if _, taken := sees[keys[want]]; taken {
					break
				}
				sees[keys[want]] = value
			}
			done, err := tx.tryRun(keys, value)
			if done != want || errors.Is(err, mvcc.ErrDuplicate) != (want < len(keys)) {
				t.Fatalf("round %d: inserted %d of %d keys, want %d: %v", round, done, len(keys), want, err)
			}
			if rng.IntN(3) == 0 {
				c.must(tx.RollbackTo(c.ctx, sp))
				sees = before
			}
			tx.Release(sp)
		}
		switch {
		case round%30 == 29:
			c.Crash()
		case rng.IntN(4) == 0:
			tx.Abort()
		default:
			tx.commit()
			committed = sees
		}
		reader := c.begin(1 + rng.IntN(3))
		c.expect(reader.scan(), strings.Join(committed.scan(everything), " "))
		reader.Abort()
	}
}
