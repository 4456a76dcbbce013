package types

import (
	"math"
	"slices"
)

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
	case Int8, Timestamp, Timestamptz, Date, Time, Oid, Xid:
		return v.kind == kindInt
	case Regclass, Regtype, Regnamespace, Regproc, Regoper, Regrole:
		return v.kind == kindInt || v.kind == kindReg
	case Bytea:
		return v.kind == kindText
	case UUID, Interval:
		return v.kind == kindText && len(v.s) == int(o.Size())
	case Float4, Float8:
		return v.kind == kindFloat
	case Numeric:
		return v.kind == kindNumeric || v.kind == kindBigNumeric || v.kind == kindNonFinite
	default:
		if o.Elem() != 0 {
			return v.kind == kindText && !slices.ContainsFunc(v.Elements(), func(e Value) bool {
				return !e.IsNull() && !o.Elem().represents(e)
			})
		}
		_, err := parseString(v.s)
		return v.kind == kindText && err == nil
	}
}
