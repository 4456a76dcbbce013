package types

import "math"

// Holds reports whether a column of the type may store v. Rows describe
// themselves, so decoding one does not tell.
func (t Type) Holds(v Value) bool {
	if v.IsNull() {
		return true
	}
	if !t.OID.represents(v) {
		return false
	}
	fitted, err := Coerce(t, v, false)
	return err == nil && Compare(t.OID, v, fitted) == 0
}

func (o OID) represents(v Value) bool {
	switch o {
	case Bool:
		return v.kind == kindBool
	case Int2:
		return v.kind == kindInt && math.MinInt16 <= v.n && v.n <= math.MaxInt16
	case Int4:
		return v.kind == kindInt && math.MinInt32 <= v.n && v.n <= math.MaxInt32
	case Int8, Timestamp, Timestamptz:
		return v.kind == kindInt
	case Float4, Float8:
		return v.kind == kindFloat
	case Numeric:
		return v.kind == kindNumeric || v.kind == kindBigNumeric || v.kind == kindNonFinite
	default:
		_, err := parseString(v.s)
		return v.kind == kindText && err == nil
	}
}
