package load

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// maxLoadersPerNode bounds the COPY statements that run at once.
const maxLoadersPerNode = 4

// Part is rows of one table that are loaded in one COPY.
type Part struct {
	Table string
	// Node says which target loads it, from 0.
	Node int
	// Write is called for each i from 1 to Count, and writes a few rows at most.
	Count int
	Write func(w *RowWriter, i int)
}

// RowWriter builds rows in COPY's text format. Each method but End adds a column.
type RowWriter struct {
	// Rand is the generator of the part that is being written.
	Rand *rand.Rand
	buf  []byte
	rows int64
}

// Int adds integer columns.
func (w *RowWriter) Int(values ...int) *RowWriter {
	for _, n := range values {
		w.buf = append(strconv.AppendInt(w.buf, int64(n), 10), '\t')
	}
	return w
}

// Text adds columns whose text holds no tab, newline or backslash.
func (w *RowWriter) Text(values ...string) *RowWriter {
	for _, s := range values {
		w.buf = append(append(w.buf, s...), '\t')
	}
	return w
}

// Null adds a NULL.
func (w *RowWriter) Null() *RowWriter { return w.Text(`\N`) }

// End ends the row.
func (w *RowWriter) End() {
	w.buf[len(w.buf)-1] = '\n'
	w.rows++
}

// loadCounts is how far loading has come.
type loadCounts struct{ steps, rows atomic.Int64 }

// partReader generates a part as it is read.
type partReader struct {
	part   Part
	writer RowWriter
	done   int
	counts *loadCounts
}

func (r *partReader) Read(p []byte) (int, error) {
	w, before := &r.writer, r.done
	for len(w.buf) < len(p) && r.done < r.part.Count {
		r.done++
		r.part.Write(w, r.done)
	}
	r.counts.steps.Add(int64(r.done - before))
	r.counts.rows.Add(w.rows)
	if w.rows = 0; len(w.buf) == 0 {
		return 0, io.EOF
	}
	n := copy(p, w.buf)
	w.buf = w.buf[:copy(w.buf, w.buf[n:])]
	return n, nil
}

// copyParts loads the rows, and returns how many there were.
func (j *Job) copyParts(ctx context.Context) (int64, error) {
	parts := j.Benchmark.Parts(len(j.Targets))
	var (
		counts loadCounts
		total  int64
	)
	for _, part := range parts {
		total += int64(part.Count)
	}
	defer j.show(func(elapsed time.Duration) string {
		return fmt.Sprintf("loading: %.0f s, %d%%, %d rows", elapsed.Seconds(), 100*counts.steps.Load()/total, counts.rows.Load())
	})()

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(min(runtime.GOMAXPROCS(0)+1, maxLoadersPerNode*len(j.Targets)))
	for i, part := range parts {
		group.Go(func() error {
			conn, err := j.Targets[part.Node].Connect(ctx, j.Database)
			if err != nil {
				return err
			}
			defer conn.Close()
			data := &partReader{part: part, counts: &counts, writer: RowWriter{Rand: rand.New(rand.NewPCG(j.Seed, uint64(i)+1))}}
			if err := conn.Copy(ctx, "COPY "+part.Table+" FROM STDIN", data); err != nil {
				return fmt.Errorf("loading %s: %w", part.Table, err)
			}
			return nil
		})
	}
	err := group.Wait()
	return counts.rows.Load(), err
}
