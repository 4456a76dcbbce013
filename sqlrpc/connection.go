package sqlrpc

import (
	"context"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// connection runs requests on a conn.Conn and gathers their output.
type connection struct {
	sql     *conn.Conn
	signals *signals
	out     output
	args    []types.Value // reused, since Bind copies it
	follows ident.CSN     // the after_commit of the last Execute
}

func (c *connection) handle(ctx context.Context, req *batonv1.Request) error {
	switch kind := req.GetKind().(type) {
	case *batonv1.Request_Execute:
		c.follows = ident.CSN(kind.Execute.GetAfterCommit())
		c.sql.Session().Follow(c.follows)
		return c.execute(ctx, kind.Execute.GetStatements())
	case *batonv1.Request_Prepare:
		return c.prepare(ctx, kind.Prepare)
	case *batonv1.Request_Deallocate:
		c.sql.CloseStatement(kind.Deallocate.GetName())
		return nil
	case *batonv1.Request_Start:
		return violation("the connection has already started")
	}
	return violation("the request is empty, or of a kind that this server does not know")
}

// finish returns the last response to a request that ended with err.
func (c *connection) finish(err error) *batonv1.Response {
	ready := &batonv1.Ready{}
	if commit := c.sql.Session().TakeCommit(); c.follows != 0 {
		ready.LastCommit = uint64(commit)
	}
	if err != nil {
		c.sql.Fail()
		ready.Error = encodeError(sqlstate.From(err), validText)
	}
	switch c.sql.Status() {
	case conn.Idle:
		ready.Status = batonv1.TransactionStatus_TRANSACTION_STATUS_IDLE
	case conn.InBlock:
		ready.Status = batonv1.TransactionStatus_TRANSACTION_STATUS_OPEN
	case conn.Failed:
		ready.Status = batonv1.TransactionStatus_TRANSACTION_STATUS_FAILED
	}
	if changed := c.sql.ChangedSettings(); len(changed) > 0 {
		ready.Settings = make(map[string]string, len(changed))
		for _, s := range changed {
			ready.Settings[s.Name] = validText(s.Value)
		}
	}
	resp := c.out.take()
	resp.Ready = ready
	return resp
}

func (c *connection) execute(ctx context.Context, statements []*batonv1.Statement) error {
	c.out.reset()
	if len(statements) == 1 && len(statements[0].GetParams()) == 0 {
		if source, ok := statements[0].GetSource().(*batonv1.Statement_Sql); ok {
			c.out.omitColumns = statements[0].GetOmitColumns()
			return c.sql.Query(ctx, source.Sql, &c.out)
		}
	}
	for _, s := range statements {
		if err := c.executeOne(ctx, s); err != nil {
			return err
		}
	}
	return c.sql.Sync()
}

func (c *connection) executeOne(ctx context.Context, s *batonv1.Statement) error {
	stmt, err := c.resolve(ctx, s)
	if err != nil {
		return err
	}
	oids := stmt.Params()
	if len(s.GetParams()) != len(oids) {
		return violation("the request supplies %d parameters, but the statement requires %d", len(s.GetParams()), len(oids))
	}
	c.args = c.args[:0]
	for i, param := range s.GetParams() {
		arg, err := decodeParam(c.sql.Style(), param, oids[i])
		if err != nil {
			return inParam(err, i+1)
		}
		c.args = append(c.args, arg)
	}
	portal, err := c.sql.Bind(ctx, "", stmt, c.args)
	clear(c.args)
	if err != nil {
		return err
	}
	c.out.omitColumns = s.GetOmitColumns()
	if err := c.out.Columns(portal.Columns()); err != nil {
		return err
	}
	_, err = c.sql.Execute(ctx, portal, 0, &c.out)
	return err
}

func (c *connection) resolve(ctx context.Context, s *batonv1.Statement) (*conn.Statement, error) {
	if source, ok := s.GetSource().(*batonv1.Statement_Sql); ok {
		return c.sql.Prepare(ctx, "", source.Sql, nil)
	}
	if s.GetPrepared() == "" {
		return nil, violation("a statement needs sql, or the name of a prepared statement")
	}
	return c.sql.Statement(s.GetPrepared())
}

func (c *connection) prepare(ctx context.Context, req *batonv1.Prepare) error {
	if req.GetName() == "" {
		return violation("a prepared statement needs a name")
	}
	declared := make([]types.OID, len(req.GetParamTypes()))
	for i, oid := range req.GetParamTypes() {
		declared[i] = types.OID(oid)
	}
	stmt, err := c.sql.Prepare(ctx, req.GetName(), req.GetSql(), declared)
	if err != nil {
		return err
	}
	if err := c.sql.Sync(); err != nil {
		return err
	}
	prepared := &batonv1.Prepared{Columns: encodeColumns(stmt.Columns())}
	for _, oid := range stmt.Params() {
		prepared.Params = append(prepared.Params, encodeType(types.Of(oid)))
	}
	c.out.response().Prepared = prepared
	return nil
}
