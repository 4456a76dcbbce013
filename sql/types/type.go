package types

import (
	"slices"
	"strconv"

	"github.com/batondb/baton/internal/sqlstate"
)

// OID is a PostgreSQL type oid.
type OID uint32

// Category groups the types that overload resolution may convert between.
type Category byte

// The categories, with pg_type.typcategory's letters.
const (
	ArrayCategory    Category = 'A'
	BoolCategory     Category = 'B'
	DatetimeCategory Category = 'D'
	InternalCategory Category = 'Z'
	NumberCategory   Category = 'N'
	PseudoCategory   Category = 'P'
	StringCategory   Category = 'S'
	TimespanCategory Category = 'T'
	UnknownCategory  Category = 'X'
	UserCategory     Category = 'U'
)

func (o OID) defined() bool { return int(o) < len(byOID) && byOID[o] != nil }

// Check returns 0A000 unless Baton has the type. Functions of this package that
// return no error require a type that passes.
func (o OID) Check() error {
	if !o.defined() {
		return sqlstate.Unsupported("the type with OID %d", uint32(o))
	}
	return nil
}

// Name returns the catalog name, such as "int4".
func (o OID) Name() string { return byOID[o].name }

// String returns the SQL name, such as "integer", or the number of a type that
// Baton lacks.
func (o OID) String() string {
	if !o.defined() {
		return strconv.FormatUint(uint64(o), 10)
	}
	return byOID[o].sqlName
}

// Size returns pg_type.typlen: the binary size, negative if it varies.
func (o OID) Size() int16 { return byOID[o].size }

// Category returns the type's category.
func (o OID) Category() Category { return byOID[o].category }

// Preferred reports whether ambiguous calls favour the type within its category.
func (o OID) Preferred() bool { return byOID[o].preferred }

// Array returns the type of an array of o, or 0 if there is none.
func (o OID) Array() OID { return byOID[o].array }

// Elem returns the type of the elements of an array or vector, and otherwise 0.
func (o OID) Elem() OID { return byOID[o].elem }

// ArrayOf returns the type of an array of t, whose modifier applies to each element.
func ArrayOf(t Type) (Type, error) {
	switch {
	case t.OID.Array() != 0:
		return Type{OID: t.OID.Array(), Mod: t.Mod}, nil
	case t.OID.Elem() != 0:
		return Type{}, errDimensions()
	}
	return Type{}, sqlstate.Errorf(sqlstate.UndefinedObject, "could not find array type for data type %s", t.OID)
}

// CheckOrdered returns 42883 unless SQL can sort, group and index values of the type.
func (o OID) CheckOrdered() error {
	if o == JSON || o == JSONArray {
		return sqlstate.Errorf(sqlstate.UndefinedFunction, "could not identify an equality operator for type %s", o)
	}
	return nil
}

// NoMod is the modifier of a type that has none.
const NoMod int32 = -1

// modOffset is what PostgreSQL adds to a length or precision to make a modifier.
const modOffset = 4

// Type is a type with its modifier, in PostgreSQL's encoding.
type Type struct {
	OID OID
	Mod int32
}

// Of returns the type without a modifier.
func Of(oid OID) Type { return Type{OID: oid, Mod: NoMod} }

// modifier is how a type reads, shows and applies its modifier.
type modifier struct {
	encode func(args []int32) (int32, error)
	format func(sqlName string, mod int32) string
	apply  func(v Value, mod int32, explicit bool) (Value, error)
}

// Lookup resolves a type name as the parser gives it ("int4", "bpchar") with its
// modifiers. A PostgreSQL type that Baton lacks is 0A000; any other name is 42704.
func Lookup(name string, mods []int32) (Type, error) {
	d := byName[name]
	if d == nil {
		if slices.Contains(missingTypes, name) {
			return Type{}, sqlstate.Unsupported("type %s", name)
		}
		return Type{}, sqlstate.Errorf(sqlstate.UndefinedObject, `type "%s" does not exist`, name)
	}
	if len(mods) == 0 {
		return Of(d.oid), nil
	}
	if d.modifier == nil {
		return Type{}, sqlstate.Errorf(sqlstate.SyntaxError, `type modifier is not allowed for type "%s"`, name)
	}
	mod, err := d.modifier.encode(mods)
	return Type{OID: d.oid, Mod: mod}, err
}

// String returns the SQL name with its modifier, such as "character varying(10)".
func (t Type) String() string {
	if t.Mod < 0 || !t.OID.defined() || byOID[t.OID].modifier == nil {
		return t.OID.String()
	}
	return byOID[t.OID].modifier.format(t.OID.String(), t.Mod)
}

// Coerce fits v, a value of type t.OID or NULL, to t.Mod: it pads, rounds or fails.
// An explicit cast truncates a long string where an assignment gives 22001.
func Coerce(t Type, v Value, explicit bool) (Value, error) {
	if t.Mod < 0 || v.IsNull() {
		return v, nil
	}
	if m := byOID[t.OID].modifier; m != nil {
		return m.apply(v, t.Mod, explicit)
	}
	return v, nil
}

func invalidModifier(format string, args ...any) error {
	return sqlstate.Errorf(sqlstate.InvalidParameterValue, format, args...)
}
