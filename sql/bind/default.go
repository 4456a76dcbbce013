package bind

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// DefaultText checks a column's default, which was parsed from sql, and returns
// the text to store for it.
func DefaultText(sql string, node *pg.Node, c *catalog.Column) (string, error) {
	given, err := bindDefault(sql, node, c)
	if err != nil {
		return "", err
	}
	text, err := parser.FormatExpr(node)
	if err != nil {
		return "", err
	}
	// Formatting is another library's work, so make sure that it kept the meaning.
	if stored, err := storedDefault(text, c); err != nil || !expr.Equal(given, stored, nil) {
		return "", sqlstate.Unsupported("the form of the default of column %s", c.Name)
	}
	return text, nil
}

func columnDefault(table *catalog.Table, c *catalog.Column) (*expr.Expr, error) {
	switch {
	case c.Sequence != 0:
		name := table.Name + "_" + c.Name + "_seq"
		return &expr.Expr{Kind: expr.NextValue, Type: c.Type, Sequence: c.Sequence, Name: name, Location: -1}, nil
	case c.Default == "":
		return expr.NewConst(c.Type.OID, types.Null), nil
	}
	return storedDefault(c.Default, c)
}

func storedDefault(text string, c *catalog.Column) (*expr.Expr, error) {
	node, err := parser.ParseExpr(text)
	if err != nil {
		return nil, err
	}
	return bindDefault("", node, c)
}

// bindDefault uses a binder of its own, since a default has no literals to lift
// and may name no column.
func bindDefault(sql string, node *pg.Node, c *catalog.Column) (*expr.Expr, error) {
	b := &binder{src: Source{SQL: sql}, stmt: &Statement{}, level: &level{clause: inDefault}}
	e, err := b.expr(node)
	if err != nil {
		return nil, err
	}
	return b.assign(e, c, "default expression")
}
