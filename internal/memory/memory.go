package memory

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/batondb/baton/internal/sqlstate"
)

// Large is the least amount that is worth asking for.
const Large = 256 << 10

// These are percentages of the limit.
const (
	spillPercent  = 60
	refusePercent = 80
	dropPercent   = 90
	// collectPercent is where the runtime is to collect and return memory eagerly.
	collectPercent = 85
	// marginPercent is what a collection must free below a line, so that work
	// which creeps along the line does not collect at every step.
	marginPercent = 3
)

const (
	// creditShare is the part of the room below a line that is given out unmeasured.
	creditShare = 16
	// maxCredit keeps small the harm of a request that turns out to be far too low.
	maxCredit = 2 << 20
	// leastWorkMem is what a step may hold past the first line, so that it gets on.
	leastWorkMem = 2 << 20
	// collectInterval spaces the collections that only save a spill.
	collectInterval = 2 * time.Second
)

type line struct {
	percent int64
	credit  atomic.Int64
}

var (
	limit, reserved, refusals atomic.Int64
	spillLine                 = line{percent: spillPercent}
	refuseLine                = line{percent: refusePercent}
	dropLine                  = line{percent: dropPercent}

	mu sync.Mutex
	// collected is when the last collection that was forced began.
	collected time.Time
)

// SetLimit gives the process a limit. With 0, as at first, it has none.
func SetLimit(bytes int64) {
	mu.Lock()
	defer mu.Unlock()
	limit.Store(bytes)
	spillLine.credit.Store(0)
	refuseLine.credit.Store(0)
	dropLine.credit.Store(0)
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(cmp.Or(share(collectPercent), math.MaxInt64))
	}
}

// Reserve asks for memory that is about to be allocated. Unless it fails, the caller
// calls Release once the memory is in use or no longer needed.
func Reserve(bytes int) error {
	if bytes < Large || refuseLine.reserve(int64(bytes), 0) {
		return nil
	}
	refusals.Add(1)
	return Shortage(fmt.Sprintf("%d kB", bytes>>10))
}

// Shortage returns the error for something that Reserve has refused.
func Shortage(what string) error {
	err := sqlstate.Errorf(sqlstate.OutOfMemory, "out of memory")
	err.Detail = fmt.Sprintf("The node has no room for %s within its limit of %d MB.", what, limit.Load()>>20)
	err.Hint = "Try again when the node is less busy, work on less at once, or give the node more memory."
	return err
}

// Release ends a reservation.
func Release(bytes int) {
	if bytes >= Large {
		reserved.Add(-int64(bytes))
	}
}

// Check asks whether there is room, and keeps none.
func Check(bytes int) error {
	err := Reserve(bytes)
	if err == nil {
		Release(bytes)
	}
	return err
}

// Spare reports whether work that could spill may take more than it holds.
func Spare(held, more int) bool {
	l := &spillLine
	if held+more <= leastWorkMem {
		l = &refuseLine
	}
	return l.allows(int64(more), collectInterval)
}

// Exhausted reports whether the process is in danger if it takes so much more.
func Exhausted(bytes int) bool { return !dropLine.allows(int64(bytes), 0) }

// allows is reserve that keeps nothing.
func (l *line) allows(bytes int64, age time.Duration) bool {
	ok := l.reserve(bytes, age)
	if ok {
		reserved.Add(-bytes)
	}
	return ok
}

// reserve adds to reserved, unless that crosses the line even with no garbage older than age.
func (l *line) reserve(bytes int64, age time.Duration) bool {
	if limit.Load() == 0 || l.credit.Add(-bytes) >= 0 {
		reserved.Add(bytes)
		return true
	}
	asked := time.Now()
	mu.Lock()
	defer mu.Unlock()
	room := l.room(bytes)
	if room < 0 && bytes < share(l.percent) && collected.Before(asked.Add(-age)) {
		collected = time.Now()
		runtime.GC()
		room = l.room(bytes) - share(marginPercent)
	}
	if l.credit.Store(min(room/creditShare, maxCredit)); room < 0 {
		return false
	}
	reserved.Add(bytes)
	return true
}

func (l *line) room(bytes int64) int64 { return share(l.percent) - used() - reserved.Load() - bytes }

func share(percent int64) int64 { return limit.Load() / 100 * percent }

// Meter asks for memory that is taken in small pieces. Its zero value is ready.
type Meter struct{ unasked int }

// Grow notes that more has been taken.
func (m *Meter) Grow(bytes int) error {
	if m.unasked += bytes; m.unasked < Large {
		return nil
	}
	bytes, m.unasked = m.unasked, 0
	return Check(bytes)
}

// Usage is the state of the process's memory.
type Usage struct {
	// Used includes garbage. Limit is 0 if there is none.
	Used, Limit int64
	// Refusals counts the requests that have failed.
	Refusals int64
}

// Read measures the process.
func Read() Usage { return Usage{Used: used(), Limit: limit.Load(), Refusals: refusals.Load()} }

// Append is append for a list whose length a client decides.
func Append[T any](list []T, item T) ([]T, error) {
	if len(list) < cap(list) {
		return append(list, item), nil
	}
	size := 3 * len(list) / 2 * int(unsafe.Sizeof(item))
	if err := Reserve(size); err != nil {
		return list, err
	}
	defer Release(size)
	return append(list, item), nil
}
