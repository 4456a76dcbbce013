package enginetest

import (
	"context"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/backup"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
)

// Operator is who a backup is, to the holds of the network and the disk.
const Operator = 99

// Backup takes a backup.
func (c *Cluster) Backup(ctx context.Context, to io.Writer) error {
	_, err := backup.Take(ctx, c.Disk.as(Operator), c.Network.dialer(Operator), c.coordinators(), backup.Output{Writer: to})
	return err
}

// Backups returns how many backups the coordinator keeps logs for.
func (c *Cluster) Backups() int { return c.leader().Figures().Backups }

// Restore stops every role, and starts them again on a new disk that is filled from a backup.
func (c *Cluster) Restore(from io.Reader) {
	c.t.Helper()
	c.stopAll()
	if c.Election != nil {
		c.Election = &Election{}
	}
	c.Disk.close()
	c.Disk.open(vfs.NewCrashableMem())
	if _, err := backup.Restore(context.Background(), c.Disk.as(Operator), backup.Input{Reader: from}); err != nil {
		c.t.Fatal(err)
	}
	c.Crash()
}

// LogBytes returns how much log storage holds.
func (d *Disk) LogBytes() (bytes uint64) {
	d.t.Helper()
	d.inspect(func(ctx context.Context, s storage.Store, by ident.Epoch) error {
		logs, err := s.Logs(ctx, by)
		for _, log := range logs {
			bytes += uint64(log.End - log.Start)
		}
		return err
	})
	return bytes
}
