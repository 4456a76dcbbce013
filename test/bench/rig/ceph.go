package rig

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/batondb/baton/internal/cephtest"
)

// moveToCeph starts Ceph, whose daemons count as storage, and moves the server's
// data there. It returns the flags with which the roles find it.
func (s *Server) moveToCeph(ctx context.Context) ([]string, error) {
	file := filepath.Join(s.dir, "backup")
	if err := s.runBaton(ctx, "backup", "--dir", s.dir, "--to", file); err != nil {
		return nil, err
	}
	// The restored store is another cluster's.
	for _, role := range []Role{Storage, Coordinator} {
		if err := os.RemoveAll(filepath.Join(s.dir, string(role))); err != nil {
			return nil, err
		}
	}
	ceph, err := cephtest.Start(filepath.Join(s.dir, "ceph"), s.OSDs)
	if err != nil {
		return nil, err
	}
	for _, d := range ceph.Daemons() {
		m := &member{role: Storage, name: d.String(), log: d.LogFile(), process: d.Process()}
		if m.cgroup, err = s.rig.cgroup.child(s.rig.newName(m.name)); err == nil {
			s.members = append(s.members, m)
			err = m.cgroup.add(m.process.PID())
		}
		if err != nil {
			ceph.Stop()
			return nil, cgroupError(err)
		}
	}
	flags := ceph.Flags("bench")
	return flags, s.runBaton(ctx, append([]string{"restore", "--from", file}, flags...)...)
}

func (s *Server) runBaton(ctx context.Context, args ...string) error {
	if out, err := exec.CommandContext(ctx, s.Build.Binary, append(args, "--quiet")...).CombinedOutput(); err != nil {
		return fmt.Errorf("baton %s: %w: %s", args[0], err, out)
	}
	return nil
}
