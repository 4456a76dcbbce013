package pgcatalog

import (
	"fmt"
	"slices"
	"strings"

	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

func init() {
	define(13411, "table_constraints", named("constraint")+named("table")+`constraint_type:varchar is_deferrable:varchar=NO
		initially_deferred:varchar=NO enforced:varchar=YES nulls_distinct:varchar`, tableConstraintRows)
	define(13260, "check_constraints", named("constraint")+`check_clause:varchar`, checkConstraintRows)
	define(13329, "key_column_usage", named("constraint")+named("table")+`column_name:name ordinal_position:int4
		position_in_unique_constraint:int4`, keyColumnRows)
	define(13300, "constraint_column_usage", named("table")+`column_name:name `+named("constraint"), constraintColumnRows)
	define(13339, "referential_constraints", named("constraint")+named("unique_constraint")+`match_option:varchar
		update_rule:varchar delete_rule:varchar`, referentialRows)
}

func (s *snapshot) nameConstraint(r row, c *constraint) row {
	return s.name(r, "constraint", c.table.Schema, c.Name)
}

// notNulls returns each NOT NULL as the CHECK constraint that the standard takes it for.
func (s *snapshot) notNulls() (all []*constraint) {
	for _, c := range s.all(catalog.KindTable) {
		for i, column := range c.table.Columns {
			if column.NotNull && !column.Dropped() {
				name := fmt.Sprintf("%d_%d_%d_not_null", s.schemaIDs[c.table.Schema], c.id(), i+1)
				all = append(all, &constraint{Constraint: catalog.Constraint{Name: name, Columns: []int{i}}, kind: check, table: c.table})
			}
		}
	}
	return all
}

func tableConstraintRows(s *snapshot, add func(row)) error {
	for _, c := range slices.Concat(s.constraints, s.notNulls()) {
		if !s.sees(c.table, acl.Select) {
			continue
		}
		r := row{"constraint_type": text(c.kind), "nulls_distinct": when(c.kind == unique, yesNo(c.index != nil && !c.index.NullsEqual))}
		if c.foreign != nil {
			r["is_deferrable"], r["initially_deferred"] = yesNo(c.foreign.Deferrable), yesNo(c.foreign.Deferred)
		}
		add(s.nameTable(s.nameConstraint(r, c), c.table))
	}
	return nil
}

func checkConstraintRows(s *snapshot, add func(row)) error {
	for _, c := range s.constraints {
		if c.kind == check && s.owns(c.table) {
			add(s.nameConstraint(row{"check_clause": text(strings.TrimPrefix(s.constraintDefinition(c, false), "CHECK "))}, c))
		}
	}
	for _, c := range s.notNulls() {
		if s.owns(c.table) {
			add(s.nameConstraint(row{"check_clause": text(c.table.Columns[c.Columns[0]].Name + " IS NOT NULL")}, c))
		}
	}
	return nil
}

func keyColumnRows(s *snapshot, add func(row)) error {
	for _, c := range s.constraints {
		if c.kind == check {
			continue
		}
		for i, position := range c.Columns {
			if !s.seesColumn(c.table, position) {
				continue
			}
			r := row{"column_name": text(c.table.Columns[position].Name), "ordinal_position": integer(i + 1)}
			if fk := c.foreign; fk != nil {
				r["position_in_unique_constraint"] = integer(1 + slices.IndexFunc(s.classByID[fk.ParentIndex].index.Columns,
					func(k catalog.KeyColumn) bool { return k.Column == fk.ParentColumns[i] }))
			}
			add(s.nameTable(s.nameConstraint(r, c), c.table))
		}
	}
	return nil
}

// constraintColumnRows gives, for a foreign key, the columns that it refers to.
func constraintColumnRows(s *snapshot, add func(row)) error {
	for _, c := range s.constraints {
		table, positions := c.table, c.Columns
		if c.foreign != nil {
			table, positions = s.classByID[c.foreign.Parent].table, c.foreign.ParentColumns
		}
		if !s.owns(table) {
			continue
		}
		for _, position := range positions {
			add(s.nameTable(s.nameConstraint(row{"column_name": text(table.Columns[position].Name)}, c), table))
		}
	}
	return nil
}

func referentialRows(s *snapshot, add func(row)) error {
	for _, c := range s.constraints {
		fk := c.foreign
		if fk == nil || !s.sees(c.table, acl.Select) {
			continue
		}
		r := row{
			"match_option": text(choose(fk.MatchFull, "FULL", "NONE")),
			"update_rule":  text(actions[fk.OnUpdate]), "delete_rule": text(actions[fk.OnDelete]),
		}
		if parent := s.classByID[fk.ParentIndex]; parent.index.Constraint != 0 {
			s.name(r, "unique_constraint", parent.table.Schema, parent.index.Name)
		}
		add(s.nameConstraint(r, c))
	}
	return nil
}
