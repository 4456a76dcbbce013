package ddl

import (
	"context"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/plan"
)

// Statement is a statement of this package, ready to run.
type Statement struct {
	// Command is its name in messages, and usually in its command tag.
	Command string
	// Standalone says that it may not be part of a transaction block.
	Standalone bool
	// Writes says that a read-only transaction may not run it.
	Writes bool
	// Reshapes says that it changes the type of a column.
	Reshapes bool

	run func(*runner) error
}

func writing[N any](command string, run func(*runner, N) error, node N) Statement {
	return Statement{Command: command, Writes: true, run: func(r *runner) error { return run(r, node) }}
}

func (s Statement) standaloneIf(standalone bool) Statement {
	s.Standalone = standalone
	return s
}

// Find returns the statement that node is, or false if it is not one of this package's.
func Find(node *pg.Node) (s Statement, ok bool) {
	switch n := node.Node.(type) {
	case *pg.Node_CreatedbStmt:
		s = writing("CREATE DATABASE", (*runner).createDatabase, n.CreatedbStmt).standaloneIf(true)
	case *pg.Node_DropdbStmt:
		s = writing("DROP DATABASE", (*runner).dropDatabase, n.DropdbStmt).standaloneIf(true)
	case *pg.Node_AlterSystemStmt:
		s = writing("ALTER SYSTEM", (*runner).alterSystem, n.AlterSystemStmt).standaloneIf(true)
		s.Writes = false // or nobody could undo default_transaction_read_only
	case *pg.Node_AlterDatabaseStmt:
		s = writing("ALTER DATABASE", (*runner).alterDatabase, n.AlterDatabaseStmt)
	case *pg.Node_AlterDatabaseSetStmt:
		s = writing("ALTER DATABASE", (*runner).alterDatabaseSet, n.AlterDatabaseSetStmt)
	case *pg.Node_AlterRoleSetStmt:
		s = writing("ALTER ROLE", (*runner).alterRoleSet, n.AlterRoleSetStmt)
	case *pg.Node_CreateSchemaStmt:
		s = writing("CREATE SCHEMA", (*runner).createSchema, n.CreateSchemaStmt)
	case *pg.Node_CreateStmt:
		s = writing("CREATE TABLE", (*runner).createTable, n.CreateStmt)
	case *pg.Node_CreateTableAsStmt:
		s = writing("CREATE TABLE AS", (*runner).createTableAs, n.CreateTableAsStmt)
	case *pg.Node_SelectStmt:
		s = writing("SELECT INTO", (*runner).selectInto, n.SelectStmt)
	case *pg.Node_ViewStmt:
		s = writing("CREATE VIEW", (*runner).createView, n.ViewStmt)
	case *pg.Node_CreateSeqStmt:
		s = writing("CREATE SEQUENCE", (*runner).createSequence, n.CreateSeqStmt)
	case *pg.Node_IndexStmt:
		s = writing("CREATE INDEX", (*runner).createIndex, n.IndexStmt).standaloneIf(n.IndexStmt.Concurrent)
	case *pg.Node_AlterSeqStmt:
		s = writing("ALTER SEQUENCE", (*runner).alterSequence, n.AlterSeqStmt)
	case *pg.Node_AlterTableStmt:
		s = writing("ALTER "+objectName(n.AlterTableStmt.Objtype), (*runner).alterTable, n.AlterTableStmt)
		s.Reshapes = slices.ContainsFunc(n.AlterTableStmt.Cmds, func(cmd *pg.Node) bool {
			return cmd.GetAlterTableCmd().Subtype == pg.AlterTableType_AT_AlterColumnType
		})
	case *pg.Node_RenameStmt:
		s = writing("ALTER "+objectName(renamed(n.RenameStmt)), (*runner).rename, n.RenameStmt)
	case *pg.Node_AlterObjectSchemaStmt:
		s = writing("ALTER "+objectName(n.AlterObjectSchemaStmt.ObjectType), (*runner).setSchema, n.AlterObjectSchemaStmt)
	case *pg.Node_AlterOwnerStmt:
		s = writing("ALTER "+objectName(n.AlterOwnerStmt.ObjectType), (*runner).alterOwner, n.AlterOwnerStmt)
	case *pg.Node_GrantStmt:
		if s = writing("REVOKE", (*runner).grant, n.GrantStmt); n.GrantStmt.IsGrant {
			s.Command = "GRANT"
		}
	case *pg.Node_AlterDefaultPrivilegesStmt:
		s = writing("ALTER DEFAULT PRIVILEGES", (*runner).alterDefaultPrivileges, n.AlterDefaultPrivilegesStmt)
	case *pg.Node_CreateRoleStmt:
		s = writing("CREATE ROLE", (*runner).createRole, n.CreateRoleStmt)
	case *pg.Node_AlterRoleStmt:
		s = writing("ALTER ROLE", (*runner).alterRole, n.AlterRoleStmt)
	case *pg.Node_DropRoleStmt:
		s = writing("DROP ROLE", (*runner).dropRoles, n.DropRoleStmt)
	case *pg.Node_GrantRoleStmt:
		if s = writing("REVOKE ROLE", (*runner).grantRole, n.GrantRoleStmt); n.GrantRoleStmt.IsGrant {
			s.Command = "GRANT ROLE"
		}
	case *pg.Node_ReassignOwnedStmt:
		s = writing("REASSIGN OWNED", (*runner).reassignOwned, n.ReassignOwnedStmt)
	case *pg.Node_DropOwnedStmt:
		s = writing("DROP OWNED", (*runner).dropOwned, n.DropOwnedStmt)
	case *pg.Node_CommentStmt:
		s = writing("COMMENT", (*runner).comment, n.CommentStmt)
	case *pg.Node_DropStmt:
		s = writing("DROP "+objectName(n.DropStmt.RemoveType), (*runner).drop, n.DropStmt).standaloneIf(n.DropStmt.Concurrent)
	case *pg.Node_TruncateStmt:
		s = writing("TRUNCATE TABLE", (*runner).truncate, n.TruncateStmt)
	case *pg.Node_ReindexStmt:
		s = writing("REINDEX", (*runner).reindex, n.ReindexStmt)
	case *pg.Node_VacuumStmt:
		s = Statement{Command: "ANALYZE", run: func(r *runner) error { return r.vacuum(n.VacuumStmt) }}
		if n.VacuumStmt.IsVacuumcmd {
			s.Command, s.Standalone = "VACUUM", true
		}
	default:
		return s, false
	}
	return s, true
}

// Planner plans a statement.
type Planner func(context.Context, *bind.Statement) (*plan.Plan, error)

// Input is what a statement runs with.
type Input struct {
	Txn *catalog.Txn
	Env *builtin.Env
	// Source has the text that the statement was parsed from.
	Source bind.Source
	// Plan plans a query.
	Plan Planner
	// Notice receives the statement's notices, and Warn its warnings.
	Notice, Warn func(sqlstate.Code, string)
}

// Result is a statement's command tag.
type Result struct {
	Command string
	Rows    int64
}

// Run runs the statement.
func (s Statement) Run(ctx context.Context, in Input) (Result, error) {
	r := &runner{
		ctx: ctx, txn: in.Txn, env: in.Env, src: in.Source, plan: in.Plan, notice: in.Notice, warn: in.Warn,
		edited: map[mvcc.ObjectID]*catalog.Table{}, result: Result{Command: s.Command},
	}
	if err := s.run(r); err != nil {
		return Result{}, err
	}
	if err := r.endow(); err != nil {
		return Result{}, err
	}
	return r.result, r.save()
}

func objectName(t pg.ObjectType) string {
	return strings.ReplaceAll(strings.TrimPrefix(t.String(), "OBJECT_"), "_", " ")
}
