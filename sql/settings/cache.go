package settings

import (
	"fmt"
	"time"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/catalog"
)

// The parameters that a node, rather than a connection, acts on.
const (
	BufferPoolName    = "baton.buffer_pool"
	latencyTargetName = "baton.latency_target"
)

// caching governs the buffer pools.
func caching() []parameter {
	return []parameter{
		{name: BufferPoolName, initial: "256MiB", check: checkBufferPool},
		{name: latencyTargetName, initial: "0", check: checkFineDuration},
		{"baton.max_staleness", "0", checkFineDuration, func(v *Values, s string) { v.MaxStaleness, _ = parseDurationTo(time.Microsecond, s) }},
	}
}

func checkBufferPool(name, value string) (string, error) {
	var size bytesize.Size
	if size.Set(value) != nil || size < lcs.MinCapacity || size > lcs.MaxCapacity {
		err := errInvalid(name, value)
		err.Hint = fmt.Sprintf("Give a size such as '512MiB', from %v to %v.", bytesize.Size(lcs.MinCapacity), bytesize.Size(lcs.MaxCapacity))
		return "", err
	}
	return size.String(), nil
}

// BufferPool returns the size that ALTER SYSTEM has given the pools, or 0.
func BufferPool(stored catalog.Settings) int64 {
	var size bytesize.Size
	if value, ok := stored.Get(0, 0, BufferPoolName); ok {
		_ = size.Set(value) // it was checked when it was stored
	}
	return int64(size)
}

// LatencyTargets returns the stored targets by database. That of database 0 is for those that have none.
func LatencyTargets(stored catalog.Settings) map[page.DatabaseID]time.Duration {
	targets := map[page.DatabaseID]time.Duration{}
	for _, s := range stored {
		if s.Name == latencyTargetName {
			targets[s.Database], _ = parseDurationTo(time.Microsecond, s.Value)
		}
	}
	return targets
}
