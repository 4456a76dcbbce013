package engine_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
)

const resizedRows = 2000

func resizedKey(i int) string { return fmt.Sprintf("%05d", i%resizedRows) }

// fill gives a node some 5 MiB of dirty pages.
func (tx *txn) fill() {
	for i := range resizedRows {
		tx.insert(resizedKey(i), strings.Repeat("x", 2000))
	}
	tx.commit()
}

func startFilled(t *testing.T, nodes int) (*cluster, *lcs.Pool) {
	c := start(t, enginetest.Config{Nodes: nodes})
	c.begin(1).fill()
	return c, c.Node(1).Pool()
}

func (c *cluster) awaitShrunk(pool *lcs.Pool, capacity int64) {
	enginetest.Eventually(c.t, "the pool has shrunk", func() bool {
		pool.Resize(capacity) // as a node does at intervals
		used, _ := pool.Size()
		return !pool.Shrinking() && used <= capacity
	})
}

func TestWritersDoNotWaitForAShrinkingPool(t *testing.T) {
	c, pool := startFilled(t, 1)
	slow := c.Disk.Hold(1, "WritePages")
	pool.Resize(lcs.MinCapacity)
	slow.Caught(t)
	c.begin(1).update(resizedKey(resizedRows-1), "changed").commit()
	slow.Release()
	c.awaitShrunk(pool, lcs.MinCapacity)
	c.expect(c.get(1, resizedKey(resizedRows-1)), "changed")
}

func TestProtectedPagesYieldToASmallerPool(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 1})
	creator, pool := c.begin(1), c.Node(1).Pool()
	table := creator.createTree()
	creator.on(table).fill()
	for i := range uint64(5) {
		tx := c.begin(1).on(table)
		tx.scan()
		tx.Abort()
		pool.Govern(c.ctx, map[page.DatabaseID]policy.Work{tree.DB: {Target: time.Microsecond, Statements: i, Busy: time.Duration(i) * time.Second}})
	}
	if caches := pool.Usage().Caches; caches[len(caches)-1].Protected < 4<<20 {
		t.Fatalf("too little is protected: %v", caches)
	}
	c.awaitShrunk(pool, 1<<20)
}

func TestPagesSurviveResizingAndCompactionUnderLoad(t *testing.T) {
	c, pool := startFilled(t, 2)
	var stop atomic.Bool
	resizer := c.async(func() error {
		for i := 0; !stop.Load(); i++ {
			pool.Resize(lcs.MinCapacity << (i % 8))
			pool.Compact()
			time.Sleep(time.Millisecond)
		}
		return nil
	})
	for i := range 200 {
		key, value := resizedKey(37*i), fmt.Sprint(i)
		c.begin(1+i%2).update(key, value).commit()
		c.expect(c.get(2-i%2, key), value)
	}
	stop.Store(true)
	c.must(resizer.wait())
}
