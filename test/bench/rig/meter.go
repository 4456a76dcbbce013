package rig

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/batondb/baton/internal/load"
)

// Reading is what a server's meters show at one moment.
type Reading struct {
	At time.Time
	// CPU is the time that each role has used. The driver is this process and
	// its children that have ended.
	CPU map[Role]time.Duration
	// Busy and Idle count the ticks of all the machine's cores.
	Busy, Idle int64
	// Faults counts the minor page faults of the nodes.
	Faults int64
	// Stats is baton.stats, summed over the nodes. It is empty for PostgreSQL.
	Stats map[string]int64
	// Memory is the resident bytes of each role's largest process, and
	// PeakMemory the most that there have been. They are empty for PostgreSQL.
	Memory, PeakMemory map[Role]int64
	// Disk is the size of the server's files.
	Disk int64
}

// Read reads the meters.
func (s *Server) Read(ctx context.Context) (r Reading, err error) {
	r = Reading{At: time.Now(), Stats: map[string]int64{}, Memory: map[Role]int64{}, PeakMemory: map[Role]int64{}}
	if r.CPU, err = s.cpu(); err != nil {
		return r, err
	}
	if r.CPU[Driver], err = ownCPU(); err != nil {
		return r, err
	}
	if r.Faults, err = s.faults(); err != nil {
		return r, err
	}
	stat, err := os.ReadFile("/proc/stat")
	if err != nil {
		return r, err
	}
	if r.Busy, r.Idle, err = parseTicks(string(stat)); err != nil || s.Kind == Postgres {
		return r, err
	}
	if err := s.readStats(ctx, r.Stats); err != nil {
		return r, fmt.Errorf("reading baton.stats: %w", err)
	}
	for _, m := range s.members {
		for label, most := range map[string]map[Role]int64{"VmRSS:": r.Memory, "VmHWM:": r.PeakMemory} {
			kib, err := readNumber(fmt.Sprintf("/proc/%d/status", m.process.PID()), label)
			if err != nil {
				return r, fmt.Errorf("reading the memory of %s: %w", m.name, err)
			}
			most[m.role] = max(most[m.role], kib<<10)
		}
	}
	r.Disk = folderSize(s.dir)
	return r, nil
}

func (s *Server) cpu() (map[Role]time.Duration, error) {
	byRole := map[Role]time.Duration{}
	for _, m := range s.members {
		used, err := m.cgroup.used()
		if err != nil {
			return nil, err
		}
		byRole[m.role] += used
	}
	return byRole, nil
}

// faults counts the page faults of the nodes, or of PostgreSQL's processes.
func (s *Server) faults() (count int64, err error) {
	for _, m := range s.members {
		if m.role != Node {
			continue
		}
		pids, err := m.cgroup.pids()
		if err != nil {
			return 0, err
		}
		for _, pid := range pids {
			usage, _ := UsageOf(pid) // if it has ended, its parent has the count
			count += usage.Faults
		}
	}
	return count, nil
}

func (s *Server) readStats(ctx context.Context, sums map[string]int64) error {
	return s.probe.Run(ctx, load.SQL("SELECT name, value FROM baton.stats").Each(func(row load.Row) error {
		var (
			name  string
			value int64
		)
		err := row.Scan(&name, &value)
		sums[name] += value
		return err
	}))
}

// folderSize passes over files that are removed while it looks.
func folderSize(dir string) (size int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				size += info.Size()
			}
		}
		return nil
	})
	return size
}
