package engine_test

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/mvcc"
)

const benchRows, benchRowSize = 200_000, 180

// bench is one node with a table of numbered rows.
type bench struct {
	*testing.B
	cluster *enginetest.Cluster
	tx      *mvcc.Txn
	key     [8]byte
}

func startBench(b *testing.B, pool int64) *bench {
	c := &bench{B: b, cluster: enginetest.Start(b, enginetest.Config{Nodes: 1, BufferPool: pool})}
	row := make([]byte, benchRowSize)
	keys := make([]byte, 0, 8*benchRows)
	for i := range uint64(benchRows) {
		keys = binary.BigEndian.AppendUint64(keys, i)
	}
	c.renew()
	_, err := c.tx.Latest().InsertRun(b.Context(), tree, benchRows, func(i int) (_, _ []byte) { return keys[8*i:][:8], row })
	c.must(err)
	c.renew()
	c.must(c.cluster.Checkpoint())
	b.ReportAllocs()
	return c
}

func (c *bench) must(err error) {
	if err != nil {
		c.Fatal(err)
	}
}

// renew commits the transaction, and begins another.
func (c *bench) renew() {
	if c.tx != nil {
		c.must(c.tx.Commit())
	}
	var err error
	c.tx, err = c.cluster.Node(1).Begin(c.Context())
	c.must(err)
}

func (c *bench) anyKey() []byte {
	return binary.BigEndian.AppendUint64(c.key[:0], rand.Uint64N(benchRows))
}

// eachPool runs a benchmark with all the rows in the pool, and with a tenth of them.
func eachPool(b *testing.B, run func(*bench)) {
	b.Run("cached", func(b *testing.B) { run(startBench(b, 256<<20)) })
	b.Run("tenth", func(b *testing.B) { run(startBench(b, 5<<20)) })
}

func BenchmarkPointRead(b *testing.B) {
	eachPool(b, func(c *bench) {
		s, buf := c.tx.Latest(), make([]byte, 0, benchRowSize)
		for c.Loop() {
			_, _, err := s.Get(c.Context(), tree, c.anyKey(), buf)
			c.must(err)
		}
	})
}

func BenchmarkScanRow(b *testing.B) {
	eachPool(b, func(c *bench) {
		var cursor mvcc.Cursor
		s, ctx, more := c.tx.Latest(), c.Context(), false
		for c.Loop() {
			if !more {
				s.Scan(&cursor, tree, everything)
			}
			var err error
			more, err = cursor.Next(ctx)
			c.must(err)
		}
	})
}

// BenchmarkUpdate changes four bytes of a row, and commits after every hundred.
func BenchmarkUpdate(b *testing.B) {
	eachPool(b, func(c *bench) {
		row, logged := make([]byte, benchRowSize), c.cluster.Stat(1, "log_bytes")
		decide := func(_, _ []byte) (mvcc.Action, []byte, error) { return mvcc.Put, row, nil }
		for i := uint32(1); c.Loop(); i++ {
			binary.BigEndian.PutUint32(row[8:], i)
			s := c.tx.Latest()
			_, err := s.Modify(c.Context(), tree, c.anyKey(), mvcc.Wait, decide)
			c.must(err)
			if s.Close(); i%100 == 0 {
				c.renew()
			}
		}
		c.ReportMetric(float64(c.cluster.Stat(1, "log_bytes")-logged)/float64(c.N), "log-B/op")
	})
}
