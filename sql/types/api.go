// Package types holds SQL types, values and their encodings.
package types

// OID is a PostgreSQL type oid.
type OID uint32

// The types that Baton has.
const (
	Bool        OID = 16
	Int8        OID = 20
	Int2        OID = 21
	Int4        OID = 23
	Text        OID = 25
	Float4      OID = 700
	Float8      OID = 701
	Unknown     OID = 705 // a string literal, NULL or parameter not yet given a type
	Bpchar      OID = 1042
	Varchar     OID = 1043
	Timestamp   OID = 1114
	Timestamptz OID = 1184
	Numeric     OID = 1700
)

// NoMod is the modifier of a type that has none.
const NoMod int32 = -1

// Type is a type with its modifier, in PostgreSQL's encoding.
type Type struct {
	OID OID
	Mod int32
}

// Of returns the type without a modifier.
func Of(oid OID) Type { return Type{OID: oid, Mod: NoMod} }

// Lookup resolves a type name as the parser gives it ("int4", "bpchar") with its
// modifiers. A PostgreSQL type that Baton lacks is 0A000; any other name is 42704.
func Lookup(name string, mods []int32) (Type, error) { panic("unimplemented") }

// Check returns 0A000 unless Baton has the type. Functions of this package that
// return no error require a type that passes.
func (o OID) Check() error { panic("unimplemented") }

// Name returns the catalog name, such as "int4".
func (o OID) Name() string { panic("unimplemented") }

// String returns the SQL name, such as "integer".
func (o OID) String() string { panic("unimplemented") }

// Size returns pg_type.typlen: the binary size, negative if it varies.
func (o OID) Size() int16 { panic("unimplemented") }

// String returns the SQL name with its modifier, such as "character varying(10)".
func (t Type) String() string { panic("unimplemented") }

// ParseText reads a value's text form. It does not keep src.
func ParseText(oid OID, src []byte) (Value, error) { panic("unimplemented") }

// ParseString is ParseText for a string, which the result may share.
func ParseString(oid OID, src string) (Value, error) { panic("unimplemented") }

// ParseBinary reads a value's binary form. It does not keep src.
func ParseBinary(oid OID, src []byte) (Value, error) { panic("unimplemented") }

// ParseNumber types a numeric literal as PostgreSQL does: int4, int8 or numeric.
func ParseNumber(literal string) (Value, OID, error) { panic("unimplemented") }

// AppendText appends the text form of v, which is not NULL.
func AppendText(buf []byte, oid OID, v Value) []byte { panic("unimplemented") }

// AppendBinary appends the binary form of v, which is not NULL.
func AppendBinary(buf []byte, oid OID, v Value) []byte { panic("unimplemented") }

// Coerce fits v, a value of type t.OID or NULL, to t.Mod: it pads, rounds or fails.
// An explicit cast truncates a long string where an assignment gives 22001.
func Coerce(t Type, v Value, explicit bool) (Value, error) { panic("unimplemented") }

// Compare orders two values of one type (any two integer types count as one).
// NULL sorts last and equals NULL.
func Compare(oid OID, a, b Value) int { panic("unimplemented") }

// Order is the direction of a key column. The zero Order is ASC NULLS LAST;
// PostgreSQL's plain DESC is Order{Desc: true, NullsFirst: true}.
type Order struct{ Desc, NullsFirst bool }

// AppendKey appends v, which may be NULL, so that bytes sort as values do. No
// encoding is a prefix of another, and equal values encode equally, so keys also
// serve for hashing. int2/4/8 share an encoding, as do float4/8 and text/varchar.
// An encoding never starts with 0xFF: prefix+0xFF bounds all keys that extend prefix.
func AppendKey(buf []byte, oid OID, v Value, o Order) []byte { panic("unimplemented") }

// DecodeKey reads one column from the front of key and returns what follows it.
func DecodeKey(key []byte, oid OID, o Order) (v Value, rest []byte, err error) {
	panic("unimplemented")
}

// SkipKey returns what follows the first column of key.
func SkipKey(key []byte, oid OID, o Order) ([]byte, error) { panic("unimplemented") }

// KeyIsExact reports whether DecodeKey returns the very value that was encoded,
// not just an equal one. Keys lose a numeric's scale, a char's padding and the sign
// of a float zero.
func KeyIsExact(oid OID) bool { panic("unimplemented") }

// AppendRow appends the stored form of a row. It is self-describing.
func AppendRow(buf []byte, row []Value) []byte { panic("unimplemented") }

// DecodeRow reads column i into dst[i] wherever want[i] is set, or everywhere if
// want is nil, and leaves the rest of dst alone. Columns past the end of the stored
// row are NULL. It does not keep data, and allocates at most once, for strings.
func DecodeRow(dst []Value, data []byte, want []bool) error { panic("unimplemented") }
