package conn

import (
	"context"
	"slices"
	"time"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/auth"
	"github.com/batondb/baton/sql/pgcatalog"
	"github.com/batondb/baton/sql/types"
)

// maxStatements bounds one connection's named prepared statements.
const maxStatements = 1 << 16

type statementKind uint8

const (
	kindEmpty statementKind = iota
	kindUtility
	kindPlanned
)

// Statement is a prepared statement.
type Statement struct {
	kind   statementKind
	sql    string
	params []types.OID
	// inferParams allows parameters beyond params, while it is being prepared.
	inferParams bool
	// uncached keeps it out of the plan cache.
	uncached bool
	// described says that the client has been promised columns.
	described bool
	columns   []Column
	// prepared is when it got a name, and fromSQL says that PREPARE gave it.
	prepared time.Time
	fromSQL  bool

	// node is dropped once a plan is cached, and parsed again if it is needed.
	node     *pg.Node
	plan     *compiled
	literals []types.Value // for plan
}

// Params returns the type of each parameter, declared or inferred.
func (s *Statement) Params() []types.OID { return s.params }

// Columns describes the result. It is nil if the statement returns no rows.
func (s *Statement) Columns() []Column { return s.columns }

func (s *Statement) setNode(node *pg.Node) {
	s.node, s.kind = node, kindUtility
	switch node.Node.(type) {
	case *pg.Node_SelectStmt:
		if node.GetSelectStmt().IntoClause == nil {
			s.kind = kindPlanned
		}
	case *pg.Node_InsertStmt, *pg.Node_UpdateStmt, *pg.Node_DeleteStmt:
		s.kind = kindPlanned
	case *pg.Node_CopyStmt, *pg.Node_ExplainStmt, *pg.Node_DeclareCursorStmt:
		s.kind, s.uncached = kindPlanned, true
	}
}

// Prepare parses and checks one statement and keeps it under name. The unnamed
// statement "" is replaced; any other name must be free. The type of a
// parameter that is 0 in params, or past its end, is inferred.
func (c *Conn) Prepare(ctx context.Context, name, sql string, params []types.OID) (_ *Statement, err error) {
	ctx = c.begin(ctx, sql)
	defer c.account.pause()
	defer c.guard(&err)
	c.followSettings(ctx)
	if name == "" {
		c.unnamed = nil
	}
	s := &Statement{sql: sql, params: slices.Clone(params), inferParams: true}
	several, err := c.load(s)
	if err != nil {
		return nil, err
	}
	if several != nil {
		return nil, sqlstate.Errorf(sqlstate.SyntaxError, "cannot insert multiple commands into a prepared statement")
	}
	if err := c.admit(s); err != nil {
		return nil, err
	}
	if err := c.describe(ctx, s); err != nil {
		return nil, err
	}
	if err := c.keep(name, s); err != nil {
		return nil, err
	}
	return s, nil
}

func (c *Conn) keep(name string, s *Statement) error {
	switch {
	case name == "":
		c.unnamed = s
	case c.statements[name] != nil:
		return sqlstate.Errorf(sqlstate.DuplicatePreparedStatement, `prepared statement "%s" already exists`, name)
	case len(c.statements) == maxStatements:
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "a connection may have at most %d prepared statements", maxStatements)
	default:
		if err := c.meter.Grow(bytesPerWeight * (shapeOverhead + min(len(s.sql), maxShapeSize))); err != nil {
			return err
		}
		c.statements[name], s.prepared = s, time.Now()
	}
	return nil
}

func errNoStatement(name string) error {
	return sqlstate.Errorf(sqlstate.InvalidSQLStatementName, `prepared statement "%s" does not exist`, name)
}

// describe settles a statement's parameter types and result columns.
func (c *Conn) describe(ctx context.Context, s *Statement) (err error) {
	for i, oid := range s.params {
		if oid != 0 && oid != types.Unknown {
			err = oid.Check()
		} else if s.kind != kindPlanned {
			err = sqlstate.Errorf(sqlstate.IndeterminateDatatype, "could not determine data type of parameter $%d", i+1)
		}
		if err != nil {
			return err
		}
	}
	if show := s.node.GetVariableShowStmt(); show != nil {
		s.columns, _, err = c.show(show.Name)
	}
	if columns, lent := c.lentColumns(s); lent {
		s.columns = columns
	}
	if s.kind != kindPlanned {
		return err
	}
	ctx, cancel := c.withTimeout(ctx)
	defer cancel()
	if err := c.enterEngine(ctx); err != nil {
		return err
	}
	if err := c.resolve(ctx, s); err != nil {
		return err
	}
	s.params, s.inferParams, s.columns, s.described = s.plan.params, false, s.plan.columns, true
	return nil
}

// Statement finds a prepared statement, or fails with 26000. A Fail that follows counts against it.
func (c *Conn) Statement(name string) (*Statement, error) {
	s := c.unnamed
	if name != "" {
		s = c.statements[name]
	}
	if s != nil {
		c.turnTo(s.sql)
		return s, nil
	}
	if c.turnTo(""); name == "" {
		return nil, c.failWith(sqlstate.Errorf(sqlstate.InvalidSQLStatementName, "unnamed prepared statement does not exist"))
	}
	return nil, c.failWith(errNoStatement(name))
}

// CloseStatement forgets a prepared statement, if there is one.
func (c *Conn) CloseStatement(name string) {
	if name == "" {
		c.unnamed = nil
	}
	delete(c.statements, name)
}

// PreparedStatements lists the named statements, for pg_prepared_statements.
func (s session) PreparedStatements() (list []pgcatalog.PreparedStatement) {
	for name, p := range s.statements {
		list = append(list, pgcatalog.PreparedStatement{Name: name, SQL: auth.HideSecrets(p.sql), Params: p.params, FromSQL: p.fromSQL, Prepared: p.prepared})
	}
	return list
}
