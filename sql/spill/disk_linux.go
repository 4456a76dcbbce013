package spill

import (
	"os"

	"golang.org/x/sys/unix"
)

// nearlyFull reports whether a file's disk is down to its last twentieth and its last GiB.
func nearlyFull(f *os.File) bool {
	var disk unix.Statfs_t
	if unix.Fstatfs(int(f.Fd()), &disk) != nil {
		return false
	}
	return disk.Bavail < disk.Blocks/20 && disk.Bavail*uint64(disk.Bsize) < 1<<30
}

// mostOpen leaves half of the process's descriptors for its sockets and its storage.
func mostOpen() int64 {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return usualMostOpen
	}
	return int64(limit.Cur / 2)
}
