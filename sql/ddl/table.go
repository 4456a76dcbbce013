package ddl

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// newTable makes a table with no columns, or returns nil if it is to be skipped.
func (r *runner) newTable(n *pg.IntoClause, ifNotExists bool) (*catalog.Table, error) {
	if n.AccessMethod != "" && n.AccessMethod != "heap" {
		return nil, sqlstate.Unsupported("access method %s", n.AccessMethod)
	}
	name, err := r.newName(n.Rel)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(checkTablespace(n.TableSpaceName), checkStorageOptions(n.Options)); err != nil {
		return nil, err
	}
	table, err := r.create(name)
	if err != nil {
		return nil, r.skipIf(ifNotExists, err, sqlstate.DuplicateTable)
	}
	return table, cmp.Or(r.setOnCommit(table, n.OnCommit), r.replaceTree(&table.Primary))
}

func (r *runner) createTable(n *pg.CreateStmt) error {
	if err := parser.Only(n, "relation", "table_elts", "options", "oncommit", "if_not_exists", "access_method", "tablespacename"); err != nil {
		return err
	}
	table, err := r.newTable(&pg.IntoClause{
		Rel: n.Relation, Options: n.Options, OnCommit: n.Oncommit, AccessMethod: n.AccessMethod, TableSpaceName: n.Tablespacename,
	}, n.IfNotExists)
	if err != nil || table == nil {
		return err
	}
	var constraints []*pg.Constraint
	var models []*likeness
	for _, node := range n.TableElts {
		switch element := node.Node.(type) {
		case *pg.Node_ColumnDef:
			rest, err := r.defineColumn(table, element.ColumnDef)
			if err != nil {
				return err
			}
			constraints = append(constraints, rest...)
		case *pg.Node_Constraint:
			constraints = append(constraints, element.Constraint)
		case *pg.Node_TableLikeClause:
			model, err := r.like(table, element.TableLikeClause)
			if err != nil {
				return err
			}
			models = append(models, model)
		default:
			return parser.Unsupported(node)
		}
	}
	// A foreign key may need an index that LIKE brings.
	constraints = inOrder(constraints)
	foreign := slices.IndexFunc(constraints, func(c *pg.Constraint) bool { return c.Contype == pg.ConstrType_CONSTR_FOREIGN })
	if foreign < 0 {
		foreign = len(constraints)
	}
	if err := r.constrainEmpty(table, constraints[:foreign]); err != nil {
		return err
	}
	for _, model := range models {
		if err := model.finish(); err != nil {
			return err
		}
	}
	return r.constrainEmpty(table, constraints[foreign:])
}

func (r *runner) constrainEmpty(table *catalog.Table, constraints []*pg.Constraint) error {
	for _, c := range constraints {
		// With no rows, there is nothing to leave unchecked.
		c.SkipValidation = false
		if err := r.addConstraint(table, c, true); err != nil {
			return err
		}
	}
	return nil
}

// inOrder sorts constraints so that each follows those it may need. Of several
// keys on the same columns, it keeps one.
func inOrder(list []*pg.Constraint) (kept []*pg.Constraint) {
	order := []pg.ConstrType{
		pg.ConstrType_CONSTR_GENERATED, pg.ConstrType_CONSTR_CHECK, pg.ConstrType_CONSTR_PRIMARY,
		pg.ConstrType_CONSTR_UNIQUE, pg.ConstrType_CONSTR_FOREIGN,
	}
	slices.SortStableFunc(list, func(a, b *pg.Constraint) int { return slices.Index(order, a.Contype) - slices.Index(order, b.Contype) })
	for _, c := range list {
		c = proto.CloneOf(c)
		i := slices.IndexFunc(kept, func(other *pg.Constraint) bool {
			isKey := other.Contype == pg.ConstrType_CONSTR_PRIMARY || other.Contype == pg.ConstrType_CONSTR_UNIQUE
			return isKey && other.Including == nil && !other.NullsNotDistinct && slices.Equal(parser.Names(other.Keys), parser.Names(c.Keys))
		})
		if i >= 0 && c.Contype == pg.ConstrType_CONSTR_UNIQUE && parser.Only(c, "contype", "conname", "keys") == nil {
			kept[i].Conname = cmp.Or(kept[i].Conname, c.Conname)
		} else {
			kept = append(kept, c)
		}
	}
	return kept
}

func (r *runner) selectInto(n *pg.SelectStmt) error {
	query := proto.CloneOf(n)
	query.IntoClause = nil
	return r.createTableAs(&pg.CreateTableAsStmt{
		Objtype: pg.ObjectType_OBJECT_TABLE, Into: n.IntoClause, Query: &pg.Node{Node: &pg.Node_SelectStmt{SelectStmt: query}},
	})
}

func (r *runner) createTableAs(n *pg.CreateTableAsStmt) error {
	if n.Objtype != pg.ObjectType_OBJECT_TABLE {
		return sqlstate.Unsupported("a materialized view")
	}
	// The query is bound first, so that the new table cannot take over one of its names.
	query, program, err := r.compile(n.Query)
	if err != nil {
		return err
	}
	if len(query.Effects) > 0 {
		return sqlstate.Unsupported("CREATE TABLE AS with a statement that writes")
	}
	if query.Denied != nil && !n.Into.SkipData {
		return query.Denied
	}
	table, err := r.newTable(n.Into, n.IfNotExists)
	if err != nil || table == nil {
		return err
	}
	if len(n.Into.ColNames) > len(query.Columns) {
		return sqlstate.Errorf(sqlstate.SyntaxError, "too many column names were specified")
	}
	if err := copyColumns(table, query.Columns, n.Into.ColNames); err != nil || n.Into.SkipData {
		return err
	}
	return r.load(table, program)
}

// copyColumns gives a new table or view the columns of a query, the first of them renamed.
func copyColumns(table *catalog.Table, fields []catalog.Field, names []*pg.Node) error {
	for i, f := range fields {
		if i < len(names) {
			f.Name = names[i].GetString_().GetSval()
		}
		if err := appendColumn(table, catalog.Column{Name: f.Name, Type: f.Type}); err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) compile(node *pg.Node) (*bind.Statement, *exec.Program, error) {
	src := r.src
	src.Node = node
	bound, err := bind.Bind(r.ctx, r.txn, src)
	if err != nil {
		return nil, nil, err
	}
	planned, err := r.plan(r.ctx, bound)
	if err != nil {
		return nil, nil, err
	}
	return bound, exec.NewProgram(planned), nil
}

// load stores the rows of a query in a new table that has no key.
func (r *runner) load(table *catalog.Table, query *exec.Program) error {
	stmt, err := r.txn.Statement(r.ctx)
	if err != nil {
		return err
	}
	defer stmt.Close()
	r.result.Command = "SELECT"
	run := query.Start(exec.Input{Txn: r.txn, Stmt: stmt, Env: r.env}, nil, nil)
	defer run.Discard()
	f := &filler{runner: r, stmt: stmt, keys: table.KeyTable(&table.Primary)}
	defer f.scope.Close()
	var value []byte
	for ; ; r.result.Rows++ {
		row, ok, err := run.Next(r.ctx)
		if err != nil {
			return err
		}
		if !ok {
			return f.flush()
		}
		value = types.AppendRow(value[:0], row)
		if err := f.addRow(table, row, value); err != nil {
			return err
		}
	}
}
