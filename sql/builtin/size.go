package builtin

import (
	"fmt"
	"strings"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

const (
	// maxStringSize bounds a value that a function makes.
	maxStringSize = 256 << 20
	// maxListSize bounds the memory of a ValueList.
	maxListSize = 1 << 30
	// Workspace is how many times the size of its arguments a function is taken to need.
	Workspace = 3
)

func checkStringSize(size int64) error {
	if size > maxStringSize {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "requested length too large")
	}
	return nil
}

// checkGrowth is checkStringSize for a buffer that has grown, and may soon be copied.
func checkGrowth(before, after int) error {
	if err := checkStringSize(int64(after)); err != nil || before/memory.Large == after/memory.Large {
		return err
	}
	return memory.Check(2 * after)
}

// WithRoom makes a value, if the node has so much memory for it.
func WithRoom(bytes int, build func() (types.Value, error)) (types.Value, error) {
	if err := memory.Reserve(bytes); err != nil {
		return types.Null, err
	}
	defer memory.Release(bytes)
	return build()
}

// makeString makes a string whose size is known beforehand.
func makeString(size int64, build func() string) (types.Value, error) {
	if err := checkStringSize(size); err != nil {
		return types.Null, err
	}
	return WithRoom(int(size), func() (types.Value, error) { return types.NewText(build()), nil })
}

func sizeOf(values []types.Value) (size int) {
	for i := range values {
		size += values[i].Size()
	}
	return size
}

// need returns the memory that a call with large arguments may take while it runs.
func (f *Func) need(args []types.Value) int {
	size := Workspace * sizeOf(args)
	for i, oid := range f.Args[:min(len(f.Args), len(args))] {
		if oid.Elem() != 0 {
			size += Workspace * args[i].Len() * types.Null.Size()
		}
		if isJSON(oid) {
			size += Workspace * strings.Count(args[i].Text(), ",") * types.Null.Size()
		} else if isJSON(f.Result) {
			size += Workspace * types.EscapedSize(args[i].Text())
		}
	}
	return size
}

// Guarded returns Binary, made to ask the node first if it may need much memory, and
// to heed the statement's context if it may run long. *env is that of each call.
func (f *Func) Guarded(env **Env) func(a, b types.Value) (types.Value, error) {
	body := f.Binary
	if f.patient != nil {
		body = func(a, b types.Value) (types.Value, error) { return f.patient((*env).context(), a, b) }
	}
	if (f.Result.Size() > 0 || f.Result == types.Numeric) && f.Args[0].Elem() == 0 && !isJSON(f.Args[0]) {
		return body
	}
	return func(a, b types.Value) (types.Value, error) {
		if a.Size()+b.Size() <= types.MaxShared {
			return body(a, b)
		}
		return f.Eval(*env, []types.Value{a, b})
	}
}

// NewArray is types.NewArray, if the node has the memory.
func NewArray(elements []types.Value) (types.Value, error) {
	size := sizeOf(elements) - len(elements)*types.Null.Size()
	if size > maxListSize {
		return types.Null, errArraySize()
	}
	return WithRoom(Workspace*(size+8*len(elements)), func() (types.Value, error) { return types.NewArray(elements), nil })
}

func errArraySize() error {
	return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "array size exceeds the maximum allowed")
}

// ValueList gathers values that must all be in memory at once. Its zero value is empty.
type ValueList struct {
	values []types.Value
	size   int
	meter  memory.Meter
}

// Append adds a value.
func (l *ValueList) Append(v types.Value) (err error) {
	if l.size += v.Size(); l.size > maxListSize {
		e := sqlstate.Errorf(sqlstate.OutOfMemory, "out of memory")
		e.Detail = fmt.Sprintf("The values of one array or percentile may take %d MiB.", maxListSize>>20)
		return e
	}
	if l.values, err = memory.Append(l.values, v); err != nil {
		return err
	}
	return l.meter.Grow(v.Size())
}

// Array returns an array of the values.
func (l *ValueList) Array() (types.Value, error) { return NewArray(l.values) }

// Collector is a State that grows with each row.
type Collector interface{ collects() }

func (*stringAgg) collects()  {}
func (*arrayAgg) collects()   {}
func (*jsonAgg) collects()    {}
func (*percentile) collects() {}
