package conn

import (
	"cmp"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

const (
	// DefaultMaxConnections is how many connections a node takes unless it is told otherwise.
	DefaultMaxConnections = 2000
	// DefaultClientTimeout is how long a client's machine may be silent unless it is told otherwise.
	DefaultClientTimeout = time.Minute
	// StartupTimeout bounds the time from when a client connects until it has logged in.
	StartupTimeout = time.Minute
	// leastStarting is how many clients may always be starting up at once.
	leastStarting = 1024
	// reservedConnections are kept for superusers.
	reservedConnections = 3
	// maxResultRow is what clients accept.
	maxResultRow = 1 << 30
)

// Limits are what a node's connections share. The zero Limits has the defaults.
type Limits struct {
	// MaxConnections counts those of every protocol.
	MaxConnections int
	// ClientTimeout is for the protocols to act on.
	ClientTimeout time.Duration
	// TempDir defaults to the system's folder for temporary files.
	TempDir *spill.Dir
}

// systemTempDir is usable or not as it happens.
var systemTempDir = sync.OnceValue(func() *spill.Dir {
	dir, _ := spill.OpenDir(os.TempDir())
	return dir
})

// SetLimits must come before the engine serves anyone.
func (e *Engine) SetLimits(l Limits) {
	e.limits = l
	e.defaults = append(e.defaults,
		catalog.Setting{Name: "max_connections", Value: strconv.Itoa(e.MaxConnections())},
		catalog.Setting{Name: "superuser_reserved_connections", Value: strconv.Itoa(e.reserved())})
}

// ClientTimeout returns how long a client's machine may be silent.
func (e *Engine) ClientTimeout() time.Duration {
	return cmp.Or(e.limits.ClientTimeout, DefaultClientTimeout)
}

// MaxStarting returns how many clients of one protocol may have connected and not yet logged in.
func (e *Engine) MaxStarting() int { return max(e.MaxConnections(), leastStarting) }

// MaxConnections returns how many connections the engine takes.
func (e *Engine) MaxConnections() int { return cmp.Or(e.limits.MaxConnections, DefaultMaxConnections) }

func (e *Engine) tempDir() *spill.Dir {
	if e.limits.TempDir == nil {
		return systemTempDir()
	}
	return e.limits.TempDir
}

// reserved leaves one connection for others, however few there are.
func (e *Engine) reserved() int { return min(reservedConnections, e.MaxConnections()-1) }

// takeSeat counts a new connection, or fails with 53300.
func (e *Engine) takeSeat(superuser bool) error {
	for {
		n, most := e.connections.Load(), int64(e.MaxConnections())
		message := "sorry, too many clients already"
		switch {
		case n >= most:
		case !superuser && n >= most-int64(e.reserved()):
			message = "remaining connection slots are reserved for non-replication superuser connections"
		case e.connections.CompareAndSwap(n, n+1):
			return nil
		default:
			continue
		}
		e.refused.Add(1)
		return sqlstate.Errorf(sqlstate.TooManyConnections, "%s", message)
	}
}

// Usage is how much of its Limits a node uses.
type Usage struct {
	Connections, MaxConnections, RefusedConnections int64
	spill.Usage
}

// Usage returns the counts now.
func (e *Engine) Usage() Usage {
	return Usage{e.connections.Load(), int64(e.MaxConnections()), e.refused.Load(), e.tempDir().Usage()}
}

// sendRow gives a sink a row, if the node has the memory to encode it.
func sendRow(sink Sink, row []types.Value) error {
	size := 0
	for i := range row {
		size += row[i].Size()
	}
	if size < memory.Large {
		return sink.Row(row)
	}
	if size > maxResultRow {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "result row is longer than %d bytes", maxResultRow)
	}
	if err := memory.Reserve(builtin.Workspace * size); err != nil {
		return err
	}
	defer memory.Release(builtin.Workspace * size)
	return sink.Row(row)
}
