package memory

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestCgroupLimit(t *testing.T) {
	const groups, mount = "proc/self/cgroup", "sys/fs/cgroup/"
	for name, tc := range map[string]struct {
		files map[string]string
		want  uint64
	}{
		"none":        {nil, math.MaxUint64},
		"unlimited":   {map[string]string{groups: "0::/\n", mount + "memory.max": "max\n"}, math.MaxUint64},
		"a container": {map[string]string{groups: "0::/docker/1\n", mount + "memory.max": "500\n"}, 500},
		"a parent's":  {map[string]string{groups: "0::/a/b\n", mount + "a/memory.max": "300\n", mount + "a/b/memory.max": "400\n"}, 300},
		"version 1":   {map[string]string{groups: "5:cpu:/x\n4:memory:/a\n", mount + "memory/a/memory.limit_in_bytes": "200\n"}, 200},
	} {
		root := fstest.MapFS{}
		for path, text := range tc.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupLimit(root); got != tc.want {
			t.Errorf("%s: got %d", name, got)
		}
	}
}
