package spill

import "github.com/batondb/baton/internal/memory"

const (
	// maxWorkMem is the most that one step holds, whatever it is allowed.
	maxWorkMem = 1 << 30
	// A Budget grows by a quarter at a time, but within these.
	leastGrant, mostGrant = 4 << 10, 1 << 20
	// unasked is what a Budget holds before it asks the node.
	unasked = 64 << 10
)

// Limits are the settings that a connection spills by, in bytes.
type Limits struct {
	// WorkMem is the memory of one step of a query, and MaintenanceMem that of an index build.
	WorkMem, MaintenanceMem int64
	// FileLimit bounds all of the connection's files together, unless it is negative.
	FileLimit int64
}

// Session is one connection's use of a Dir.
type Session struct {
	Dir *Dir
	// Limits returns those in force now.
	Limits func() Limits
	size   int64 // of its files
}

// Scope owns the files of one statement or cursor.
type Scope struct {
	Session *Session
	// Interrupted, if set, is asked now and then during long work, and ends it with an error.
	Interrupted func() error
	// Written counts the bytes that have gone to its files.
	Written int64

	files map[*File]struct{}
	// granted is the sum of its budgets, and peak the most that it has been.
	granted, peak int
	overflowed    bool
}

// Outgrew reports whether the budgets have ever held more than bytes together, or one has been full.
func (s *Scope) Outgrew(bytes int) bool { return s.overflowed || s.peak > bytes }

// Close closes the files that are still open. The Scope may be used again.
func (s *Scope) Close() {
	if s.files == nil {
		return
	}
	for f := range s.files {
		f.Close()
	}
	s.files = nil
}

func (s *Scope) interrupted() error {
	if s.Interrupted == nil {
		return nil
	}
	return s.Interrupted()
}

// WorkMem returns the most that a step may hold.
func (s *Scope) WorkMem() int {
	if !s.Session.Dir.Usable() {
		return maxWorkMem
	}
	return int(min(s.Session.Limits().WorkMem, maxWorkMem))
}

// BlockSize returns how much is worth reading or writing at once.
func (s *Scope) BlockSize() int { return min(max(s.WorkMem()/16, 16), 32<<10) }

// Budget tracks the memory of one step.
type Budget struct {
	scope *Scope
	// most, if not 0, stands in for the scope's WorkMem.
	most          int
	held, granted int
	full          bool
}

// NewBudget returns an empty Budget. The scope need have no Session until it grows.
func (s *Scope) NewBudget() *Budget { return &Budget{scope: s} }

// Grow notes that the step holds more.
func (b *Budget) Grow(bytes int) {
	if b.held += bytes; b.held > b.granted {
		b.extend()
	}
}

// Full reports whether the step should take no more, by its own limit or the node's.
func (b *Budget) Full() bool { return b.full }

func (b *Budget) extend() {
	if b.full {
		return
	}
	s, most := b.scope, b.most
	if most == 0 {
		most = s.WorkMem()
	}
	more := min(b.held+min(max(b.held/4, leastGrant), mostGrant), most) - b.granted
	if b.held > most || b.held > unasked && !memory.Spare(b.granted, more) {
		b.full, s.overflowed = true, true
		return
	}
	b.granted, s.granted = b.granted+more, s.granted+more
	s.peak = max(s.peak, s.granted)
}

// Reset notes that the step holds nothing.
func (b *Budget) Reset() {
	b.scope.granted -= b.granted
	b.held, b.granted, b.full = 0, 0, false
}
