package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"github.com/spf13/cobra"
	"go.uber.org/automaxprocs/maxprocs"
)

// The collector runs when the heap has grown by gcPercent or by gcHeadroom,
// whichever is more. Most of a full heap is the buffer pool, which is cheap to
// trace and too large to double.
const (
	gcPercent  = 25
	gcHeadroom = 24 << 20
	// leastHeap is the runtime's least goal at 100%, which it scales by the percentage.
	leastHeap = 4 << 20
)

// tuneRuntime sets what GOMAXPROCS and GOGC leave open.
func tuneRuntime() {
	// Under a CPU quota the runtime rounds up, to two threads at least, which
	// then spend the quota waking each other. If it cannot be read, that stands.
	_, _ = maxprocs.Set()
	if os.Getenv("GOGC") == "" {
		paceCollector([]metrics.Sample{{Name: "/gc/heap/live:bytes"}})
	}
}

// spareThreadsForDisk is for a process that holds storage. A goroutine that syncs
// a file keeps its thread's slot until the runtime notices, which is about as long
// as a fast disk takes. So each of the store's two databases gets a slot more.
func spareThreadsForDisk(*cobra.Command, []string) {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 2)
	}
}

// paceCollector sets the next collection's goal, and runs again after it.
func paceCollector(live []metrics.Sample) {
	metrics.Read(live)
	debug.SetGCPercent(int(max(gcPercent, 100*gcHeadroom/max(live[0].Value.Uint64(), leastHeap))))
	runtime.AddCleanup(new(*byte), paceCollector, live)
}
