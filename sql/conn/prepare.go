package conn

import (
	"context"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/expr"
)

// prepare runs PREPARE, which was parsed from sql.
func (c *Conn) prepare(ctx context.Context, sql string, n *pg.PrepareStmt) error {
	s := &Statement{sql: sql, inferParams: true, uncached: true, fromSQL: true}
	for _, node := range n.Argtypes {
		t, err := bind.Type(node.GetTypeName())
		if err != nil {
			return err
		}
		s.params = append(s.params, t.OID)
	}
	s.setNode(n.Query)
	if err := c.describe(ctx, s); err != nil {
		return err
	}
	return c.keep(n.Name, s)
}

// substitute points a portal for EXECUTE at the prepared statement, with its arguments.
func (c *Conn) substitute(ctx context.Context, p *Portal, n *pg.ExecuteStmt) error {
	s := c.statements[n.Name]
	switch {
	case s == nil:
		return errNoStatement(n.Name)
	case s.node.GetExecuteStmt() != nil:
		return sqlstate.Unsupported("EXECUTE of an EXECUTE")
	case len(n.Params) != len(s.params) && len(s.params) > 0:
		return sqlstate.Errorf(sqlstate.SyntaxError, `wrong number of parameters for prepared statement "%s"`, n.Name)
	}
	if err := p.adoptColumns(s.columns); err != nil {
		return err
	}
	if err := c.enterEngine(ctx); err != nil {
		return err
	}
	scope, list := bind.NewScope(ctx, &c.txn.Txn, bind.Source{SQL: p.statement.sql}, &catalog.Table{}), make([]*expr.Expr, len(s.params))
	for i, oid := range s.params {
		var err error
		if list[i], err = scope.Argument(i, n.Params[i], oid); err != nil {
			return err
		}
	}
	args, err := exec.NewCalculator(&c.env, len(scope.Used()), list).Values(ctx)
	p.statement, p.args = s, args
	return err
}
