package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
)

// OnConflict says what an INSERT does with a row whose key is taken.
type OnConflict struct {
	// Arbiters are the unique indexes whose conflicts it concerns.
	Arbiters []*catalog.Index
	// Update is nil for DO NOTHING. Its Target holds the existing row, and
	// Excluded the proposed one.
	Update   *Write
	Excluded *Relation
}

func (b *binder) onConflict(w *Write, n *pg.OnConflictClause) (err error) {
	c := &OnConflict{}
	w.OnConflict = c
	update := n.Action == pg.OnConflictAction_ONCONFLICT_UPDATE
	if update && n.Infer == nil {
		return b.errorf(n.Location, sqlstate.SyntaxError, "ON CONFLICT DO UPDATE requires inference specification or constraint name")
	}
	if c.Arbiters, err = b.arbiters(w, n.Infer); err != nil {
		return err
	}
	if n.Infer != nil {
		b.demandKey(w.Target, c.Arbiters[0])
	}
	if !update {
		return nil
	}
	c.Update = &Write{Kind: Update, Target: w.Target, Rules: w.Rules}
	c.Excluded = b.relationOfTable(w.Target.Table)
	b.demand(&demand{table: w.Target.Table, relation: c.Excluded})
	if err := b.add(c.Excluded, &pg.Alias{Aliasname: "excluded"}); err != nil {
		return err
	}
	b.level.visible = namespaceOf(w.Target).plus(namespaceOf(c.Excluded))
	if err := b.assignments(c.Update, n.TargetList); err != nil {
		return err
	}
	c.Update.Where, err = b.condition(n.WhereClause, inWhere)
	return err
}

func (b *binder) arbiters(w *Write, n *pg.InferClause) ([]*catalog.Index, error) {
	table := w.Target.Table
	unique := slices.DeleteFunc(table.AllIndexes(), func(ix *catalog.Index) bool { return !ix.Unique })
	switch {
	case n == nil:
		return unique, nil
	case n.Conname == "":
		return b.infer(w, n, unique)
	}
	switch c, ix := table.FindConstraint(n.Conname); {
	case ix != nil:
		return []*catalog.Index{ix}, nil
	case c != nil:
		return nil, sqlstate.Errorf(sqlstate.WrongObjectType, "constraint in ON CONFLICT clause has no associated index")
	}
	return nil, sqlstate.Errorf(sqlstate.UndefinedObject, `constraint "%s" for table "%s" does not exist`, n.Conname, table.Name)
}

// infer returns the indexes on just the given columns and expressions, in any
// order, whose conditions are all among the given ones.
func (b *binder) infer(w *Write, n *pg.InferClause, unique []*catalog.Index) (found []*catalog.Index, _ error) {
	s := b.scope(w.Target.Table)
	s.row.Alias = w.Target.Alias
	given, err := each(n.IndexElems, func(node *pg.Node) (*expr.Expr, error) { return s.element(node.GetIndexElem(), n.Location) })
	if err != nil {
		return nil, err
	}
	var where []*expr.Expr
	if n.WhereClause != nil {
		test, err := s.bind(n.WhereClause, ForIndexCondition)
		if err != nil {
			return nil, err
		}
		where = expr.Conjuncts(test)
	}
	for _, ix := range unique {
		key, err := s.IndexKey(ix)
		if err != nil {
			return nil, err
		}
		if subset(key[1:], given) && subset(given, key[1:]) && (ix.Where == "" || subset(expr.Conjuncts(key[0]), where)) {
			found = append(found, ix)
		}
	}
	if len(found) == 0 {
		return nil, sqlstate.Errorf(sqlstate.InvalidColumnReference,
			"there is no unique or exclusion constraint matching the ON CONFLICT specification")
	}
	return found, nil
}

func (s *Scope) element(n *pg.IndexElem, location int32) (*expr.Expr, error) {
	switch {
	case n.Ordering > pg.SortByDir_SORTBY_DEFAULT || n.NullsOrdering > pg.SortByNulls_SORTBY_NULLS_DEFAULT:
		return nil, s.b.errorf(location, sqlstate.InvalidColumnReference, "ASC/DESC is not allowed in ON CONFLICT clause")
	case n.Collation != nil || n.Opclass != nil:
		return nil, sqlstate.Unsupported("a collation or operator class in ON CONFLICT")
	case n.Expr != nil:
		return s.bind(n.Expr, ForIndexKey)
	}
	return s.bind(pg.MakeColumnRefNode([]*pg.Node{pg.MakeStrNode(n.Name)}, location), ForIndexKey)
}

func subset(some, all []*expr.Expr) bool {
	for _, e := range some {
		if !slices.ContainsFunc(all, func(other *expr.Expr) bool { return expr.Equal(e, other, nil) }) {
			return false
		}
	}
	return true
}
