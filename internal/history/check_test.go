package history

import (
	"slices"
	"testing"
	"time"
)

func read(key Key, elements ...Element) Op { return Read{Lists: map[Key][]Element{key: elements}} }

// overlapping returns committed REPEATABLE READ transactions that all run at once.
func overlapping(txns ...[]Op) []Record {
	records := make([]Record, len(txns))
	for i, ops := range txns {
		records[i] = Record{Node: 1, Mode: Mode{Isolation: RepeatableRead}, Start: Time(i), End: Time(100 + i), Ops: ops, Outcome: Committed}
	}
	return records
}

func serial(txns ...[]Op) []Record {
	records := overlapping(txns...)
	for i := range records {
		records[i].Start, records[i].End = Time(2*i), Time(2*i+1)
	}
	return records
}

func firstEnds(o Outcome, records []Record) []Record {
	records[0].Outcome = o
	return records
}

func readCommitted(records []Record) []Record {
	for i := range records {
		records[i].Isolation = ReadCommitted
	}
	return records
}

// bounded gives the transaction at an index a staleness bound. In a serial history,
// each starts 1 after the last one's end and ends 1 later.
func bounded(i int, bound time.Duration, records []Record) []Record {
	records[i].Staleness = bound
	return records
}

// onOneSession puts the transactions at some indexes on one session.
func onOneSession(records []Record, indexes ...int) []Record {
	for _, i := range indexes {
		records[i].Session, records[i].Turn = 1, records[i].Start
	}
	return records
}

func TestCheck(t *testing.T) {
	type ops = []Op
	x1, x2, y3, y4 := Append{0, 1}, Append{0, 2}, Append{1, 3}, Append{1, 4}
	both := Read{Lists: map[Key][]Element{0: {1}, 1: nil}}
	for name, c := range map[string]struct {
		history []Record
		want    []Kind
	}{
		"serial":           {serial(ops{x1, read(0, 1)}, ops{read(0, 1), x2}, ops{read(0, 1, 2)}), nil},
		"write skew":       {overlapping(ops{read(1), x1}, ops{read(0), y3}, ops{read(0, 1), read(1, 3)}), nil},
		"doubt, absent":    {firstEnds(Unknown, serial(ops{x1}, ops{read(0)})), nil},
		"doubt, late":      {firstEnds(Unknown, serial(ops{x1}, ops{read(0)}, ops{read(0, 1)})), nil},
		"doubt, withdrawn": {firstEnds(Unknown, serial(ops{x1}, ops{read(0, 1)}, ops{read(0)})), []Kind{StaleRead}},
		"doubt, half":      {firstEnds(Unknown, serial(ops{x1, y3}, ops{read(0, 1)}, ops{read(1)})), []Kind{PartialTransaction}},
		"lost":             {serial(ops{x1}, ops{read(0)}), []Kind{LostCommit}},
		"stale":            {serial(ops{x1}, ops{read(0)}, ops{read(0, 1)}), []Kind{StaleRead}},
		"invented":         {serial(ops{read(0, 9)}), []Kind{PhantomCommit}},
		"repeated":         {serial(ops{x1}, ops{read(0, 1, 1)}), []Kind{PhantomCommit}},
		"from the future":  {serial(ops{read(0, 1)}, ops{x1}), []Kind{PhantomCommit}},
		"aborted":          {firstEnds(Failed, serial(ops{x1}, ops{read(0, 1)})), []Kind{AbortedRead}},
		"intermediate":     {overlapping(ops{x1, x2}, ops{read(0, 1)}), []Kind{IntermediateRead}},
		"first half gone":  {overlapping(ops{x1, x2}, ops{read(0, 2)}), []Kind{PartialTransaction}},
		"own write":        {serial(ops{x1, read(0)}), []Kind{MissingOwnWrite}},
		"fork":             {overlapping(ops{x1}, ops{x2}, ops{read(0, 1)}, ops{read(0, 2)}), []Kind{ForkedList}},
		"write cycle":      {overlapping(ops{x1, y4}, ops{x2, y3}, ops{read(0, 1, 2), read(1, 3, 4)}), []Kind{G0}},
		"circular reads":   {overlapping(ops{x1, read(1, 3)}, ops{y3, read(0, 1)}), []Kind{G1c}},
		"read skew":        {overlapping(ops{x1, y3}, ops{read(1), read(0, 1)}, ops{read(1, 3)}), []Kind{GSingle}},
		"lost update":      {overlapping(ops{x1}, ops{read(0), x2}, ops{read(0, 1, 2)}), []Kind{GSingle}},
		"long fork":        {overlapping(ops{x1}, ops{y3}, ops{read(0, 1), read(1)}, ops{read(0), read(1, 3)}), []Kind{GNonadjacent}},

		"within the bound":              {bounded(2, 3, serial(ops{x1}, nil, ops{read(0)}, ops{read(0, 1)})), nil},
		"beyond the bound":              {bounded(2, 2, serial(ops{x1}, nil, ops{read(0)}, ops{read(0, 1)})), []Kind{StaleRead}},
		"bounded, but torn":             {bounded(1, 9, serial(ops{x1, y3}, ops{both}, ops{read(1, 3)})), []Kind{GSingle}},
		"bounded, own commit":           {onOneSession(bounded(1, 9, serial(ops{x1}, ops{read(0)}, ops{read(0, 1)})), 0, 1), []Kind{MissingOwnWrite}},
		"bounded, another's read":       {bounded(2, 9, serial(ops{x1}, ops{read(0, 1)}, ops{read(0)})), nil},
		"bounded, goes back":            {onOneSession(bounded(1, 9, bounded(2, 9, serial(ops{x1}, ops{read(0, 1)}, ops{read(0)}))), 1, 2), []Kind{BackInTime}},
		"bounded, behind a strict read": {onOneSession(bounded(2, 9, serial(ops{x1}, ops{read(1)}, ops{read(0)}, ops{read(0, 1)})), 1, 2), []Kind{StaleRead}},

		"read committed skews":       {readCommitted(overlapping(ops{x1, y3}, ops{read(1), read(0, 1)}, ops{read(1, 3)})), nil},
		"read committed overwrites":  {readCommitted(overlapping(ops{x1}, ops{read(0), x2}, ops{read(0, 1, 2)})), nil},
		"read committed goes back":   {readCommitted(overlapping(ops{x1}, ops{read(0, 1), read(0)})), []Kind{GSingle}},
		"read committed, torn scan":  {readCommitted(overlapping(ops{x1, y3}, ops{both}, ops{read(1, 3)})), []Kind{GSingle}},
		"bank":                       {serial(ops{Balance{1, 5}, Add{1, -2}, Balance{1, 3}, Total{-2}, Add{2, 2}, Total{0}}), nil},
		"bank total":                 {serial(ops{Total{1}}), []Kind{WrongTotal}},
		"bank misses its own change": {serial(ops{Balance{1, 5}, Add{1, -2}, Balance{1, 5}}), []Kind{WrongBalance}},
	} {
		t.Run(name, func(t *testing.T) {
			anomalies := Check(c.history)
			var got []Kind
			for _, a := range anomalies {
				got = append(got, a.Kind)
			}
			if !slices.Equal(got, c.want) {
				t.Errorf("got %v, want %v", anomalies, c.want)
			}
		})
	}
}

func TestACycleIsExplained(t *testing.T) {
	got := Check(overlapping([]Op{Append{7, 1}}, []Op{read(7), Append{7, 2}}, []Op{read(7, 1, 2)}))[0].Explanation
	if want := "T0 appended to list 7 before T1 did; T1 read list 7 without what T0 appended"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
