package conn

import (
	"context"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/settings"
	"github.com/batondb/baton/sql/types"
)

// These parameters belong to the transaction. Each has a default, whose name
// starts with defaultPrefix, that belongs to the connection.
const (
	isolationName  = "transaction_isolation"
	readOnlyName   = "transaction_read_only"
	deferrableName = "transaction_deferrable"
	defaultPrefix  = "default_"
)

func isMode(name string) bool {
	return name == isolationName || name == readOnlyName || name == deferrableName
}

// set runs SET or RESET, and returns its command tag.
func (c *Conn) set(ctx context.Context, n *pg.VariableSetStmt, sink Sink) (string, error) {
	name := strings.ToLower(n.Name)
	if (n.IsLocal || name == "transaction") && !c.txn.block && !c.txn.batch {
		command := "SET LOCAL"
		if name == "transaction" {
			command = "SET TRANSACTION"
		}
		c.warn(sink, sqlstate.NoActiveSQLTransaction, command+" can only be used in transaction blocks")
	}
	switch n.Kind {
	case pg.VariableSetKind_VAR_SET_VALUE:
		value, err := settings.Text(name, n.Args)
		if err != nil {
			return "", err
		}
		return "SET", c.change(ctx, name, &value, n.IsLocal)
	case pg.VariableSetKind_VAR_SET_CURRENT:
		current, err := c.setting(name)
		if err != nil {
			return "", err
		}
		return "SET", c.change(ctx, name, &current.Value, n.IsLocal)
	case pg.VariableSetKind_VAR_SET_DEFAULT:
		return "SET", c.change(ctx, name, nil, n.IsLocal)
	case pg.VariableSetKind_VAR_RESET:
		return "RESET", c.change(ctx, name, nil, false)
	case pg.VariableSetKind_VAR_RESET_ALL:
		c.settings.ResetAll()
		return "RESET", nil
	default:
		if name == "transaction snapshot" {
			return "SET", c.importSnapshot(ctx, n.Args[0].GetAConst().GetSval().GetSval())
		}
		prefix, ok := map[string]string{"transaction": "", "session characteristics": defaultPrefix}[name]
		if !ok {
			return "", sqlstate.Unsupported("SET %s", n.Name)
		}
		return "SET", c.setModes(n.Args, prefix, n.IsLocal)
	}
}

// setModes applies the modes of BEGIN, SET TRANSACTION or SET SESSION CHARACTERISTICS.
func (c *Conn) setModes(modes []*pg.Node, prefix string, local bool) error {
	for _, node := range modes {
		mode := node.GetDefElem()
		value, _ := parser.Word(mode.Arg)
		if err := c.assign(prefix+mode.Defname, value, local); err != nil {
			return err
		}
	}
	return nil
}

func (c *Conn) assign(name, value string, local bool) (err error) {
	t := &c.txn
	switch name {
	case isolationName:
		if value, err = settings.CheckIsolation(name, value); err != nil {
			return err
		}
		if t.queried && value != t.isolation {
			return sqlstate.Errorf(sqlstate.ActiveSQLTransaction, "SET TRANSACTION ISOLATION LEVEL must be called before any query")
		}
		t.isolation = value
	case readOnlyName:
		if value, err = settings.CheckBool(name, value); err != nil {
			return err
		}
		if t.queried && t.readOnly && value == "off" {
			return sqlstate.Errorf(sqlstate.ActiveSQLTransaction, "transaction read-write mode must be set before any query")
		}
		t.readOnly = value == "on"
	case deferrableName:
		// It has an effect only under SERIALIZABLE.
		_, err = settings.CheckBool(name, value)
	default:
		err = c.settings.Set(name, value, local)
	}
	return err
}

// setConfig is change for set_config, whose statement goes on with the new search path.
func (c *Conn) setConfig(name, value string, local bool) error {
	err := c.change(c.env.Context, strings.ToLower(name), &value, local)
	c.txn.SearchPath = c.settings.Current.SearchPath
	return err
}

func (c *Conn) reset(name string, local bool) error {
	if !isMode(name) {
		return c.settings.Reset(name, local)
	}
	initial, err := c.setting(defaultPrefix + name)
	if err != nil {
		return err
	}
	return c.assign(name, initial.Value, local)
}

func (c *Conn) setting(name string) (Setting, error) {
	s := Setting{Name: strings.ToLower(name), Value: "off"}
	switch {
	case !isMode(s.Name):
		return c.settings.Current.Get(name)
	case s.Name == isolationName:
		s.Value = c.txn.isolation
	case s.Name == readOnlyName && c.txn.readOnly:
		s.Value = "on"
	}
	return s, nil
}

// show returns the result of SHOW.
func (c *Conn) show(name string) (_ []Column, rows [][]types.Value, _ error) {
	if name != "all" {
		s, err := c.setting(name)
		return textColumns(s.Name), [][]types.Value{{types.NewText(s.Value)}}, err
	}
	for _, s := range c.settings.Current.All() {
		rows = append(rows, []types.Value{types.NewText(s.Name), types.NewText(s.Value), types.NewText("")})
	}
	return textColumns("name", "setting", "description"), rows, nil
}
