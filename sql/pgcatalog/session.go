package pgcatalog

import (
	"time"

	"github.com/batondb/baton/sql/activity"
	"github.com/batondb/baton/sql/auth"
	"github.com/batondb/baton/sql/types"
)

// Session lists what a connection holds.
type Session interface {
	activity.Observing
	Cursors() []Cursor
	PreparedStatements() []PreparedStatement
}

// Cursor is a row of pg_cursors.
type Cursor struct {
	Name, SQL    string
	Hold, Scroll bool
	Created      time.Time
}

// PreparedStatement is a row of pg_prepared_statements.
type PreparedStatement struct {
	Name, SQL string
	Params    []types.OID
	FromSQL   bool
	Prepared  time.Time
}

func init() {
	define(12077, "pg_cursors", `name:text statement:text is_holdable:bool is_binary:bool=f is_scrollable:bool
		creation_time:timestamptz`, cursorRows)
	define(12095, "pg_prepared_statements", `name:text statement:text prepare_time:timestamptz parameter_types:_regtype
		from_sql:bool generic_plans:int8 custom_plans:int8`, preparedRows)
}

func cursorRows(s *snapshot, add func(row)) error {
	for _, c := range s.session.Cursors() {
		add(row{
			"name": text(c.Name), "statement": text(c.SQL), "is_holdable": boolean(c.Hold), "is_scrollable": boolean(c.Scroll),
			"creation_time": types.NewTimestamp(c.Created),
		})
	}
	return nil
}

func preparedRows(s *snapshot, add func(row)) error {
	for _, p := range s.session.PreparedStatements() {
		params := make([]types.Value, len(p.Params))
		for i, oid := range p.Params {
			params[i] = types.NewReg(uint32(oid), oid.String())
		}
		add(row{
			"name": text(p.Name), "statement": text(auth.HideSecrets(p.SQL)), "prepare_time": types.NewTimestamp(p.Prepared),
			"parameter_types": types.NewArray(params), "from_sql": boolean(p.FromSQL),
		})
	}
	return nil
}
