package bind

import (
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// Statement is a bound statement. Exactly one of Select and Write is set.
type Statement struct {
	Select *Select
	Write  *Write
	// Subqueries holds those that stand in expressions.
	Subqueries []*Select
	// Effects are the queries of WITH that write.
	Effects []*CTE
	// Constants are evaluated before anything else, only to see that they do not fail.
	Constants []*expr.Expr
	// Used says, for each slot, whether an expression reads it.
	Used []bool

	// Command is the statement's name in a command tag.
	Command string
	// Columns describes the result. It is nil if the statement returns no rows.
	Columns []catalog.Field
	Params  []types.OID
	// Locks must be taken before the statement is run again.
	Locks []TableLock
	// LocksRows says that a locking clause appears somewhere.
	LocksRows bool
	// Acts says that it calls a function which may change or lock something, such as nextval.
	Acts     bool
	Literals Literals

	// Denied is the error for running the statement, if a privilege is lacking. As in
	// PostgreSQL, it may be prepared all the same.
	Denied error
	// Delegated says that it rests on the privileges of a view's owner, other than postgres.
	Delegated bool
	demands   []*demand

	extent extent
}

// TableLock is a lock that a statement needs.
type TableLock struct {
	Table mvcc.ObjectID
	Mode  mvcc.LockMode
}

// Relation is a source of rows. One of the first group of fields is set.
type Relation struct {
	Table *catalog.Table
	View  *catalog.View
	Query *Select
	Rows  [][]*expr.Expr
	SetOp *SetOp
	CTE   *CTE
	// WorkTable stands for the rows that the last step of a recursion gave.
	WorkTable *CTE
	// Functions yield their rows side by side, each from its slot on.
	Functions []expr.Assignment

	// Ordinality says that the last column numbers the rows of Functions.
	Ordinality bool
	// Lateral holds what the relation reads of those before it or outside it.
	Lateral []*expr.Expr

	// Computed holds the partial and expression indexes of a Table that is read, and
	// Expressions those of their keys. Nothing is ever put in these slots.
	Computed    map[*catalog.Index]ComputedIndex
	Expressions []expr.Assignment

	// Schema may qualify Alias. It is empty unless that is the name of a stored relation.
	Schema  string
	Alias   string
	Columns []catalog.Field
	// Base is the slot of the first column. The others follow it.
	Base expr.Slot

	// optional says that an outer join may give NULLs in place of its row.
	optional bool
	// demand is set if it is a stored relation that FROM names.
	demand *demand
}

// KeySlot is where a table's row key goes, if the row is to be locked or changed.
func (r *Relation) KeySlot() expr.Slot { return r.Base + expr.Slot(len(r.Columns)) }

// Owns reports whether a slot is one of the relation's columns.
func (r *Relation) Owns(slot expr.Slot) bool { return r.Base <= slot && slot < r.KeySlot() }

// From is a relation, or else a join of Left and Right.
type From struct {
	Relation    *Relation
	Left, Right *From
	// Outer keeps the rows of Left that match none of Right.
	Outer bool
	// Full, with Outer, also keeps the rows of Right that match none of Left.
	Full bool
	On   []*expr.Expr
}

// Relations lists the relations that are joined. A nil From has none.
func (f *From) Relations() []*Relation {
	switch {
	case f == nil:
		return nil
	case f.Relation != nil:
		return []*Relation{f.Relation}
	}
	return append(f.Left.Relations(), f.Right.Relations()...)
}

// Select is a query. If it is Grouped, then Having, Targets and OrderBy read the
// slots of GroupBy and Aggregates, and the Carried columns.
type Select struct {
	From  *From
	Where []*expr.Expr

	Grouped    bool
	GroupBy    []expr.Assignment
	Aggregates []expr.Assignment
	// GroupingSets is nil unless there are several. Groupings are the slots of the calls of GROUPING.
	GroupingSets []GroupingSet
	Groupings    []expr.Slot
	// Carried are the columns that are the same throughout a group.
	Carried []expr.Slot
	Having  []*expr.Expr

	// Windows are computed after Having, and then Sets.
	Windows []*Window
	// Sets are the set-returning calls of the targets, and KeySets those of GroupBy.
	Sets, KeySets SetCalls

	// Targets have consecutive slots, and Columns describes them.
	Targets  []expr.Assignment
	Columns  []catalog.Field
	Distinct bool
	// DistinctOn shares its expressions with the first of OrderBy.
	DistinctOn []expr.Assignment
	// OrderBy shares its expression with a target if it names or repeats one.
	OrderBy       []expr.SortKey
	Limit, Offset *expr.Expr
	// Ties is OrderBy again, if Limit extends to the rows that sort as its last.
	Ties  []expr.Assignment
	Locks []RowLock
	// volatile says that it holds a volatile call or a subquery that locks rows.
	volatile bool
}

// Volatile reports whether the query holds a volatile call, or a subquery that locks rows.
func (s *Select) Volatile() bool { return s.volatile }

// Repeatable reports whether running the query again, or for fewer rows, changes nothing.
func (s *Select) Repeatable() bool { return !s.volatile && len(s.Locks) == 0 }

// NeedsTargets reports whether even the targets that nothing reads must be computed.
func (s *Select) NeedsTargets() bool { return s.Distinct || !s.Repeatable() }

// RowLock is FOR UPDATE, or a weaker clause, on one table.
type RowLock struct {
	Relation *Relation
	Action   mvcc.Action
	Wait     mvcc.WaitPolicy
}

// WriteKind says how a statement changes its table.
type WriteKind uint8

// The kinds of write.
const (
	Insert WriteKind = iota
	Copy
	Update
	Delete
)

// Write is a statement that changes a table.
type Write struct {
	Kind   WriteKind
	Target *Relation
	// Given lists the slots of Target that Rows, or the data of a COPY, fill.
	Given []expr.Slot
	// An INSERT has either Rows or a Query.
	Rows  [][]*expr.Expr
	Query *Select
	// Set gives the new values of an UPDATE. For an inserted row it computes the
	// columns that are not Given; the rest are NULL.
	Set []expr.Assignment
	// Let computes slots that Set reads.
	Let []expr.Assignment
	// From is what an UPDATE or DELETE joins its Target with, if anything.
	From       *From
	Where      []*expr.Expr
	OnConflict *OnConflict
	Rules      *Rules
	// Returning has consecutive slots.
	Returning []expr.Assignment
}
