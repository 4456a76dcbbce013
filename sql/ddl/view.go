package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

func (r *runner) createView(n *pg.ViewStmt) error {
	switch {
	case n.WithCheckOption != pg.ViewCheckOption_NO_CHECK_OPTION:
		return sqlstate.Unsupported("WITH CHECK OPTION")
	case len(n.Options) > 0:
		return sqlstate.Unsupported("view option %s", n.Options[0].GetDefElem().Defname)
	}
	query, fields, err := bind.DefineView(r.ctx, r.txn, r.src, n.Query)
	if err != nil {
		return err
	}
	if len(n.Aliases) > len(fields) {
		return sqlstate.Errorf(sqlstate.SyntaxError, "CREATE VIEW specifies more column names than columns")
	}
	if query.SQL, err = queryText(r.src.SQL, n); err != nil {
		return err
	}
	defined := &catalog.Table{Query: query}
	if err := copyColumns(defined, fields, n.Aliases); err != nil {
		return err
	}
	view, err := r.viewToDefine(n, query)
	if err != nil {
		return err
	}
	if err := checkReplacement(view.Columns, defined.Columns); err != nil {
		return err
	}
	view.Query, view.Columns = query, append(view.Columns, defined.Columns[len(view.Columns):]...)
	return nil
}

// viewToDefine returns a new view, or the one that is to be replaced.
func (r *runner) viewToDefine(n *pg.ViewStmt, query *catalog.Query) (*catalog.Table, error) {
	name, err := r.viewName(n.View, query)
	if err != nil {
		return nil, err
	}
	view, err := r.create(name)
	if !n.Replace || !sqlstate.Is(err, sqlstate.DuplicateTable) {
		return view, err
	}
	view, ix, err := r.find(name, mvcc.LockExclusive)
	if err != nil {
		return nil, err
	}
	return view, checkKind(view, ix, catalog.KindView)
}

func checkReplacement(old, columns []catalog.Column) error {
	if len(columns) < len(old) {
		return sqlstate.Errorf(sqlstate.InvalidTableDefinition, "cannot drop columns from view")
	}
	for i, was := range old {
		switch c := columns[i]; {
		case c.Name != was.Name:
			return sqlstate.Errorf(sqlstate.InvalidTableDefinition, `cannot change name of view column "%s" to "%s"`, was.Name, c.Name)
		case c.Type != was.Type:
			return sqlstate.Errorf(sqlstate.InvalidTableDefinition, `cannot change data type of view column "%s" from %s to %s`, c.Name, was.Type, c.Type)
		}
	}
	return nil
}

// queryText returns a view's query as the user wrote it: from the AS that follows
// the name to the end of the statement.
func queryText(sql string, n *pg.ViewStmt) (string, error) {
	if ctes := n.Query.GetSelectStmt().GetWithClause().GetCtes(); len(ctes) > 0 && ctes[0].GetCommonTableExpr().Location < 0 {
		return "", sqlstate.Unsupported("CREATE RECURSIVE VIEW")
	}
	sql = sql[n.View.Location:]
	tokens, err := parser.Tokens(sql)
	if err != nil {
		return "", err
	}
	if end := slices.IndexFunc(tokens, func(t *pg.ScanToken) bool { return t.Token == pg.Token_ASCII_59 }); end >= 0 {
		tokens = tokens[:end]
	}
	for i := 1; i < len(tokens); i++ {
		if tokens[i].Token == pg.Token_AS && tokens[i-1].Token != pg.Token_ASCII_46 {
			return strings.TrimSpace(sql[tokens[i].End:tokens[len(tokens)-1].End]), nil
		}
	}
	return "", sqlstate.Errorf(sqlstate.InternalError, "CREATE VIEW has no AS")
}
