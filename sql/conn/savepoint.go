package conn

import (
	"context"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/integrity"
	"github.com/batondb/baton/sql/settings"
)

const (
	// maxSavepoints bounds those that one transaction has at once.
	maxSavepoints = 1 << 20
	// savepointSize is the memory that one is taken to hold.
	savepointSize = 512
)

// savepoint is all that ROLLBACK TO puts back.
type savepoint struct {
	name     string
	engine   mvcc.Savepoint
	settings settings.Mark
	changes  integrity.Queue
	readOnly bool
	// advisory is the length of transaction.advisory.
	advisory int
	// serial counts the transaction's savepoints, this one included. See Portal.serial.
	serial uint64
}

func (t *transaction) needBlock(command string) error {
	if !t.block {
		return sqlstate.Errorf(sqlstate.NoActiveSQLTransaction, "%s can only be used in transaction blocks", command)
	}
	return nil
}

func (c *Conn) savepoint(ctx context.Context, name string) error {
	t := &c.txn
	if err := t.needBlock("SAVEPOINT"); err != nil {
		return err
	}
	if len(t.savepoints) == maxSavepoints {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "a transaction may have at most %d savepoints", maxSavepoints)
	}
	if err := c.enterEngine(ctx); err != nil {
		return err
	}
	if err := c.meter.Grow(savepointSize); err != nil {
		return err
	}
	t.serial++
	t.savepoints = append(t.savepoints, savepoint{
		name: name, engine: t.Savepoint(), settings: c.settings.Mark(), changes: t.changes,
		readOnly: t.readOnly, advisory: len(t.advisory), serial: t.serial,
	})
	return nil
}

// findSavepoint returns the position of the latest one that has a name.
func (t *transaction) findSavepoint(command, name string) (int, error) {
	if err := t.needBlock(command); err != nil {
		return 0, err
	}
	for i, sp := range slices.Backward(t.savepoints) {
		if sp.name == name {
			return i, nil
		}
	}
	return 0, sqlstate.Errorf(sqlstate.InvalidSavepoint, `savepoint "%s" does not exist`, name)
}

func (t *transaction) releaseSavepoint(name string) error {
	i, err := t.findSavepoint("RELEASE SAVEPOINT", name)
	if err == nil {
		t.Release(t.savepoints[i].engine)
		t.savepoints = t.savepoints[:i]
	}
	return err
}

func (c *Conn) rollbackTo(name string) error {
	t := &c.txn
	i, err := t.findSavepoint("ROLLBACK TO SAVEPOINT", name)
	if err != nil {
		return err
	}
	t.savepoints = t.savepoints[:i+1]
	if err := c.undo(); err != nil {
		return err
	}
	for name, p := range c.portals {
		if p.serial >= t.savepoints[i].serial {
			p.drop()
			delete(c.portals, name)
		}
	}
	t.failed = false
	return nil
}

// undo goes back to the last savepoint. If it cannot, none is left.
func (c *Conn) undo() error {
	t := &c.txn
	sp := &t.savepoints[len(t.savepoints)-1]
	c.portal.interrupt()
	for _, p := range c.portals {
		if p.serial >= sp.serial {
			p.interrupt()
		}
	}
	// A cancelled statement is one of the reasons to be here.
	if err := t.RollbackTo(context.Background(), sp.engine); err != nil {
		t.savepoints = nil
		return err
	}
	c.settings.Restore(sp.settings)
	c.dropTransactionLocks(sp.advisory)
	t.changes, t.readOnly = sp.changes, sp.readOnly
	if t.plans != nil {
		t.planPrivately()
	}
	return nil
}
