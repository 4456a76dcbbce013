package plan

import (
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// Plan is a statement ready to be compiled.
type Plan struct {
	Root Node
	// Output lists the consecutive slots that hold each result row.
	Output     []expr.Slot
	Subqueries []Node
	Shared     []*Shared
	// Constants are evaluated first, only to see that they do not fail.
	Constants []*expr.Expr
	// Used says, for each slot, whether anything reads it.
	Used []bool
}

// Node is a step of a plan. It yields a row by leaving its values in slots.
type Node interface{ describe() description }

// Scan reads a table through one of its indexes.
type Scan struct {
	Relation *bind.Relation
	Index    *catalog.Index
	// Key is the columns that order the index: its own, and then the table's
	// primary key if that is part of each entry.
	Key []catalog.KeyColumn
	// Equal gives the values that each of the first columns of Key may have.
	Equal []Probe
	// Low and High bound the next column. If it is Bounded, NULLs are left out.
	Low, High *Bound
	Bounded   bool
	Reverse   bool
	// Point says that Equal spells out whole keys of a unique index.
	Point bool
	// KeysOnly makes a Point scan of the primary key yield keys without reading
	// or filtering the rows, for a Lock or Write that will do both.
	KeysOnly bool
	// IndexOnly says that a secondary index holds every value that is read.
	IndexOnly bool
	// Conditions are those that Equal, Low and High came from.
	Conditions []*expr.Expr
	Filter     []*expr.Expr
}

// Probe holds values to look for in a key column.
type Probe struct {
	Values []*expr.Expr
	// Set may stand in for Values: an expr.AnyElement, or an expr.Any whose
	// subquery is not correlated. If it is an expr.AnyRow, the one of Values is
	// evaluated for each of its rows.
	Set *expr.Expr
	// Paired says that each value goes only with the previous column's value in
	// the same position.
	Paired bool
	// As is the type whose key encoding the values take.
	As types.OID
	// Null makes the probe look for NULL, and no value.
	Null bool
	// Convert, if set, first turns each value into the one to look for. It fails
	// if it makes integers and none is near.
	Convert builtin.CastFunc
}

// Bound is one end of a range. Its Probe has one value.
type Bound struct {
	Probe
	Inclusive bool
	// More narrows an inclusive bound by the columns that follow.
	More []Probe
}

// ViewScan reads a view.
type ViewScan struct {
	Relation *bind.Relation
	// First, if set, is a constant that the first column must equal. The view
	// may use it to do less work, and a Filter still checks it.
	First *expr.Expr
}

// Expand yields, for each row of Input, the rows of some calls side by side. A
// call that has run out gives NULLs, and one that returns no set gives one row.
type Expand struct {
	Input Node
	Calls []expr.Assignment
	// Relation is set if the calls stand in FROM. Each then fills a slot for each
	// of its columns, where otherwise it makes a record of them.
	Relation *bind.Relation
}

// Shared is a query of WITH that runs once, only as far as it is read, and whose
// rows are kept. It starts again if a column that it reads from outside changes.
type Shared struct {
	CTE   *bind.CTE
	Input Node
	Slots []expr.Slot
}

// SharedScan reads the rows of a Shared.
type SharedScan struct {
	Relation *bind.Relation
	Shared   *Shared
}

// Effects sees that each query of WITH that writes is run, read or not: after
// Input if that writes too, and otherwise before.
type Effects struct {
	Input  Node
	Writes []*Shared
	After  bool
}

// Recursion yields the rows of First, and then those of Step for as long as it
// gives any. Each Step reads the rows of the one before through a WorkScan.
type Recursion struct {
	CTE         *bind.CTE
	First, Step Node
	Columns     []*expr.Expr
	// Unique drops each row that has been seen before.
	Unique bool
}

// WorkScan reads the work table of a Recursion.
type WorkScan struct{ Relation *bind.Relation }

// SetOp passes the rows of Left that are among those of Right, or for an EXCEPT
// those that are not. Both fill Columns.
type SetOp struct {
	*bind.SetOp
	Left, Right Node
	Columns     []*expr.Expr
}

// WindowAgg computes the calls over a window, for rows that come in its order.
// It keeps only the Carried slots of a row.
type WindowAgg struct {
	*bind.Window
	Input   Node
	Carried []expr.Slot
}

// Values yields rows of expressions.
type Values struct {
	Slots []expr.Slot
	Rows  [][]*expr.Expr
}

// Feed yields the rows that a client sends for COPY.
type Feed struct{ Slots []expr.Slot }

// Append yields the rows of each input in turn. They all fill the same slots.
type Append struct{ Inputs []Node }

// Filter passes the rows that meet every condition.
type Filter struct {
	Input      Node
	Conditions []*expr.Expr
}

// Project computes slots for each row.
type Project struct {
	Input Node
	Set   []expr.Assignment
}

// Join is what the join methods have in common.
type Join struct {
	Outer, Inner Node
	// Left keeps an outer row that has no match, with NULLs in InnerSlots.
	Left       bool
	InnerSlots []expr.Slot
}

// NestedLoop runs Inner, which holds the join's conditions, for each outer row.
type NestedLoop struct{ Join }

// HashJoin runs Inner once and looks up each outer row in the result. With no
// keys, every inner row is a candidate.
type HashJoin struct {
	Join
	Hash
	// Stable says that Inner gives the same rows throughout a run of the statement.
	Stable bool
	// Ordered says that the rows must keep the order of Outer.
	Ordered bool
	// Full also yields each inner row that had no match, with NULLs in OuterSlots.
	Full       bool
	OuterSlots []expr.Slot
}

// Hash says how rows are looked up: by keys, and then by a filter.
type Hash struct {
	OuterKeys, InnerKeys []*expr.Expr
	Filter               []*expr.Expr
}

// Rescan finds the rows of a table that match the current row of an enclosing
// query. It starts out with Direct. If it is run often, it reads All once, and
// from then on looks up the matches.
type Rescan struct {
	Direct, All Node
	Hash
	Slots []expr.Slot
}

// Aggregate yields a row for each group, or one row if there are no Keys.
type Aggregate struct {
	Input            Node
	Keys, Aggregates []expr.Assignment
	// Sets, if there are any, each group the rows by some of Keys.
	Sets []bind.GroupingSet
	// Carried keep their values from the first row of each group.
	Carried []expr.Slot
}

// Distinct passes the first of the rows that agree on Keys, in order. It may keep
// only their Carried slots.
type Distinct struct {
	Input   Node
	Keys    []*expr.Expr
	Carried []expr.Slot
}

// Sort orders rows, of which it keeps only the Carried slots.
type Sort struct {
	Input   Node
	Keys    []expr.SortKey
	Carried []expr.Slot
	// Unique drops all but the first of the rows that agree on Keys.
	Unique bool
	// Top, if set, is the only part of the output that will be read.
	Top *Window
}

// Window is a LIMIT and an OFFSET. Either may be nil.
type Window struct{ Count, Offset *expr.Expr }

// Limit passes the rows within a window.
type Limit struct {
	Input Node
	Window
	// Ties also passes the rows that agree on these with the last in the window.
	Ties []*expr.Expr
}

// Recheck says whether a row still qualifies once it is locked, since under
// READ COMMITTED locking yields its newest version.
type Recheck struct {
	// Latched conditions are checked before the row is locked, in the same visit.
	Latched []*expr.Expr
	// Late ones are checked once all is locked, if a Watched slot has changed.
	Late    []*expr.Expr
	Watched []expr.Slot
	// Outer joins are checked before Late.
	Outer []OuterJoin
}

// OuterJoin says which slots become NULL when a match no longer holds.
type OuterJoin struct {
	On    []*expr.Expr
	Slots []expr.Slot
}

// Lock locks the table rows behind each row, and passes it if it still qualifies.
type Lock struct {
	Input Node
	Locks []bind.RowLock
	Recheck
}

// Write inserts, updates or deletes a table row for each row of its input.
type Write struct {
	*bind.Write
	Input Node
	Recheck
}
