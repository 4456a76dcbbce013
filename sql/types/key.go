package types

import "github.com/batondb/baton/internal/sqlstate"

// KeyVersion is the version of the key encoding. Keys have no room to carry it,
// so whoever stores them records it once for the whole tree.
const KeyVersion = 1

// A key column is a NULL marker or its type's encoding, with every bit inverted
// if it is descending. An encoding's first byte lies between the markers either way.
const (
	keyNullFirst = 0x01
	keyPresent   = 0x80 // starts an encoding that has no tag of its own
	keyNullLast  = 0xFE
)

// ordering is a type's sort order, on values and on bytes. It never sees NULL or
// an empty key. flip is 0xFF for a descending key and otherwise 0; a size of 0
// means that the key is damaged.
type ordering struct {
	compare   func(a, b Value) int
	appendKey func(buf []byte, v Value) []byte
	decodeKey func(key []byte, flip byte) (v Value, size int)
	keySize   func(key []byte, flip byte) int // optional: cheaper than decodeKey
	exactKey  bool
}

// Compare orders two values of one type (any two integer types count as one).
// NULL sorts last and equals NULL.
func Compare(oid OID, a, b Value) int {
	switch {
	case a.IsNull() && b.IsNull():
		return 0
	case a.IsNull():
		return 1
	case b.IsNull():
		return -1
	}
	return byOID[oid].ordering.compare(a, b)
}

// Comparer returns Compare for values of one type that are not NULL.
func Comparer(oid OID) func(a, b Value) int { return byOID[oid].ordering.compare }

// Order is the direction of a key column. The zero Order is ASC NULLS LAST;
// PostgreSQL's plain DESC is Order{Desc: true, NullsFirst: true}.
type Order struct{ Desc, NullsFirst bool }

func (o Order) null() byte {
	if o.NullsFirst {
		return keyNullFirst
	}
	return keyNullLast
}

func (o Order) flip() byte {
	if o.Desc {
		return 0xFF
	}
	return 0
}

// AppendKey appends v, which may be NULL, so that bytes sort as values do. No
// encoding is a prefix of another, and equal values encode equally, so keys also
// serve for hashing. int2/4/8 share an encoding, as do float4/8 and text/varchar.
// An encoding never starts with 0xFF: prefix+0xFF bounds all keys that extend prefix.
func AppendKey(buf []byte, oid OID, v Value, o Order) []byte {
	if v.IsNull() {
		return append(buf, o.null())
	}
	start := len(buf)
	buf = byOID[oid].ordering.appendKey(buf, v)
	if o.Desc {
		invert(buf[start:])
	}
	return buf
}

// DecodeKey reads one column from the front of key and returns what follows it.
func DecodeKey(key []byte, oid OID, o Order) (v Value, rest []byte, err error) {
	if len(key) == 0 {
		return Null, nil, damaged("key")
	}
	if key[0] == o.null() {
		return Null, key[1:], nil
	}
	v, size := byOID[oid].ordering.decodeKey(key, o.flip())
	if size == 0 {
		return Null, nil, damaged("key")
	}
	return v, key[size:], nil
}

// SkipKey returns what follows the first column of key.
func SkipKey(key []byte, oid OID, o Order) ([]byte, error) {
	if keySize := byOID[oid].ordering.keySize; keySize != nil && len(key) > 0 {
		if size := keySize(key, o.flip()); size > 0 {
			return key[size:], nil
		}
	}
	_, rest, err := DecodeKey(key, oid, o)
	return rest, err
}

// KeyIsExact reports whether DecodeKey returns the very value that was encoded,
// not just an equal one. Keys lose a numeric's scale, a char's padding and the sign
// of a float zero.
func KeyIsExact(oid OID) bool { return byOID[oid].ordering.exactKey }

func invert(b []byte) {
	for i := range b {
		b[i] = ^b[i]
	}
}

func damaged(what string) error {
	return sqlstate.Errorf(sqlstate.DataCorrupted, "stored %s is damaged", what)
}
