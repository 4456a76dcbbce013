package bind

import (
	"context"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// DefineDefault checks a default, which was parsed from src, and gives it to a column.
func DefineDefault(ctx context.Context, txn *catalog.Txn, src Source, node *pg.Node, c *catalog.Column) error {
	b := &binder{ctx: ctx, txn: txn, src: src, stmt: &Statement{}, level: &level{}, pins: &pins{open: true}}
	node, given, err := b.fixTimes(node, func(node *pg.Node) (*expr.Expr, error) { return b.defaultValue(node, c) })
	if err != nil {
		return err
	}
	e := uncast(given)
	if e.Kind == expr.Const && e.Value.IsNull() {
		return nil
	}
	if e.Kind == expr.Call && e.Func.Name == "nextval" && uncast(e.Args[0]).Kind == expr.Const && len(b.pins.uses) == 1 {
		c.Sequence = b.pins.uses[0].Table
		return nil
	}
	if c.Default, err = format(node); err != nil {
		return err
	}
	c.Uses = b.pins.uses
	stored, err := b.columnDefault(c)
	return checkFaithful(given, stored, err)
}

// columnDefault gives NULL for a generated column, which is computed later.
func (b *binder) columnDefault(c *catalog.Column) (*expr.Expr, error) {
	switch {
	case c.Sequence != 0:
		sequence, err := b.lockByID(c.Sequence)
		if err != nil {
			return nil, err
		}
		e, err := b.function("nextval", -1, []*expr.Expr{regclass(sequence)})
		if err != nil {
			return nil, err
		}
		if c.Identity != "" {
			e.Func = nextIdentity(e.Func)
		}
		return b.assign(e, c, "default expression")
	case c.Default == "" || c.Generated:
		return expr.NewConst(c.Type.OID, types.Null), nil
	}
	node, err := parser.ParseExpr(c.Default)
	if err != nil {
		return nil, err
	}
	stored := b.apart()
	stored.pins = &pins{uses: c.Uses}
	return stored.defaultValue(node, c)
}

func (b *binder) defaultValue(node *pg.Node, c *catalog.Column) (*expr.Expr, error) {
	b.level.clause = inDefault
	e, err := b.expr(node)
	if err != nil {
		return nil, err
	}
	return b.assign(e, c, "default expression")
}
