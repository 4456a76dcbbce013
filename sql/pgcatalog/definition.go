package pgcatalog

import (
	"fmt"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// A pg_node_tree does not hold an expression but says where one is, so that it
// is spelled only if pg_get_expr asks. These are the places.
const (
	treeDefault   = "DEFAULT" // of the column at a position
	treeCheck     = "CHECK"   // of the constraint with an id
	treeKeys      = "KEYS"    // of the index with an id
	treePredicate = "WHERE"   // of the index with an id
	treeFormat    = "{%s %d}"
)

func nodeTree(place string, n int) types.Value { return text(fmt.Sprintf(treeFormat, place, n)) }

// treeExpression is pg_get_expr. It returns "" if the tree points at nothing.
func (s *snapshot) treeExpression(tree string, table *catalog.Table, pretty bool) string {
	var place string
	var n uint32
	if _, err := fmt.Sscanf(tree, treeFormat, &place, &n); err != nil {
		return ""
	}
	constraint, index := s.constraintByID[mvcc.ObjectID(n)], s.classByID[mvcc.ObjectID(n)]
	switch {
	case place == treeDefault && table != nil && int(n) < len(table.Columns):
		return s.columnDefault(table, int(n), pretty)
	case place == treeCheck && constraint != nil && constraint.kind == check:
		return expression(constraint.table, constraint.check.Expr, types.Bool, pretty)
	case place == treePredicate && index.index != nil:
		return expression(index.table, index.index.Where, types.Bool, pretty)
	case place == treeKeys && index.index != nil:
		var keys []string
		for _, k := range index.index.Columns {
			if k.Column < 0 {
				keys = append(keys, expression(index.table, k.Expr, k.Type.OID, pretty))
			}
		}
		return strings.Join(keys, ", ")
	}
	return ""
}

func (s *snapshot) columnDefault(table *catalog.Table, position int, pretty bool) string {
	column := &table.Columns[position]
	if sequence, ok := s.classByID[column.Sequence]; ok {
		return "nextval(" + quoteLiteral(s.shortName(sequence)) + "::regclass)"
	}
	sql, err := s.speller().Default(s.ctx, column)
	if err != nil {
		sql = column.Default // it cannot be used either
	}
	spelled, ok := tryExpression(table, sql, column.Type, pretty)
	// DEFAULT does not take every expression without brackets.
	return choose(ok, spelled, "("+sql+")")
}

func quoteLiteral(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// indexDefinition is pg_get_indexdef.
func (s *snapshot) indexDefinition(c class, pretty bool) string {
	keys := make([]string, len(c.index.Columns))
	for i, k := range c.index.Columns {
		keys[i] = s.indexKey(c, i, pretty) + choose(k.Order.Desc, " DESC", "")
		if k.Order.NullsFirst != k.Order.Desc {
			keys[i] += choose(k.Order.NullsFirst, " NULLS FIRST", " NULLS LAST")
		}
	}
	definition := fmt.Sprintf("CREATE %sINDEX %s ON %s USING btree (%s)", choose(c.isUnique(), "UNIQUE ", ""), parser.QuoteName(c.index.Name),
		choose(pretty, s.shortName(class{table: c.table}), c.table.FullName().Quoted()), strings.Join(keys, ", "))
	definition += includeClause(c.table, c.index) + choose(c.index.NullsEqual, " NULLS NOT DISTINCT", "")
	if c.index.Where != "" {
		definition += " WHERE " + expression(c.table, c.index.Where, types.Bool, pretty)
	}
	return definition
}

func includeClause(table *catalog.Table, ix *catalog.Index) string {
	return choose(len(ix.Include) > 0, " INCLUDE "+columnList(table, ix.Include), "")
}

func (s *snapshot) indexKey(c class, i int, pretty bool) string {
	if i >= len(c.index.Columns) {
		return parser.QuoteName(c.columns()[i].Name)
	}
	k := c.index.Columns[i]
	if k.Column >= 0 {
		return parser.QuoteName(c.table.Columns[k.Column].Name)
	}
	key := expression(c.table, k.Expr, k.Type.OID, pretty)
	if calledFunction(k.Expr) == "" {
		return "(" + key + ")"
	}
	return key
}

// calledFunction returns the name of the function that an expression is a call of, or "".
func calledFunction(sql string) string {
	node, err := parser.ParseExpr(sql)
	if err != nil {
		return ""
	}
	switch {
	case node.GetCoalesceExpr() != nil:
		return "coalesce"
	case node.GetMinMaxExpr() != nil:
		return strings.ToLower(strings.TrimPrefix(node.GetMinMaxExpr().Op.String(), "IS_"))
	case node.GetAExpr().GetKind() == pg.A_Expr_Kind_AEXPR_NULLIF:
		return "nullif"
	}
	if names := parser.Names(node.GetFuncCall().GetFuncname()); len(names) > 0 {
		return names[len(names)-1]
	}
	return ""
}

// expressionName names the column of an index that holds an expression.
func expressionName(sql string) string {
	name := calledFunction(sql)
	return choose(name == "", "expr", name)
}

func (s *snapshot) speller() bind.Speller {
	return bind.Speller{Txn: s.txn, Contents: s.contents, Visible: func(t *catalog.Table) bool { return s.visible(class{table: t}) }}
}

// viewDefinition is pg_get_viewdef. A system view has no SQL.
func (s *snapshot) viewDefinition(c class) (types.Value, error) {
	if c.table == nil || c.kind() != catalog.KindView || c.table.Query.SQL == "" {
		return types.Null, nil
	}
	view, err := s.speller().View(s.ctx, c.table)
	return text(" " + view.SQL + ";"), err
}
