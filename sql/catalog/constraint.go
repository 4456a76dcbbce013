package catalog

import (
	"slices"

	"github.com/batondb/baton/mvcc"
)

// Constraint is what CHECK and FOREIGN KEY constraints have in common. PRIMARY
// KEY and UNIQUE constraints are indexes.
type Constraint struct {
	ID      mvcc.ObjectID `json:"id"`
	Name    string        `json:"name"`
	Comment string        `json:"comment,omitempty"`
	// Columns are those that a CHECK reads, or those of a foreign key in order.
	Columns []int `json:"columns,omitempty"`
	// NotValid says that rows older than the constraint may break it.
	NotValid bool `json:"not_valid,omitempty"`
}

// Check is a CHECK constraint.
type Check struct {
	Constraint
	// Expr is the text of its condition.
	Expr string `json:"expr"`
}

// Action is what a foreign key does when a referenced key goes, as pg_constraint spells it.
type Action string

// The referential actions.
const (
	NoAction   Action = "a"
	Restrict   Action = "r"
	Cascade    Action = "c"
	SetNull    Action = "n"
	SetDefault Action = "d"
)

// ForeignKey is a FOREIGN KEY constraint.
type ForeignKey struct {
	Constraint
	// ParentColumns match Columns. They are those of ParentIndex in some order.
	Parent        mvcc.ObjectID `json:"parent"`
	ParentColumns []int         `json:"parent_columns"`
	ParentIndex   mvcc.ObjectID `json:"parent_index"`
	OnDelete      Action        `json:"on_delete"`
	OnUpdate      Action        `json:"on_update"`
	// DeleteSets, if any, are the only columns that OnDelete sets.
	DeleteSets []int `json:"delete_sets,omitempty"`
	MatchFull  bool  `json:"match_full,omitempty"`
	Deferrable bool  `json:"deferrable,omitempty"`
	Deferred   bool  `json:"deferred,omitempty"`
}

// Reference tells a table of a foreign key whose parent it is.
type Reference struct {
	Child      mvcc.ObjectID `json:"child"`
	Constraint mvcc.ObjectID `json:"constraint"`
	// Columns are the foreign key's ParentColumns.
	Columns []int `json:"columns"`
}

// FindForeignKey returns the foreign key that has an id, or nil.
func (t *Table) FindForeignKey(id mvcc.ObjectID) *ForeignKey {
	if i := slices.IndexFunc(t.ForeignKeys, func(fk ForeignKey) bool { return fk.ID == id }); i >= 0 {
		return &t.ForeignKeys[i]
	}
	return nil
}

// FindConstraint returns the CHECK or FOREIGN KEY constraint that has a name, or
// else the index of the PRIMARY KEY or UNIQUE constraint that has it, or neither.
func (t *Table) FindConstraint(name string) (*Constraint, *Index) {
	for i := range t.Checks {
		if t.Checks[i].Name == name {
			return &t.Checks[i].Constraint, nil
		}
	}
	for i := range t.ForeignKeys {
		if t.ForeignKeys[i].Name == name {
			return &t.ForeignKeys[i].Constraint, nil
		}
	}
	for _, ix := range t.AllIndexes() {
		if ix.Constraint != 0 && ix.Name == name {
			return nil, ix
		}
	}
	return nil, nil
}
