package pgcatalog

import (
	"math"
	"slices"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// sizeSamples is the number of descents from which a tree's leaves are estimated.
const sizeSamples = 16

func init() {
	for name, trees := range map[string]func(class) []*catalog.Index{
		"pg_relation_size": class.ownTrees, "pg_table_size": class.ownTrees, "pg_indexes_size": class.indexTrees,
		"pg_total_relation_size": class.allTrees,
	} {
		function(name, types.Int8, func(s *snapshot, args arguments) (types.Value, error) {
			return s.size(s.classByID[objectID(args[0])], trees)
		}, signature{types.Regclass})
	}
	function("pg_database_size", types.Int8, func(s *snapshot, args arguments) (types.Value, error) {
		return s.databaseSize(args[0].Text() == s.txn.DB.Name)
	}, signature{types.Name})
	function("pg_database_size", types.Int8, func(s *snapshot, args arguments) (types.Value, error) {
		return s.databaseSize(args[0].Int() == int64(s.txn.DB.ID))
	}, signature{types.Oid})
}

// ownTrees is empty for a primary key, whose tree is its table.
func (c class) ownTrees() []*catalog.Index {
	if c.index == nil {
		return c.table.AllIndexes()[:1]
	}
	return slices.DeleteFunc(c.table.AllIndexes()[1:], func(ix *catalog.Index) bool { return ix.ID != c.index.ID })
}

func (c class) indexTrees() []*catalog.Index {
	if c.index != nil {
		return nil
	}
	return c.table.AllIndexes()[1:]
}

func (c class) allTrees() []*catalog.Index { return slices.Concat(c.ownTrees(), c.indexTrees()) }

// size estimates the bytes in the leaves of a relation's trees. It is NULL if there
// is no such relation.
func (s *snapshot) size(c class, trees func(class) []*catalog.Index) (_ types.Value, err error) {
	if c.table == nil {
		return types.Null, nil
	}
	if !(class{table: c.table}).isWritable() {
		return integer(0), nil
	}
	// The lock keeps the trees, which may be newer than the snapshot's.
	if c.table, err = s.txn.TableByID(s.ctx, c.table.ID, mvcc.LockRead); c.table == nil {
		return types.Null, err
	}
	stmt := s.txn.Latest()
	defer stmt.Close()
	var leaves float64
	for _, ix := range trees(c) {
		for i := range sizeSamples {
			_, share, err := stmt.Leaf(s.ctx, ix.Tree, (float64(i)+0.5)/sizeSamples)
			if err != nil {
				return types.Null, err
			}
			leaves += 1 / share / sizeSamples
		}
	}
	return integer(int64(math.Round(leaves)) * page.Size), nil
}

// databaseSize is NULL for any database but the connection's.
func (s *snapshot) databaseSize(current bool) (types.Value, error) {
	if !current {
		return types.Null, nil
	}
	var total int64
	for _, c := range s.all(catalog.KindTable) {
		size, err := s.size(c, class.allTrees)
		if err != nil {
			return types.Null, err
		}
		total += size.Int()
	}
	return integer(total), nil
}
