package pgcatalog

import (
	"strings"

	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// constraintKind is a kind of constraint, as SQL spells it.
type constraintKind string

const (
	primaryKey constraintKind = "PRIMARY KEY"
	unique     constraintKind = "UNIQUE"
	check      constraintKind = "CHECK"
	foreignKey constraintKind = "FOREIGN KEY"
)

// constraint is a constraint of any kind. One of index, check and foreign is set.
type constraint struct {
	catalog.Constraint
	kind    constraintKind
	table   *catalog.Table
	index   *catalog.Index
	check   *catalog.Check
	foreign *catalog.ForeignKey
}

func init() {
	define(pgConstraint, "pg_constraint", `oid:oid conname:name connamespace:oid contype:char condeferrable:bool=f condeferred:bool=f
		convalidated:bool conrelid:oid contypid:oid=0 conindid:oid=0 conparentid:oid=0 confrelid:oid=0 confupdtype:char
		confdeltype:char confmatchtype:char conislocal:bool=t coninhcount:int4=0 connoinherit:bool conkey:_int2 confkey:_int2
		conpfeqop:_oid conppeqop:_oid conffeqop:_oid confdelsetcols:_int2 conexclop:_oid conbin:pg_node_tree`, constraintRows)
}

func constraintsOf(table *catalog.Table) (all []*constraint) {
	for _, ix := range indexesOf(table) {
		if ix.Constraint == 0 {
			continue
		}
		c := &constraint{kind: unique, table: table, index: ix}
		c.ID, c.Name, c.Comment = ix.Constraint, ix.Name, ix.ConstraintComment
		if ix == &table.Primary {
			c.kind = primaryKey
		}
		for _, k := range ix.Columns {
			c.Columns = append(c.Columns, k.Column)
		}
		all = append(all, c)
	}
	for i, c := range table.Checks {
		all = append(all, &constraint{Constraint: c.Constraint, kind: check, table: table, check: &table.Checks[i]})
	}
	for i, fk := range table.ForeignKeys {
		all = append(all, &constraint{Constraint: fk.Constraint, kind: foreignKey, table: table, foreign: &table.ForeignKeys[i]})
	}
	return all
}

func constraintRows(s *snapshot, add func(row)) error {
	for _, c := range s.constraints {
		r := row{
			"oid": integer(c.ID), "conname": text(c.Name), "connamespace": integer(s.schemaIDs[c.table.Schema]),
			"contype": text(strings.ToLower(string(c.kind[:1]))), "convalidated": boolean(!c.NotValid), "conrelid": integer(c.table.ID),
			"confupdtype": text(" "), "confdeltype": text(" "), "confmatchtype": text(" "),
			"connoinherit": boolean(c.kind != check), "conkey": attnums(c.Columns),
		}
		switch fk := c.foreign; c.kind {
		case check:
			r["conbin"] = nodeTree(treeCheck, int(c.ID))
		case foreignKey:
			r["conindid"], r["confrelid"], r["confkey"] = integer(fk.ParentIndex), integer(fk.Parent), attnums(fk.ParentColumns)
			r["condeferrable"], r["condeferred"] = boolean(fk.Deferrable), boolean(fk.Deferred)
			r["confupdtype"], r["confdeltype"], r["confdelsetcols"] = text(fk.OnUpdate), text(fk.OnDelete), attnums(fk.DeleteSets)
			r["confmatchtype"] = text(choose(fk.MatchFull, "f", "s"))
		default:
			r["conindid"] = integer(c.index.ID)
		}
		add(r)
	}
	return nil
}

func choose(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

var actions = map[catalog.Action]string{
	catalog.NoAction: "NO ACTION", catalog.Restrict: "RESTRICT", catalog.Cascade: "CASCADE",
	catalog.SetNull: "SET NULL", catalog.SetDefault: "SET DEFAULT",
}

func columnList(table *catalog.Table, positions []int) string {
	names := make([]string, len(positions))
	for i, position := range positions {
		names[i] = parser.QuoteName(table.Columns[position].Name)
	}
	return "(" + strings.Join(names, ", ") + ")"
}

// constraintDefinition is pg_get_constraintdef.
func (s *snapshot) constraintDefinition(c *constraint, pretty bool) string {
	definition := string(c.kind) + " " + columnList(c.table, c.Columns)
	switch c.kind {
	case primaryKey, unique:
		definition = string(c.kind) + choose(c.index.NullsEqual, " NULLS NOT DISTINCT ", " ") + columnList(c.table, c.Columns) + includeClause(c.table, c.index)
	case check:
		definition = "CHECK (" + expression(c.table, c.check.Expr, types.Bool, pretty) + ")"
	case foreignKey:
		definition += s.references(c)
	}
	return definition + choose(c.NotValid, " NOT VALID", "")
}

func (s *snapshot) references(c *constraint) string {
	fk := c.foreign
	parent := s.classByID[fk.Parent]
	clause := " REFERENCES " + s.shortName(parent) + columnList(parent.table, fk.ParentColumns) + choose(fk.MatchFull, " MATCH FULL", "")
	if fk.OnUpdate != catalog.NoAction {
		clause += " ON UPDATE " + actions[fk.OnUpdate]
	}
	if fk.OnDelete != catalog.NoAction {
		clause += " ON DELETE " + actions[fk.OnDelete]
	}
	if len(fk.DeleteSets) > 0 {
		clause += " " + columnList(c.table, fk.DeleteSets)
	}
	return clause + choose(fk.Deferrable, " DEFERRABLE", "") + choose(fk.Deferred, " INITIALLY DEFERRED", "")
}
