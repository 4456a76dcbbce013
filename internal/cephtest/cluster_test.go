//go:build ceph

package cephtest

import (
	"testing"
)

func TestAnObjectOutlivesItsDaemons(t *testing.T) {
	c, err := Start(t.TempDir(), 1)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	must(err)
	defer c.Stop()
	_, err = c.Run("rados", "--name", Client, "--pool", Pool, "create", "kept")
	must(err)
	c.Stop()
	must(c.Monitor.Start())
	must(c.OSDs[0].Start())
	must(c.WaitClean())
	if out, err := c.Run("rados", "--name", Client, "--pool", Pool, "ls"); out != "kept\n" {
		t.Fatalf("the pool has %q, %v", out, err)
	}
}
