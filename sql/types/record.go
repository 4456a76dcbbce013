package types

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
)

// Field is one field of a record. Unlike other values, a record knows its types.
type Field struct {
	Name  string
	OID   OID
	Value Value
}

// NewRecord returns a record. It is held as an array of names, types and values.
func NewRecord(fields []Field) Value {
	flat := make([]Value, 0, 3*len(fields))
	for _, f := range fields {
		flat = append(flat, NewText(f.Name), NewInt(int64(f.OID)), f.Value)
	}
	return NewArray(flat)
}

// Fields returns a record's fields.
func (v Value) Fields() []Field {
	flat := v.Elements()
	fields := make([]Field, len(flat)/3)
	for i := range fields {
		fields[i] = Field{flat[3*i].s, OID(flat[3*i+1].n), flat[3*i+2]}
	}
	return fields
}

var recordCodec = codec{
	parseText:    func(string) (Value, error) { return Null, errRecordInput() },
	parseBinary:  func([]byte) (Value, error) { return Null, errRecordInput() },
	appendStyled: appendRecord,
	appendBinary: func(buf []byte, v Value) []byte {
		fields := v.Fields()
		buf = appendBigEndian(buf, int64(len(fields)), 4)
		for _, f := range fields {
			buf = appendSized(appendBigEndian(buf, int64(f.OID), 4), f.OID, f.Value)
		}
		return buf
	},
}

func errRecordInput() error { return sqlstate.Unsupported("input of an anonymous composite type") }

func appendRecord(style *Style, buf []byte, v Value) []byte {
	buf = append(buf, '(')
	for i, f := range v.Fields() {
		if i > 0 {
			buf = append(buf, ',')
		}
		if f.Value.IsNull() {
			continue
		}
		if text := style.AppendText(nil, f.OID, f.Value); len(text) == 0 || bytes.ContainsAny(text, `"\(),`+spaces) {
			buf = appendQuoted(buf, text, '"')
		} else {
			buf = append(buf, text...)
		}
	}
	return append(buf, ')')
}

// recordOrdering sorts field by field. Fields of different types sort by type.
var recordOrdering = ordering{
	compare: func(a, b Value) int {
		return slices.CompareFunc(a.Fields(), b.Fields(), func(x, y Field) int {
			if x.OID != y.OID {
				return cmp.Compare(x.OID, y.OID)
			}
			return Compare(x.OID, x.Value, y.Value)
		})
	},
	appendKey: func(buf []byte, v Value) []byte {
		buf = append(buf, keyPresent)
		for _, f := range v.Fields() {
			buf = AppendKey(appendIntKey(buf, int64(f.OID)), f.OID, f.Value, Order{})
		}
		return append(buf, keyNullFirst)
	},
	decodeKey: ascending(func(key []byte) (Value, []byte, bool) {
		var fields []Field
		for len(key) > 0 {
			if key[0] == keyNullFirst {
				return NewRecord(fields), key[1:], true
			}
			oid, size := decodeIntKey(key, 0)
			if !OID(oid).defined() {
				break
			}
			v, rest, err := DecodeKey(key[size:], OID(oid), Order{})
			if err != nil {
				break
			}
			fields, key = append(fields, Field{OID: OID(oid), Value: v}), rest
		}
		return Null, nil, false
	}),
}
