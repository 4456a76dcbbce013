package pgcatalog

import (
	"cmp"

	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// These are the views of pg_catalog that list relations for people.
func init() {
	define(12028, "pg_views", `schemaname:name viewname:name viewowner:name definition:text`, listViews)
	define(12033, "pg_tables", `schemaname:name tablename:name tableowner:name tablespace:name hasindexes:bool
		hasrules:bool=f hastriggers:bool rowsecurity:bool=f`, listTables)
	define(12043, "pg_indexes", `schemaname:name tablename:name indexname:name tablespace:name indexdef:text`, listIndexes)
	define(12048, "pg_sequences", `schemaname:name sequencename:name sequenceowner:name data_type:regtype start_value:int8
		min_value:int8 max_value:int8 increment_by:int8 cycle:bool cache_size:int8 last_value:int8`, listSequences)
}

func listViews(s *snapshot, add func(row)) error {
	for _, c := range s.all(catalog.KindView) {
		definition, err := s.viewDefinition(c)
		if err != nil {
			return err
		}
		add(row{"schemaname": text(c.table.Schema), "viewname": text(c.table.Name), "viewowner": s.roleName(c.table.Owner), "definition": definition})
	}
	return nil
}

func listTables(s *snapshot, add func(row)) error {
	for _, c := range s.all(catalog.KindTable) {
		add(row{
			"schemaname": text(c.table.Schema), "tablename": text(c.table.Name), "tableowner": s.roleName(c.table.Owner),
			"hasindexes": boolean(len(indexesOf(c.table)) > 0), "hastriggers": boolean(hasTriggers(c.table)),
		})
	}
	return nil
}

func listIndexes(s *snapshot, add func(row)) error {
	for _, c := range s.all(catalog.KindIndex) {
		add(row{
			"schemaname": text(c.table.Schema), "tablename": text(c.table.Name), "indexname": text(c.index.Name),
			"indexdef": text(s.indexDefinition(c, false)),
		})
	}
	return nil
}

func listSequences(s *snapshot, add func(row)) error {
	for _, c := range s.all(catalog.KindSequence) {
		q, readable := c.table.Sequence, c.table.Permit(s.txn.Actor, acl.Select|acl.Usage) == nil
		state, err := s.txn.SequenceState(s.ctx, q)
		if err != nil {
			return err
		}
		add(row{
			"schemaname": text(c.table.Schema), "sequencename": text(c.table.Name), "data_type": types.NewReg(uint32(q.Type), q.Type.String()),
			"start_value": integer(q.Start), "min_value": integer(q.Min), "max_value": integer(q.Max), "increment_by": integer(q.Increment),
			"cycle": boolean(q.Cycle), "cache_size": integer(cmp.Or(q.Cache, 1)), "last_value": when(state.Called && readable, integer(state.Last)),
			"sequenceowner": s.roleName(c.table.Owner),
		})
	}
	return nil
}
