package server

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/spill"
)

const (
	// DefaultMaxConnections is how many clients a node serves unless it is told otherwise.
	DefaultMaxConnections = conn.DefaultMaxConnections
	// DefaultClientTimeout is how long a client's machine may be silent unless a node is told otherwise.
	DefaultClientTimeout = conn.DefaultClientTimeout

	minClientTimeout               = 2 * time.Second
	minMemoryLimit   bytesize.Size = 128 << 20
)

// Limits bound what a node's clients may take. The zero Limits has the defaults.
type Limits struct {
	MaxConnections int
	ClientTimeout  time.Duration
	// TempDir is where statements spill.
	TempDir string
}

// open checks the limits. Only a TempDir that was asked for must be usable.
func (l Limits) open(logger *slog.Logger) (conn.Limits, error) {
	opened := conn.Limits{MaxConnections: l.MaxConnections, ClientTimeout: l.ClientTimeout}
	switch {
	case l.MaxConnections < 0:
		return opened, fmt.Errorf("--max-connections %d is not a number of connections", l.MaxConnections)
	case l.ClientTimeout != 0 && l.ClientTimeout < minClientTimeout:
		return opened, fmt.Errorf("a --client-timeout of %v is too short: the least is %v", l.ClientTimeout, minClientTimeout)
	}
	var err error
	if opened.TempDir, err = spill.OpenDir(cmp.Or(l.TempDir, os.TempDir())); err != nil && l.TempDir == "" {
		logger.Warn("statements that need more than memory will fail; give --temp-dir", "cause", err)
		return opened, nil
	}
	return opened, err
}

// LimitMemory keeps the process, whose buffer pools hold so many bytes, within a
// limit. With 0 that is what the system allows it.
func LimitMemory(limit bytesize.Size, pools int64, logger *slog.Logger) error {
	if limit != 0 && limit < minMemoryLimit {
		return fmt.Errorf("a --memory-limit of %v is too small: the least is %v", limit, minMemoryLimit)
	}
	bytes := cmp.Or(int64(limit), memory.Available())
	if bytes > 0 && pools > bytes/2 {
		logger.Warn("buffer pools may take more than half of the memory, which leaves little for queries",
			"pools", bytesize.Size(pools), "limit", bytesize.Size(bytes>>20<<20))
	}
	memory.SetLimit(bytes)
	return nil
}
