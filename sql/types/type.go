package types

import (
	"slices"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
)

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
	Void        OID = 2278 // the result of a function that has none: an empty string
)

// Category groups the types that overload resolution may convert between.
type Category byte

// The categories, with pg_type.typcategory's letters.
const (
	BoolCategory     Category = 'B'
	DatetimeCategory Category = 'D'
	NumberCategory   Category = 'N'
	PseudoCategory   Category = 'P'
	StringCategory   Category = 'S'
	UnknownCategory  Category = 'X'
)

// definition is all that the package knows of one type.
type definition struct {
	oid       OID
	name      string
	sqlName   string
	size      int16
	category  Category
	preferred bool
	codec     *codec
	ordering  *ordering
	modifier  *modifier // nil if the type takes none
}

var definitions = []definition{
	{Bool, "bool", "boolean", 1, BoolCategory, true, &boolCodec, &boolOrdering, nil},
	{Int2, "int2", "smallint", 2, NumberCategory, false, intCodec(Int2, 2), &intOrdering, nil},
	{Int4, "int4", "integer", 4, NumberCategory, false, intCodec(Int4, 4), &intOrdering, nil},
	{Int8, "int8", "bigint", 8, NumberCategory, false, intCodec(Int8, 8), &intOrdering, nil},
	{Float4, "float4", "real", 4, NumberCategory, false, &float4Codec, &floatOrdering, nil},
	{Float8, "float8", "double precision", 8, NumberCategory, true, &float8Codec, &floatOrdering, nil},
	{Numeric, "numeric", "numeric", -1, NumberCategory, false, &numericCodec, &numericOrdering, &numericModifier},
	{Text, "text", "text", -1, StringCategory, true, &stringCodec, &stringOrdering, nil},
	{Varchar, "varchar", "character varying", -1, StringCategory, false, &stringCodec, &stringOrdering, &varcharModifier},
	{Bpchar, "bpchar", "character", -1, StringCategory, false, &stringCodec, &bpcharOrdering, &bpcharModifier},
	{Unknown, "unknown", "unknown", -2, UnknownCategory, false, &stringCodec, &stringOrdering, nil},
	{Void, "void", "void", 4, PseudoCategory, false, &stringCodec, &stringOrdering, nil},
	{Timestamp, "timestamp", "timestamp without time zone", 8, DatetimeCategory, false,
		timestampCodec(false), &intOrdering, &timestampModifier},
	{Timestamptz, "timestamptz", "timestamp with time zone", 8, DatetimeCategory, true,
		timestampCodec(true), &intOrdering, &timestampModifier},
}

// byOID indexes definitions. PostgreSQL's own oids are small enough for an array.
var byOID [4096]*definition

func init() {
	for i := range definitions {
		byOID[definitions[i].oid] = &definitions[i]
	}
}

// missingTypes are PostgreSQL's types that Baton lacks.
var missingTypes = strings.Fields(`aclitem bit box bytea char cid cidr circle date datemultirange
	daterange inet int2vector int4multirange int4range int8multirange int8range interval json jsonb
	jsonpath line lseg macaddr macaddr8 money name nummultirange numrange oid oidvector path pg_lsn
	pg_snapshot point polygon record refcursor regclass regcollation regconfig regdictionary
	regnamespace regoper regoperator regproc regprocedure regrole regtype tid time timetz tsmultirange
	tsquery tsrange tstzmultirange tstzrange tsvector txid_snapshot uuid varbit void xid xid8 xml`)

// All returns the types that Baton has.
func All() []OID {
	oids := make([]OID, len(definitions))
	for i := range definitions {
		oids[i] = definitions[i].oid
	}
	return oids
}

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
	i := slices.IndexFunc(definitions, func(d definition) bool { return d.name == name && d.oid != Void })
	if i < 0 {
		if slices.Contains(missingTypes, name) {
			return Type{}, sqlstate.Unsupported("type %s", name)
		}
		return Type{}, sqlstate.Errorf(sqlstate.UndefinedObject, `type "%s" does not exist`, name)
	}
	d := &definitions[i]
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
