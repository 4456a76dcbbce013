package ddl

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

// Statement is a statement of this package, ready to run.
type Statement struct {
	// Command is its name in a command tag.
	Command string
	// Standalone says that it may not be part of a transaction block.
	Standalone bool
	// Writes says that a read-only transaction may not run it.
	Writes bool

	run func(*runner) error
}

// Find returns the statement that node is, or false if it is not one of this package's.
func Find(node *pg.Node) (Statement, bool) {
	s := Statement{Writes: true}
	switch n := node.Node.(type) {
	case *pg.Node_CreatedbStmt:
		s.Command, s.run = "CREATE DATABASE", func(r *runner) error { return r.createDatabase(n.CreatedbStmt) }
		s.Standalone = true
	case *pg.Node_CreateStmt:
		s.Command, s.run = "CREATE TABLE", func(r *runner) error { return r.createTable(n.CreateStmt) }
	case *pg.Node_IndexStmt:
		s.Command, s.run = "CREATE INDEX", func(r *runner) error { return r.createIndex(n.IndexStmt) }
	case *pg.Node_AlterTableStmt:
		s.Command, s.run = "ALTER TABLE", func(r *runner) error { return r.alterTable(n.AlterTableStmt) }
	case *pg.Node_DropStmt:
		s.Command, s.run = "DROP "+objectName(n.DropStmt.RemoveType), func(r *runner) error { return r.drop(n.DropStmt) }
	case *pg.Node_TruncateStmt:
		s.Command, s.run = "TRUNCATE TABLE", func(r *runner) error { return r.truncate(n.TruncateStmt) }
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

// Run runs the statement, which was parsed from sql. notice receives its notices.
func (s Statement) Run(ctx context.Context, txn *catalog.Txn, sql string, notice func(sqlstate.Code, string)) error {
	return s.run(&runner{ctx: ctx, txn: txn, sql: sql, notice: notice})
}

type runner struct {
	ctx    context.Context
	txn    *catalog.Txn
	sql    string
	notice func(sqlstate.Code, string)
}

func objectName(t pg.ObjectType) string {
	return strings.ReplaceAll(strings.TrimPrefix(t.String(), "OBJECT_"), "_", " ")
}

// at gives an error the position of a location in the text.
func (r *runner) at(location int32, err error) error {
	located := *sqlstate.From(err)
	located.Position = parser.Position(r.sql, location)
	return &located
}

// skipIf turns err into a notice if it has one of the codes and skip is set.
func (r *runner) skipIf(skip bool, err error, codes ...sqlstate.Code) error {
	if err == nil || !skip || !slices.Contains(codes, sqlstate.From(err).Code) {
		return err
	}
	cause := sqlstate.From(err)
	code := sqlstate.SuccessfulCompletion
	if cause.Code == sqlstate.DuplicateTable {
		code = cause.Code
	}
	r.notice(code, cause.Message+", skipping")
	return nil
}

// table locks a table and returns a copy of its definition.
func (r *runner) table(n *pg.RangeVar, mode mvcc.LockMode) (*catalog.Table, error) {
	name, err := bind.Name(r.txn, n)
	if err != nil {
		return nil, err
	}
	table, err := bind.Table(r.ctx, r.txn, name, mode)
	if err != nil {
		return nil, err
	}
	return table.Clone(), nil
}

func (r *runner) createDatabase(n *pg.CreatedbStmt) error {
	allowed := map[string][]string{
		"encoding": {"utf8", "utf-8", "unicode"}, "template": {"template0", "template1"}, "owner": {"postgres"},
		"locale": {"c", "posix"}, "lc_collate": {"c", "posix"}, "lc_ctype": {"c", "posix"}, "locale_provider": {"libc"},
		"tablespace": {"pg_default"}, "connection_limit": {"-1"}, "strategy": {"wal_log", "file_copy"},
	}
	for _, node := range n.Options {
		option := node.GetDefElem()
		if value, given := parser.Word(option.Arg); given && !slices.Contains(allowed[option.Defname], strings.ToLower(value)) {
			return sqlstate.Unsupported("CREATE DATABASE with %s %s", strings.ToUpper(option.Defname), value)
		}
	}
	return r.txn.CreateDatabase(r.ctx, n.Dbname)
}

// vacuum checks its arguments: writers prune dead versions as they pass. ANALYZE
// counts as a change of the catalog, after which every node samples tables afresh.
func (r *runner) vacuum(n *pg.VacuumStmt) error {
	known := strings.Fields("analyze verbose freeze full skip_locked disable_page_skipping index_cleanup process_toast truncate parallel")
	for _, node := range n.Options {
		if option := node.GetDefElem(); !slices.Contains(known, option.Defname) {
			return r.at(option.Location, sqlstate.Errorf(sqlstate.SyntaxError, `unrecognized VACUUM option "%s"`, option.Defname))
		}
	}
	if !n.IsVacuumcmd || slices.ContainsFunc(n.Options, func(o *pg.Node) bool { return o.GetDefElem().Defname == "analyze" }) {
		r.txn.ChangeCatalog()
	}
	for _, node := range n.Rels {
		target := node.GetVacuumRelation()
		table, err := r.table(target.Relation, mvcc.LockRead)
		if err != nil {
			return err
		}
		for _, name := range parser.Names(target.VaCols) {
			if table.FindColumn(name) < 0 {
				return sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" of relation "%s" does not exist`, name, table.Name)
			}
		}
	}
	return nil
}

// checkStorageOptions accepts PostgreSQL's tuning options, which have no effect.
func checkStorageOptions(options []*pg.Node) error {
	known := strings.Fields("fillfactor toast_tuple_target parallel_workers vacuum_index_cleanup vacuum_truncate " +
		"log_autovacuum_min_duration deduplicate_items")
	for _, node := range options {
		option := node.GetDefElem()
		name := option.Defname
		value, given := parser.Word(option.Arg)
		switch {
		case name == "oids":
			if on, err := parser.Flag(option); err != nil || on {
				return sqlstate.Unsupported("WITH OIDS")
			}
		case name == "fillfactor" && given:
			if n, err := strconv.Atoi(value); err != nil || n < 10 || n > 100 {
				err := sqlstate.Errorf(sqlstate.InvalidParameterValue, `value %s out of bounds for option "fillfactor"`, value)
				err.Detail = `Valid values are between "10" and "100".`
				return err
			}
		case !slices.Contains(known, name) && !strings.HasPrefix(name, "autovacuum_"):
			return sqlstate.Errorf(sqlstate.InvalidParameterValue, `unrecognized parameter "%s"`, name)
		}
	}
	return nil
}

// freeName makes up a name as PostgreSQL does: table_columns_suffix, shortened
// to fit and numbered if it is taken.
func (r *runner) freeName(table, columns, suffix string) (string, error) {
	const maxName, maxAttempts = 63, 10000
	for attempt := range maxAttempts {
		tail := "_" + suffix
		if attempt > 0 {
			tail += strconv.Itoa(attempt)
		}
		first, second, separator := table, columns, "_"[:min(len(columns), 1)]
		for len(first)+len(separator)+len(second)+len(tail) > maxName {
			if len(first) > len(second) {
				first = first[:len(first)-1]
			} else {
				second = second[:len(second)-1]
			}
		}
		name := strings.ToValidUTF8(first+separator+second+tail, "")
		if e, err := r.txn.Lookup(r.ctx, catalog.Name{Schema: catalog.PublicSchema, Name: name}); err != nil || e.Table == 0 {
			return name, err
		}
	}
	return "", fmt.Errorf("no name is free for an index of %s", table)
}
