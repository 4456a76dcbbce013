package engine_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/mvcc"
)

const contendedKeys = 6

// contend has each node in turn update the key that pick gives it, on what starts as one leaf.
func (c *cluster) contend(rounds int, pick func(node int) int) {
	for range rounds {
		for node := 1; node <= 3; node++ {
			c.begin(node).update(fmt.Sprint(pick(node)), "v").commit()
		}
	}
}

func startContended(t *testing.T) *cluster {
	c := start(t, enginetest.Config{})
	tx := c.begin(1)
	for key := range contendedKeys {
		tx.insert(fmt.Sprint(key), "v")
	}
	tx.commit()
	return c
}

func TestALeafOfRowsThatNodesDoNotShareStopsMoving(t *testing.T) {
	c := startContended(t)
	random := rand.New(rand.NewPCG(1, 2))
	own := func(node int) int { return node - 1 + 3*random.IntN(contendedKeys/3) }
	transfers := func() uint64 {
		return c.Stat(1, "transfers_in") + c.Stat(2, "transfers_in") + c.Stat(3, "transfers_in")
	}
	c.contend(200, own)
	settled := transfers()
	if c.contend(20, own); transfers() != settled {
		t.Fatalf("pages moved %d more times", transfers()-settled)
	}
}

func TestALeafOfSharedRowsStaysWhole(t *testing.T) {
	c := startContended(t)
	next := 0
	c.contend(100, func(node int) int {
		next += node / 3
		return (next + node) % contendedKeys
	})
	c.expectOnePage()
}

func TestALeafThatAllNodesAddToStaysWhole(t *testing.T) {
	c := start(t, enginetest.Config{})
	tx := c.begin(1)
	for key := range 70 {
		tx.insert(fmt.Sprint(1000+key), "")
	}
	tx.commit()
	for key := range 60 {
		c.begin(1+key%2).insert(fmt.Sprint(2000+key), "").commit()
	}
	c.expectOnePage()
}

func (c *cluster) expectOnePage() {
	c.t.Helper()
	c.must(c.begin(1).run(func(s *mvcc.Stmt) error {
		pages, err := s.CheckTree(c.ctx, tree)
		c.expect(fmt.Sprint(pages), "1")
		return err
	}))
}

func TestAFetchGoesStraightToTheLastWriter(t *testing.T) {
	c := startContended(t)
	c.begin(2).update("0", "v").commit()
	c.begin(3).update("0", "last").commit()
	before := c.Stat(1, "route_round_trips")
	c.expect(c.get(1, "0"), "last")
	c.expect(fmt.Sprint(c.Stat(1, "route_round_trips")-before), "1")
}
