package types

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"unsafe"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
)

// An array is held as bytes: its lower bound, its length and its elements, each
// encoded as a column of a row is.

// NewArray returns an array whose subscripts start at 1.
func NewArray(elements []Value) Value { return NewArrayFrom(1, elements) }

// NewVector returns an int2vector or oidvector, whose subscripts start at 0.
func NewVector(elements []Value) Value { return NewArrayFrom(0, elements) }

// NewArrayFrom returns an array whose subscripts start at lower.
func NewArrayFrom(lower int, elements []Value) Value {
	if len(elements) == 0 {
		lower = 1
	}
	buf := make([]byte, 0, 8+4*len(elements))
	buf = appendColumn(appendColumn(buf, NewInt(int64(lower))), NewInt(int64(len(elements))))
	for _, e := range elements {
		buf = appendColumn(buf, e)
	}
	return NewBytes(buf)
}

// cutColumn decodes the first column of s, sharing its text. What is damaged reads as NULL.
func cutColumn(s string) (v Value, rest string) {
	if s == "" {
		return Null, ""
	}
	data := unsafe.Slice(unsafe.StringData(s), len(s))
	tag := data[0]
	start, end := 1, 1+int(bodySizes[tag])
	if end < start {
		start, end = sizedBody(data, 0)
	}
	switch {
	case end > len(s):
		return Null, ""
	case tag >= tagText || tag == tagLongText:
		return NewText(s[start:end]), s[end:]
	}
	v, _ = decodeScalar(tag, data[start:end])
	return v, s[end:]
}

func (v Value) arrayHeader() (lower, length int, body string) {
	first, body := cutColumn(v.s)
	second, body := cutColumn(body)
	return int(first.n), max(0, min(int(second.n), len(body))), body
}

// Lower returns an array's first subscript.
func (v Value) Lower() int {
	lower, _, _ := v.arrayHeader()
	return lower
}

// Len returns the number of an array's elements.
func (v Value) Len() int {
	_, length, _ := v.arrayHeader()
	return length
}

// Elements returns an array's elements in a new slice. NULL has none.
func (v Value) Elements() []Value {
	_, length, body := v.arrayHeader()
	elements := make([]Value, length)
	for i := range elements {
		elements[i], body = cutColumn(body)
	}
	return elements
}

// Element returns the element at a subscript, or NULL if there is none.
func (v Value) Element(subscript int64) (e Value) {
	lower, length, body := v.arrayHeader()
	if subscript < int64(lower) || subscript >= int64(lower+length) {
		return Null
	}
	for range subscript - int64(lower) + 1 {
		e, body = cutColumn(body)
	}
	return e
}

// Slice returns an array of the elements whose subscripts are from low to high.
func (v Value) Slice(low, high int64) Value {
	lower := int64(v.Lower())
	low, high = max(low, lower), min(high, lower+int64(v.Len())-1)
	if low > high {
		return NewArray(nil)
	}
	return NewArray(v.Elements()[low-lower : high-lower+1])
}

// MapArray applies fn to each element that is not NULL.
func MapArray(v Value, fn func(Value) (Value, error)) (Value, error) {
	if err := memory.Check(v.Len() * Null.Size()); err != nil {
		return Null, err
	}
	return mapElements(v.Lower(), v.Elements(), fn)
}

// mapElements makes an array of what fn makes of elements, which may be much larger than they are.
func mapElements(lower int, elements []Value, fn func(Value) (Value, error)) (_ Value, err error) {
	size := 0
	for i, e := range elements {
		if e.IsNull() {
			continue
		}
		if elements[i], err = fn(e); err != nil {
			return Null, err
		}
		before := size
		if size += len(elements[i].s); size/memory.Large == before/memory.Large {
			continue
		}
		if size > maxQuoted {
			return Null, sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "array size exceeds the maximum allowed")
		}
		if err := memory.Check(3 * size); err != nil { // NewArrayFrom grows a buffer, and copies it
			return Null, err
		}
	}
	return NewArrayFrom(lower, elements), nil
}

func errDimensions() error { return sqlstate.Unsupported("an array of more than one dimension") }

func arrayDefinition(elem *definition) definition {
	d := definition{oid: elem.array, name: "_" + elem.name, sqlName: elem.sqlName + "[]", size: -1,
		category: ArrayCategory, codec: arrayCodec(elem.oid), ordering: arrayOrdering(elem.oid), elem: elem.oid}
	if m := elem.modifier; m != nil {
		d.modifier = &modifier{
			encode: m.encode,
			format: func(_ string, mod int32) string { return m.format(elem.sqlName, mod) + "[]" },
			apply: func(v Value, mod int32, explicit bool) (Value, error) {
				return MapArray(v, func(e Value) (Value, error) { return m.apply(e, mod, explicit) })
			},
		}
	}
	return d
}

// arrayOrdering sorts by elements, then by length, then by lower bound. A key is
// keyPresent, the elements' keys, keyNullFirst and the lower bound.
func arrayOrdering(elem OID) *ordering {
	return &ordering{
		compare: func(a, b Value) int {
			byElements := slices.CompareFunc(a.Elements(), b.Elements(), func(x, y Value) int { return Compare(elem, x, y) })
			return cmp.Or(byElements, cmp.Compare(a.Lower(), b.Lower()))
		},
		appendKey: func(buf []byte, v Value) []byte {
			buf = append(buf, keyPresent)
			for _, e := range v.Elements() {
				buf = AppendKey(buf, elem, e, Order{})
			}
			return appendIntKey(append(buf, keyNullFirst), int64(v.Lower()))
		},
		decodeKey: ascending(func(key []byte) (Value, []byte, bool) { return decodeArrayKey(key, elem) }),
	}
}

func decodeArrayKey(key []byte, elem OID) (_ Value, rest []byte, ok bool) {
	var elements []Value
	for len(key) > 0 && key[0] != keyNullFirst {
		e, rest, err := DecodeKey(key, elem, Order{})
		if err != nil {
			return Null, nil, false
		}
		elements, key = append(elements, e), rest
	}
	if len(key) == 0 {
		return Null, nil, false
	}
	lower, size := decodeIntKey(key[1:], 0)
	return NewArrayFrom(int(lower), elements), key[1+size:], size > 0
}

// ascending makes a key decoder of one that reads what follows keyPresent in an ascending key.
func ascending(decode func(key []byte) (v Value, rest []byte, ok bool)) func([]byte, byte) (Value, int) {
	return func(key []byte, flip byte) (Value, int) {
		if key[0]^flip != keyPresent {
			return Null, 0
		}
		if flip != 0 {
			key = slices.Clone(key)
			invert(key)
		}
		v, rest, ok := decode(key[1:])
		if !ok {
			return Null, 0
		}
		return v, len(key) - len(rest)
	}
}

func appendArrayBinary(buf []byte, elem OID, v Value) []byte {
	elements := v.Elements()
	header := []int64{int64(min(len(elements), 1)), NewBool(slices.Contains(elements, Null)).n, int64(elem)}
	if len(elements) > 0 {
		header = append(header, int64(len(elements)), int64(v.Lower()))
	}
	for _, word := range header {
		buf = appendBigEndian(buf, word, 4)
	}
	for _, e := range elements {
		buf = appendSized(buf, elem, e)
	}
	return buf
}

// appendSized appends a binary form after its size, which is -1 for NULL.
func appendSized(buf []byte, oid OID, v Value) []byte {
	buf = appendBigEndian(buf, -1, 4)
	if start := len(buf); !v.IsNull() {
		buf = AppendBinary(buf, oid, v)
		binary.BigEndian.PutUint32(buf[start-4:], uint32(len(buf)-start))
	}
	return buf
}

func parseArrayBinary(src []byte, elem OID) (_ Value, err error) {
	malformed := sqlstate.Errorf(sqlstate.InvalidBinaryRepresentation, "incorrect binary data format")
	short := false
	word := func() (n int) {
		if short = short || len(src) < 4; !short {
			n, src = int(signedBigEndian(src[:4])), src[4:]
		}
		return n
	}
	dimensions, flags, oid, length, lower := word(), word(), OID(word()), 0, 1
	if dimensions > 0 {
		length, lower = word(), word()
	}
	switch {
	case short:
		return Null, checkBinarySize(nil, 1)
	case dimensions < 0, flags&^1 != 0, length < 0, length > len(src)/4, lower+length > math.MaxInt32:
		return Null, malformed
	case dimensions > 1:
		return Null, errDimensions()
	case oid != elem:
		return Null, sqlstate.Errorf(sqlstate.DatatypeMismatch,
			"binary data has array element type %d (%s) instead of expected %d (%s)", uint32(oid), oid, uint32(elem), elem)
	}
	if err := memory.Check(length*Null.Size() + len(src)); err != nil {
		return Null, err
	}
	elements := make([]Value, length)
	for i := range elements {
		size := word()
		if short || size < -1 || size > len(src) {
			return Null, malformed
		}
		if size >= 0 {
			if elements[i], err = ParseBinary(elem, src[:size]); err != nil {
				return Null, err
			}
			src = src[size:]
		}
	}
	return NewArrayFrom(lower, elements), checkBinarySize(src, 0)
}
