package builtin

import (
	"math"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// intType does arithmetic in 64 bits and checks that results fit its own width.
type intType struct {
	oid  types.OID
	bits uint8
}

var (
	int2Type = intType{types.Int2, 16}
	int4Type = intType{types.Int4, 32}
	int8Type = intType{types.Int8, 64}
	intTypes = []intType{int2Type, int4Type, int8Type} // narrowest first
)

func intOperators() (table []*Func) {
	for i, a := range intTypes {
		for j, b := range intTypes {
			wider := intTypes[max(i, j)]
			table = append(table,
				binary("+", a.oid, b.oid, wider.oid, wider.add),
				binary("-", a.oid, b.oid, wider.oid, wider.subtract),
				binary("*", a.oid, b.oid, wider.oid, wider.multiply),
				binary("/", a.oid, b.oid, wider.oid, wider.divide))
		}
		t := a.oid
		table = append(table,
			binary("%", t, t, t, modInt),
			binary("&", t, t, t, andInt),
			binary("|", t, t, t, orInt),
			binary("#", t, t, t, xorInt),
			binary("<<", t, types.Int4, t, a.shiftLeft),
			binary(">>", t, types.Int4, t, a.shiftRight),
			unary("~", t, t, func(x types.Value) (types.Value, error) { return types.NewInt(^x.Int()), nil }),
			unary("+", t, t, identity),
			unary("-", t, t, a.negate),
			unary("@", t, t, a.abs))
	}
	return table
}

func intFunctions() (table []*Func) {
	for _, t := range intTypes {
		table = append(table, unary("abs", t.oid, t.oid, t.abs), binary("mod", t.oid, t.oid, t.oid, modInt))
	}
	return table
}

// wrap returns the low bits of n that the type holds, with their sign.
func (t intType) wrap(n int64) int64 {
	spare := (64 - t.bits) & 63
	return n << spare >> spare
}

// result returns n if it is exact, which the caller knows, and fits the type.
func (t intType) result(n int64, exact bool) (types.Value, error) {
	if !exact || t.wrap(n) != n {
		return types.Null, t.overflow()
	}
	return types.NewInt(n), nil
}

func (t intType) overflow() error {
	return sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "%s out of range", t.oid)
}

func (t intType) add(a, b types.Value) (types.Value, error) {
	sum := a.Int() + b.Int()
	return t.result(sum, (sum > a.Int()) == (b.Int() > 0))
}

func (t intType) subtract(a, b types.Value) (types.Value, error) {
	difference := a.Int() - b.Int()
	return t.result(difference, (difference < a.Int()) == (b.Int() > 0))
}

func (t intType) multiply(a, b types.Value) (types.Value, error) {
	x, y := a.Int(), b.Int()
	product := x * y
	small := x == int64(int32(x)) && y == int64(int32(y))
	return t.result(product, small || x == 0 || product/x == y && (x != -1 || y != math.MinInt64))
}

func (t intType) divide(a, b types.Value) (types.Value, error) {
	switch b.Int() {
	case 0:
		return types.Null, types.DivisionByZero()
	case -1:
		return t.negate(a)
	}
	return types.NewInt(a.Int() / b.Int()), nil
}

func (t intType) negate(a types.Value) (types.Value, error) {
	return t.result(-a.Int(), a.Int() != math.MinInt64)
}

func (t intType) abs(a types.Value) (types.Value, error) {
	if a.Int() < 0 {
		return t.negate(a)
	}
	return a, nil
}

// shiftCount wraps as it does in PostgreSQL on common hardware.
func (t intType) shiftCount(v types.Value) int64 { return v.Int() & int64(max(t.bits, 32)-1) }

func (t intType) shiftLeft(a, b types.Value) (types.Value, error) {
	return types.NewInt(t.wrap(a.Int() << t.shiftCount(b))), nil
}

func (t intType) shiftRight(a, b types.Value) (types.Value, error) {
	return types.NewInt(a.Int() >> t.shiftCount(b)), nil
}

func modInt(a, b types.Value) (types.Value, error) {
	if b.Int() == 0 {
		return types.Null, types.DivisionByZero()
	}
	return types.NewInt(a.Int() % b.Int()), nil
}

func andInt(a, b types.Value) (types.Value, error) { return types.NewInt(a.Int() & b.Int()), nil }

func orInt(a, b types.Value) (types.Value, error) { return types.NewInt(a.Int() | b.Int()), nil }

func xorInt(a, b types.Value) (types.Value, error) { return types.NewInt(a.Int() ^ b.Int()), nil }
