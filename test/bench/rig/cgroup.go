package rig

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	// capPeriod is how often a capped process gets its quota.
	capPeriod = 10 * time.Millisecond
	// MinCap is the kernel's least quota, 1 ms, as a share of capPeriod.
	MinCap = 0.1
)

// cgroup is a control group. Version 1 may keep the controller that caps CPU
// time apart from the one that counts it; version 2 has one folder for both.
type cgroup struct {
	capDir, countDir string
	unified          bool
}

// findCgroup locates a process's cgroup, from its cgroup and mountinfo files in /proc.
func findCgroup(memberships, mounts string) (cgroup, error) {
	if c := (cgroup{capDir: locate("cpu", memberships, mounts), countDir: locate("cpuacct", memberships, mounts)}); c.capDir != "" && c.countDir != "" {
		return c, nil
	}
	if dir := locate("", memberships, mounts); dir != "" {
		return cgroup{capDir: dir, countDir: dir, unified: true}, nil
	}
	return cgroup{}, errors.New("no cgroup file system with the cpu controller is mounted")
}

// locate returns the folder of a version 1 controller or, for "", that of version 2.
func locate(controller, memberships, mounts string) string {
	listed := func(list string) bool { return slices.Contains(strings.Split(list, ","), controller) }
	for membership := range strings.Lines(memberships) {
		member := strings.SplitN(strings.TrimSpace(membership), ":", 3) // id, controllers, path
		if len(member) < 3 || !listed(member[1]) {
			continue
		}
		for mount := range strings.Lines(mounts) {
			before, after, _ := strings.Cut(mount, " - ")
			place, kind := strings.Fields(before), strings.Fields(after)
			if len(place) < 5 || len(kind) < 3 {
				continue
			}
			matches := controller == "" && kind[0] == "cgroup2" || kind[0] == "cgroup" && listed(kind[2])
			if path, err := filepath.Rel(place[3], member[2]); matches && err == nil && filepath.IsLocal(path) {
				return filepath.Join(place[4], path)
			}
		}
	}
	return ""
}

func ownCgroup() (cgroup, error) {
	memberships, err := os.ReadFile("/proc/self/cgroup")
	if err != nil {
		return cgroup{}, err
	}
	mounts, err := os.ReadFile("/proc/self/mountinfo")
	if err != nil {
		return cgroup{}, err
	}
	return findCgroup(string(memberships), string(mounts))
}

// delegate lets the children of this process's cgroup be capped. Version 2 allows
// that only in the root or in a cgroup with no process, so this one steps aside
// into a child until undo.
func (c cgroup) delegate(name string) (undo func() error, err error) {
	const control = "cgroup.subtree_control"
	enabled, _ := os.ReadFile(filepath.Join(c.capDir, control))
	if !c.unified || slices.Contains(strings.Fields(string(enabled)), "cpu") {
		return func() error { return nil }, nil
	}
	aside, err := c.child(name)
	if err != nil {
		return nil, err
	}
	back := func() error { return errors.Join(c.add(os.Getpid()), aside.remove()) }
	if err = aside.add(os.Getpid()); err == nil {
		err = write(c.capDir, control, "+cpu")
	}
	if err != nil {
		return nil, errors.Join(err, back())
	}
	return func() error { return errors.Join(write(c.capDir, control, "-cpu"), back()) }, nil
}

func (c cgroup) dirs() []string { return slices.Compact([]string{c.capDir, c.countDir}) }

func (c cgroup) child(name string) (cgroup, error) {
	c.capDir, c.countDir = filepath.Join(c.capDir, name), filepath.Join(c.countDir, name)
	for _, dir := range c.dirs() {
		if err := os.Mkdir(dir, 0o755); err != nil {
			return cgroup{}, errors.Join(err, c.remove())
		}
	}
	return c, nil
}

func (c cgroup) add(pid int) (err error) {
	for _, dir := range c.dirs() {
		err = errors.Join(err, write(dir, "cgroup.procs", strconv.Itoa(pid)))
	}
	return err
}

func (c cgroup) pids() (pids []int, err error) {
	list, err := os.ReadFile(filepath.Join(c.countDir, "cgroup.procs"))
	for field := range strings.FieldsSeq(string(list)) {
		if pid, err := strconv.Atoi(field); err == nil {
			pids = append(pids, pid)
		}
	}
	return pids, err
}

// limit caps the cgroup at so many cores. Zero lifts the cap.
func (c cgroup) limit(cores float64) error {
	period := strconv.FormatInt(capPeriod.Microseconds(), 10)
	quota := strconv.FormatFloat(cores*float64(capPeriod.Microseconds()), 'f', 0, 64)
	switch {
	case c.unified && cores == 0:
		return write(c.capDir, "cpu.max", "max")
	case c.unified:
		return write(c.capDir, "cpu.max", quota+" "+period)
	case cores == 0:
		return write(c.capDir, "cpu.cfs_quota_us", "-1")
	}
	return errors.Join(write(c.capDir, "cpu.cfs_period_us", period), write(c.capDir, "cpu.cfs_quota_us", quota))
}

// used returns the CPU time of all the processes that have been in the cgroup.
func (c cgroup) used() (time.Duration, error) {
	if c.unified {
		n, err := readNumber(filepath.Join(c.countDir, "cpu.stat"), "usage_usec")
		return time.Duration(n) * time.Microsecond, err
	}
	n, err := readNumber(filepath.Join(c.countDir, "cpuacct.usage"), "")
	return time.Duration(n), err
}

// remove gives a killed server's children a few seconds to go.
func (c cgroup) remove() (failure error) {
	for _, dir := range c.dirs() {
		err := os.Remove(dir)
		for deadline := time.Now().Add(5 * time.Second); errors.Is(err, syscall.EBUSY) && time.Now().Before(deadline); {
			time.Sleep(pollInterval)
			err = os.Remove(dir)
		}
		if !errors.Is(err, fs.ErrNotExist) {
			failure = errors.Join(failure, err)
		}
	}
	return failure
}

func write(dir, file, value string) error {
	return os.WriteFile(filepath.Join(dir, file), []byte(value), 0o644)
}

// readNumber returns the number that follows label at the start of a file's line.
func readNumber(path, label string) (n int64, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, label); ok {
			_, err := fmt.Sscan(rest, &n)
			return n, err
		}
	}
	return 0, fmt.Errorf("%s has no %q", path, label)
}
