package rig

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestFindingTheCgroup(t *testing.T) {
	const unified = "30 23 0:26 / /sys/fs/cgroup/unified rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
	for _, tc := range []struct {
		name, memberships, mounts string
		want                      cgroup
	}{{
		"version 1, apart", "3:cpuset:/x\n2:cpuacct:/a\n1:cpu:/b\n0::/\n",
		unified + "1 0 0:1 / /c/cpuset rw - cgroup cgroup rw,cpuset\n2 0 0:2 / /c/cpuacct rw - cgroup cgroup rw,cpuacct\n3 0 0:3 / /c/cpu rw - cgroup cgroup rw,cpu\n",
		cgroup{capDir: "/c/cpu/b", countDir: "/c/cpuacct/a"},
	}, {
		"version 1, together in a container", "4:cpu,cpuacct:/docker/1\n", "1 0 0:1 /docker/1 /c/both rw - cgroup cgroup rw,cpu,cpuacct\n",
		cgroup{capDir: "/c/both", countDir: "/c/both"},
	}, {
		"version 2", "0::/user.slice/run.scope\n", unified,
		cgroup{capDir: "/sys/fs/cgroup/unified/user.slice/run.scope", countDir: "/sys/fs/cgroup/unified/user.slice/run.scope", unified: true},
	}, {
		"outside what is mounted", "1:cpu,cpuacct:/other\n", "1 0 0:1 /docker/1 /c/both rw - cgroup cgroup rw,cpu,cpuacct\n", cgroup{},
	}} {
		if got, err := findCgroup(tc.memberships, tc.mounts); got != tc.want || (err != nil) != (tc.want == cgroup{}) {
			t.Errorf("%s: %+v, %v", tc.name, got, err)
		}
	}
}

func TestCgroupFiles(t *testing.T) {
	for _, tc := range []struct {
		unified                              bool
		counter, count, quota, capped, freed string
	}{
		{false, "cpuacct.usage", "1500000\n", "cpu.cfs_quota_us", "2500", "-1"},
		{true, "cpu.stat", "usage_usec 1500\nuser_usec 7\n", "cpu.max", "2500 10000", "max"},
	} {
		dir := t.TempDir()
		c := cgroup{dir, dir, tc.unified}
		if err := write(dir, tc.counter, tc.count); err != nil {
			t.Fatal(err)
		}
		if used, err := c.used(); used != 1500*time.Microsecond {
			t.Errorf("%s: %v, %v", tc.counter, used, err)
		}
		for cores, want := range map[float64]string{0.25: tc.capped, 0: tc.freed} {
			err := c.limit(cores)
			if got, _ := os.ReadFile(filepath.Join(dir, tc.quota)); string(got) != want {
				t.Errorf("%s for %v cores: %q, %v; want %q", tc.quota, cores, got, err, want)
			}
		}
	}
}

func TestReadingProc(t *testing.T) {
	if busy, idle, err := parseTicks("cpu  1 2 4 100 200 8 16 32 0 0\ncpu0 1 1 1 1 1 1 1 1 0 0\n"); busy != 63 || idle != 300 {
		t.Errorf("busy %d, idle %d, %v", busy, idle, err)
	}
	got, err := parseUsage("77 (a) b) S 1 77 77 0 -1 4194304 500 20 3 4 120 30 9 9 20 0 1 0\n")
	if want := (Usage{CPU: 1500 * time.Millisecond, Faults: 520}); got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}
