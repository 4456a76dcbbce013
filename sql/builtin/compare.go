package builtin

import (
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// comparableGroups lists the types that compare with each other without a cast.
var comparableGroups = [][]types.OID{
	{types.Int2, types.Int4, types.Int8},
	{types.Float4, types.Float8},
	{types.Timestamp}, {types.Timestamptz}, {types.Date}, {types.Time}, {types.Interval}, {types.JSONB},
	{types.Bool}, {types.Numeric}, {types.Text, types.Name}, {types.Bpchar},
	{types.Oid}, {types.Xid}, {types.Char}, {types.Bytea}, {types.UUID},
}

func comparisonOperators() (table []*Func) {
	for _, group := range comparableGroups {
		for name, fn := range comparisons(types.Comparer(group[0])) {
			for _, a := range group {
				for _, b := range group {
					table = append(table, binary(name, a, b, types.Bool, fn))
				}
			}
		}
	}
	for name, fn := range comparisons(types.Comparer(types.Record)) {
		table = append(table,
			binary(name, types.Record, types.Record, types.Bool, ofLikeRecords(fn)),
			generic(name, types.Bool, func(f *Func) { f.Binary = comparisons(types.Comparer(f.Args[0]))[name] }, anyArray, anyArray))
	}
	return table
}

func comparisons(compare func(a, b types.Value) int) map[string]binaryFunc {
	return map[string]binaryFunc{
		"=":  func(a, b types.Value) (types.Value, error) { return types.NewBool(compare(a, b) == 0), nil },
		"<>": func(a, b types.Value) (types.Value, error) { return types.NewBool(compare(a, b) != 0), nil },
		"<":  func(a, b types.Value) (types.Value, error) { return types.NewBool(compare(a, b) < 0), nil },
		"<=": func(a, b types.Value) (types.Value, error) { return types.NewBool(compare(a, b) <= 0), nil },
		">":  func(a, b types.Value) (types.Value, error) { return types.NewBool(compare(a, b) > 0), nil },
		">=": func(a, b types.Value) (types.Value, error) { return types.NewBool(compare(a, b) >= 0), nil },
	}
}

// ofLikeRecords refuses to compare records whose fields differ in number or type.
func ofLikeRecords(compare binaryFunc) binaryFunc {
	return func(a, b types.Value) (types.Value, error) {
		if !slices.EqualFunc(a.Fields(), b.Fields(), func(x, y types.Field) bool { return x.OID == y.OID }) {
			return types.Null, sqlstate.Errorf(sqlstate.DatatypeMismatch, "cannot compare records of dissimilar types")
		}
		return compare(a, b)
	}
}
