package memory

import (
	"runtime"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
)

const testLimit = 1 << 30

func limited(t *testing.T) {
	SetLimit(testLimit)
	t.Cleanup(func() { SetLimit(0) })
}

func TestWorkSpillsBeforeItFails(t *testing.T) {
	limited(t)
	for _, step := range []struct {
		taken                     int
		spare, granted, exhausted bool
	}{
		{testLimit / 4, true, true, false},
		{testLimit * 7 / 10, false, true, false},
		{testLimit * 83 / 100, false, false, false},
		{testLimit * 95 / 100, false, false, true},
	} {
		reserved.Add(int64(step.taken))
		const more = 2 * maxCredit
		if got := Spare(leastWorkMem, more); got != step.spare {
			t.Errorf("%+v: Spare is %v", step, got)
		}
		if err := Check(more); (err == nil) != step.granted || err != nil && !sqlstate.Is(err, sqlstate.OutOfMemory) {
			t.Errorf("%+v: Check gave %v", step, err)
		}
		if got := Exhausted(more); got != step.exhausted {
			t.Errorf("%+v: Exhausted is %v", step, got)
		}
		if err := Check(Large - 1); err != nil {
			t.Errorf("%+v: a small request gave %v", step, err)
		}
		reserved.Add(-int64(step.taken))
	}
}

func TestReservationsAddUp(t *testing.T) {
	limited(t)
	const half = testLimit / 2
	if err := Reserve(half); err != nil {
		t.Fatal(err)
	}
	if Check(half) == nil {
		t.Error("the same room was given twice")
	}
	if Release(half); Check(half) != nil {
		t.Error("the room was not given back")
	}
}

func TestMemoryNobodyAskedForCountsUntilItIsGarbage(t *testing.T) {
	limited(t)
	const half = testLimit / 2
	unasked := make([]byte, half)
	if Check(half) == nil {
		t.Error("it was not counted")
	}
	if runtime.KeepAlive(unasked); Check(half) != nil {
		t.Error("it was not collected")
	}
}
