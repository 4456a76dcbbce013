package memory

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Available returns the memory that the system allows the process, or 0 if it cannot tell.
func Available() int64 {
	var machine unix.Sysinfo_t
	if unix.Sysinfo(&machine) != nil {
		return 0
	}
	least := min(uint64(machine.Totalram)*uint64(machine.Unit), cgroupLimit(os.DirFS("/"))) //nolint:unconvert // it is narrower on some machines
	// This bounds address space, which the heap never gives back. Small objects may be
	// strewn over a third of it, large ones need another, and the threads' stacks the last.
	var data unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_DATA, &data) == nil {
		least = min(least, data.Cur/3)
	}
	return int64(least)
}

// cgroupLimit returns the least limit of the process's control groups and their ancestors.
func cgroupLimit(root fs.FS) uint64 {
	least := uint64(math.MaxUint64)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // with no file, there is no group
	for entry := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(entry), ":", 3)
		mount, name := "sys/fs/cgroup", "memory.max"
		switch {
		case len(fields) < 3 || !path.IsAbs(fields[2]):
			continue
		case slices.Contains(strings.Split(fields[1], ","), "memory"):
			mount, name = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		case fields[1] != "":
			continue
		}
		// In a container, only the last of these may exist.
		for group := fields[2]; ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, name))
			if bytes, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
				least = min(least, bytes)
			}
			if group == "/" {
				break
			}
		}
	}
	return least
}

// resident returns the process's memory that no file backs, or 0 if it cannot tell.
func resident() int64 {
	text, _ := os.ReadFile("/proc/self/statm")
	var size, all, shared int64
	if _, err := fmt.Sscan(string(text), &size, &all, &shared); err != nil {
		return 0
	}
	return (all - shared) * int64(os.Getpagesize())
}
