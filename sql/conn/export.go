package conn

import (
	"context"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/settings"
	"github.com/batondb/baton/sql/types"
)

func init() {
	builtin.Register(&builtin.Func{Name: "pg_export_snapshot", Result: types.Text, Volatility: builtin.Volatile, UsesEngine: true, Call: exportSnapshot})
}

func exportSnapshot(env *builtin.Env, _ []types.Value) (types.Value, error) {
	s, ok := env.Session.(session)
	if !ok || s.txn.Snapshot() == 0 {
		return types.Null, sqlstate.Unsupported("exporting a snapshot other than that of a REPEATABLE READ transaction")
	}
	return types.NewText(s.txn.ExportSnapshot()), nil
}

// importSnapshot runs SET TRANSACTION SNAPSHOT.
func (c *Conn) importSnapshot(ctx context.Context, name string) error {
	switch {
	case c.txn.queried || len(c.txn.savepoints) > 0:
		return sqlstate.Errorf(sqlstate.ActiveSQLTransaction, "SET TRANSACTION SNAPSHOT must be called before any query")
	case c.txn.isolation != settings.RepeatableRead:
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "a snapshot-importing transaction must have isolation level SERIALIZABLE or REPEATABLE READ")
	}
	if err := c.enterEngine(ctx); err != nil {
		return err
	}
	return c.txn.ImportSnapshot(name)
}
