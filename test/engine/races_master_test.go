package engine_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/routing"
)

func TestRace5PageIsUsedBeforeItLeaves(t *testing.T) {
	c := start(t, enginetest.Config{})
	const rounds = 20
	for round := range rounds {
		// Node 1 cannot give the page up until its log is durable, so both
		// requests queue, and the second travels with the page.
		open := c.begin(1).insert(fmt.Sprint("a", round), "")
		disk := c.Disk.Hold(1, "Append")
		second, third := c.begin(2), c.begin(3)
		writes := []pending{
			c.async(func() error { return second.tryInsert(fmt.Sprint("b", round), "") }),
			c.async(func() error { return third.tryInsert(fmt.Sprint("c", round), "") }),
		}
		disk.Caught(t)
		time.AfterFunc(grace/20, disk.Release)
		for _, w := range writes {
			c.must(w.wait())
		}
		for _, tx := range []*txn{open, second, third} {
			tx.commit()
		}
	}
	if got := c.Stat(2, "transfers_in") + c.Stat(3, "transfers_in"); got != 2*rounds {
		t.Fatalf("%d transfers for %d writes", got, 2*rounds)
	}
}

func TestRace5SplitIsDurableBeforeAReplicaShowsIt(t *testing.T) {
	c := start(t, smallPages)
	c.fill()
	disk := c.Disk.Hold(1, "Append")
	c.must(c.begin(1).trySplitAfter("k28"))

	reader := c.begin(2)
	read := c.async(func() error {
		_, err := reader.tryGet("k28")
		return err
	})
	read.blocked("the split is not durable")
	disk.Release()
	c.must(read.wait())
}

func TestRace5ChangesAreDurableBeforeMastershipLeaves(t *testing.T) {
	c := start(t, enginetest.Config{})
	disk := c.Disk.Hold(1, "Append")
	c.begin(1).insert("a", "open")

	writer := c.begin(2)
	write := c.async(func() error { return writer.tryInsert("b", "committed") })
	write.blocked("node 1's change is not durable")
	disk.Release()
	c.must(write.wait())
	writer.commit()

	c.Crash()
	c.expect(c.begin(3).scan(), "b=committed")
}

func TestRace7TwoNodesWantAColdPage(t *testing.T) {
	for _, mode := range []routing.Mode{routing.Chained, routing.Central} {
		t.Run(string(mode), func(t *testing.T) {
			c := start(t, enginetest.Config{Routing: mode})
			disk := c.Disk.Hold(1, "ReadPages")
			first, second := c.begin(1), c.begin(2)
			a := c.async(func() error { return first.tryInsert("a", "1") })
			disk.Caught(t)
			b := c.async(func() error { return second.tryInsert("b", "2") })
			b.blocked("node 1 is loading the page")
			disk.Release()
			c.must(a.wait())
			c.must(b.wait())
			first.commit()
			second.commit()

			c.expect(c.begin(3).scan(), "a=1 b=2")
			if n := c.Stat(2, "storage_reads"); n != 0 {
				t.Fatalf("node 2 read %d pages from storage", n)
			}
		})
	}
}

// flood pushes everything else out of a node's pool.
func (c *cluster) flood(node int) {
	tx := c.begin(node).on(otherTree)
	for i := range 400 {
		tx.insert(fmt.Sprintf("%d-%03d", node, i), strings.Repeat("x", 2000))
	}
	tx.commit()
}

func TestRace8ChainLeadsThroughEvictions(t *testing.T) {
	const poolPages = 16
	c := start(t, enginetest.Config{Nodes: 4, BufferPool: poolPages * 10 << 10})
	for node := 1; node <= 3; node++ {
		c.begin(node).insert(fmt.Sprint(node), "v").commit()
	}

	// The GCS still points at node 1, which now drops its pointer.
	c.flood(1)
	c.expect(c.get(4, "3"), "v")

	// Node 2 still points at node 3, which now evicts the page.
	c.flood(3)
	c.begin(2).insert("4", "v").commit()
	if n := c.Stat(2, "storage_reads"); n != 1 {
		t.Fatalf("node 2 read %d pages from storage, want the evicted one", n)
	}
	c.expect(c.begin(4).scan(), "1=v 2=v 3=v 4=v")

	enginetest.Eventually(t, "routing state is bounded by the pool", func() bool {
		return c.Stat(1, "routing_entries") <= poolPages && c.Stat(1, "pool_bytes") <= poolPages*10<<10
	})
}

func TestRace9DirtyPageDodgesTheCheckpoint(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 2})
	c.begin(1).insert("a", "1").commit()
	c.begin(2).insert("b", "2").commit()

	var answers atomic.Int32
	c.Network.Hold(func(d enginetest.Delivery) bool {
		if _, ok := d.Message.(*message.Answer); ok && d.From == 1 {
			answers.Add(1)
		}
		return false
	})
	slow := enginetest.HoldMessage[*message.FinishCheckpoint](c.Network, 2)
	checkpoint := c.async(c.Checkpoint)
	enginetest.Eventually(t, "node 1 has finished the checkpoint", func() bool { return answers.Load() == 2 })
	c.begin(1).insert("c", "open")
	slow.Release()
	c.must(checkpoint.wait())

	c.Crash()
	c.expect(c.begin(1).scan(), "a=1 b=2")
}

func TestRace9DirtyPageInFlightAtTheCheckpoint(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 2})
	c.begin(1).insert("a", "1").commit()

	flight := enginetest.HoldMessage[*message.Transfer](c.Network, 2)
	writer := c.begin(2)
	write := c.async(func() error { return writer.tryInsert("b", "open") })
	flight.Caught(t)
	time.AfterFunc(grace, flight.Release)
	c.must(c.Checkpoint())
	c.must(write.wait())

	c.Crash()
	c.expect(c.begin(1).scan(), "a=1")
}

func TestRoundTripsPerRemoteAccess(t *testing.T) {
	for mode, want := range map[routing.Mode]uint64{routing.Chained: 1, routing.Central: 3} {
		t.Run(string(mode), func(t *testing.T) {
			c := start(t, enginetest.Config{Routing: mode})
			c.begin(1).insert("k", "1").commit()
			c.begin(2).update("k", "2").commit()
			c.begin(1).update("k", "3").commit()
			if got := c.Stat(1, "route_round_trips"); got != want {
				t.Fatalf("taking a page back took %d round trips, want %d", got, want)
			}
		})
	}
}
