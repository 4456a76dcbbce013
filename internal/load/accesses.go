package load

import (
	"context"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
)

// maxRoundTrips is the last bucket of the histogram, which takes all beyond it.
const maxRoundTrips = 8

// accessCounters holds each node's count of remote page accesses, by round trips
// from 1. It is nil for a server that is not Baton.
type accessCounters map[int][maxRoundTrips]int64

// RemoteAccesses says how many round trips it took to reach pages on other nodes.
type RemoteAccesses struct {
	// ByRoundTrips counts the accesses that took 1, 2, ... and 8 or more.
	ByRoundTrips   [maxRoundTrips]int64 `json:"by_round_trips"`
	Total          int64                `json:"total"`
	MeanRoundTrips float64              `json:"mean_round_trips"`
}

// readAccesses reads baton.stats. A run does not fail for want of it.
func (j *Job) readAccesses(ctx context.Context) accessCounters {
	counters := accessCounters{}
	conn, err := j.connect(ctx, 0)
	if err == nil {
		defer conn.Close()
		err = conn.Run(ctx, SQL("SELECT node, name, value FROM baton.stats").Each(counters.scan))
	}
	if err == nil {
		return counters
	}
	if code := codeOf(err); code != sqlstate.UndefinedTable && code != sqlstate.InvalidSchemaName && ctx.Err() == nil {
		j.say("remote accesses are not reported, because baton.stats could not be read: %v", err)
	}
	return nil
}

func (c accessCounters) scan(r Row) error {
	var (
		node  int
		name  string
		value int64
	)
	if err := r.Scan(&node, &name, &value); err != nil {
		return err
	}
	suffix, ok := strings.CutPrefix(name, "remote_accesses_")
	if trips, err := strconv.Atoi(suffix); ok && err == nil && trips >= 1 {
		counts := c[node]
		counts[min(trips, maxRoundTrips)-1] += value
		c[node] = counts
	}
	return nil
}

// since returns the accesses made after before was read, or nil if unknown.
func (c accessCounters) since(before accessCounters) *RemoteAccesses {
	if c == nil || before == nil {
		return nil
	}
	var (
		result RemoteAccesses
		trips  int64
	)
	for node, counts := range c {
		base := before[node]
		for i := range counts {
			if counts[i] < base[i] {
				clear(base[:]) // the node has restarted, and counts from zero
			}
		}
		for i := range counts {
			n := counts[i] - base[i]
			result.ByRoundTrips[i] += n
			result.Total += n
			trips += n * int64(i+1)
		}
	}
	if result.Total > 0 {
		result.MeanRoundTrips = float64(trips) / float64(result.Total)
	}
	return &result
}
