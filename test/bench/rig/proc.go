package rig

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// tick is the unit of the times in /proc.
const tick = 10 * time.Millisecond

// ownCPU returns the time that this process and its ended children have used.
func ownCPU() (used time.Duration, err error) {
	for _, who := range []int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
		var usage syscall.Rusage
		if err := syscall.Getrusage(who, &usage); err != nil {
			return 0, err
		}
		used += time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	return used, nil
}

// parseTicks reads /proc/stat. Time that a hypervisor took was not there to use,
// and so counts as busy.
func parseTicks(stat string) (busy, idle int64, err error) {
	var user, nice, system, iowait, irq, softirq, steal int64
	_, err = fmt.Sscanf(stat, "cpu %d %d %d %d %d %d %d %d", &user, &nice, &system, &idle, &iowait, &irq, &softirq, &steal)
	if err != nil {
		return 0, 0, fmt.Errorf("reading /proc/stat: %w", err)
	}
	return user + nice + system + irq + softirq + steal, idle + iowait, nil
}

// Usage is what a running process has used.
type Usage struct {
	CPU time.Duration
	// Faults counts its minor page faults, and those of its ended children.
	Faults int64
}

// UsageOf reads a process's usage.
func UsageOf(pid int) (Usage, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return Usage{}, err
	}
	return parseUsage(string(stat))
}

func parseUsage(stat string) (Usage, error) {
	// The fields are counted from the end of the name, which may hold anything.
	const faults, childFaults, userTime, systemTime = 7, 8, 11, 12
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	if len(fields) <= systemTime {
		return Usage{}, fmt.Errorf("%q is not a process's status", stat)
	}
	number := func(field int) int64 {
		n, _ := strconv.ParseInt(fields[field], 10, 64) // the kernel wrote it
		return n
	}
	return Usage{CPU: time.Duration(number(userTime)+number(systemTime)) * tick, Faults: number(faults) + number(childFaults)}, nil
}
