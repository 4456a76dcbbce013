package engine_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/mvcc"
)

// model is what a transaction should see.
type model map[string]string

func (m model) scan(r mvcc.Range) []string {
	var entries []string
	for _, key := range slices.Sorted(maps.Keys(m)) {
		if key >= string(r.Start) && (r.End == nil || key < string(r.End)) {
			entries = append(entries, key+"="+m[key])
		}
	}
	if r.Reverse {
		slices.Reverse(entries)
	}
	return entries
}

// One seeded history must give a map's answers on any number of nodes, in every
// mode, with pages and pools so small that they split and evict all the time.
func TestHistoryMatchesAMapInEveryConfiguration(t *testing.T) {
	for _, cfg := range enginetest.Modes() {
		for _, cfg.Nodes = range []int{1, 4} {
			cfg.PageSize, cfg.BufferPool, cfg.CheckpointBytes = 256, 512<<10, 32<<10
			t.Run(fmt.Sprintf("%s-%d", cfg.Name(), cfg.Nodes), func(t *testing.T) {
				runHistory(start(t, cfg), cfg.Nodes, rand.New(rand.NewPCG(1, 2)))
			})
		}
	}
}

func runHistory(c *cluster, nodes int, rng *rand.Rand) {
	type reader struct {
		*txn
		sees model
	}
	var (
		committed = model{}
		readers   []reader
	)
	rounds := 400
	if testing.Short() {
		rounds = 160 // which still has a crash
	}
	for round := range rounds {
		tx, sees := c.begin(1+rng.IntN(12)%nodes), maps.Clone(committed)
		tx.Isolation = mvcc.Isolation(rng.IntN(2))
		for range 1 + rng.IntN(8) {
			writeSomething(tx, sees, rng)
			readSomething(tx, sees, rng)
		}
		if rng.IntN(5) == 0 {
			tx.Abort()
		} else {
			tx.commit()
			committed = sees
		}

		if round%20 == 0 {
			readers = append(readers, reader{c.snapshot(1 + rng.IntN(12)%nodes), committed})
		}
		if len(readers) > 3 {
			readers[0].Abort()
			readers = readers[1:]
		}
		for _, r := range readers {
			readSomething(r.txn, r.sees, rng)
		}
		if round%150 == 149 {
			c.Crash()
			readers = nil
		}
	}
	c.expect(c.begin(1).scan(), strings.Join(committed.scan(mvcc.Range{}), " "))
}

func randomKey(rng *rand.Rand) string { return fmt.Sprintf("k%d", rng.IntN(600)) }

func writeSomething(tx *txn, sees model, rng *rand.Rand) {
	key, value := randomKey(rng), strings.Repeat("v", rng.IntN(1+rng.IntN(40)*rng.IntN(12)))
	_, exists := sees[key]
	action := []mvcc.Action{mvcc.Skip, mvcc.Skip, mvcc.Put, mvcc.Put, mvcc.Delete, mvcc.Lock}[rng.IntN(6)]
	if action == mvcc.Skip {
		if err := tx.tryInsert(key, value); errors.Is(err, mvcc.ErrDuplicate) != exists || err != nil && !exists {
			tx.c.t.Fatalf("inserting %s, which exists: %v: %v", key, exists, err)
		}
		if !exists {
			sees[key] = value
		}
		return
	}
	done, err := tx.tryModify(key, mvcc.Wait, func(old string) (mvcc.Action, string) {
		if old != sees[key] {
			tx.c.t.Errorf("modifying %s met %q, want %q", key, old, sees[key])
		}
		return action, value
	})
	tx.c.must(err)
	switch {
	case (done == action) != exists:
		tx.c.t.Fatalf("action %d on %s, which exists: %v, gave %d", action, key, exists, done)
	case done == mvcc.Put:
		sees[key] = value
	case done == mvcc.Delete:
		delete(sees, key)
	}
}

func readSomething(tx *txn, sees model, rng *rand.Rand) {
	key := randomKey(rng)
	want, exists := sees[key]
	if !exists {
		want = none
	}
	tx.c.expect(tx.get(key), want)

	r := mvcc.Range{Start: []byte(key), End: []byte(key[:2] + "9"), Reverse: rng.IntN(2) == 0}
	switch rng.IntN(40) {
	case 0:
		r.Start = nil
	case 1:
		r.End = nil
	}
	got, err := tx.tryScan(r)
	tx.c.must(err)
	tx.c.expect(strings.Join(got, " "), strings.Join(sees.scan(r), " "))
}
