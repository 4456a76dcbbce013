package types

import "strings"

// The types that Baton has, apart from arrays.
const (
	Bool         OID = 16
	Bytea        OID = 17
	Char         OID = 18 // "char": a string of at most one byte
	Name         OID = 19
	Int8         OID = 20
	Int2         OID = 21
	Int2Vector   OID = 22
	Int4         OID = 23
	Regproc      OID = 24
	Text         OID = 25
	Oid          OID = 26
	Xid          OID = 28
	OidVector    OID = 30
	JSON         OID = 114
	PgNodeTree   OID = 194
	Float4       OID = 700
	Float8       OID = 701
	Unknown      OID = 705 // a string literal, NULL or parameter not yet given a type
	Aclitem      OID = 1033
	Bpchar       OID = 1042
	Varchar      OID = 1043
	Date         OID = 1082
	Time         OID = 1083
	Timestamp    OID = 1114
	Timestamptz  OID = 1184
	Interval     OID = 1186
	Numeric      OID = 1700
	Regoper      OID = 2203
	Regclass     OID = 2205
	Regtype      OID = 2206
	Record       OID = 2249
	Void         OID = 2278 // the result of a function that has none: an empty string
	UUID         OID = 2950
	JSONB        OID = 3802
	Regnamespace OID = 4089
	Regrole      OID = 4096
)

// The array types that code names. OID.Array gives the others.
const (
	JSONArray    OID = 199
	CharArray    OID = 1002
	NameArray    OID = 1003
	Int2Array    OID = 1005
	Int4Array    OID = 1007
	TextArray    OID = 1009
	OidArray     OID = 1028
	AclitemArray OID = 1034
)

// definition is all that the package knows of one type.
type definition struct {
	oid, array OID
	name       string
	sqlName    string
	size       int16
	category   Category
	preferred  bool
	codec      *codec
	ordering   *ordering
	modifier   *modifier // nil if the type takes none
	elem       OID
}

func scalarTypes() []definition {
	return []definition{
		{Bool, 1000, "bool", "boolean", 1, BoolCategory, true, &boolCodec, &boolOrdering, nil, 0},
		{Int2, Int2Array, "int2", "smallint", 2, NumberCategory, false, intCodec(Int2, 2), &intOrdering, nil, 0},
		{Int4, Int4Array, "int4", "integer", 4, NumberCategory, false, intCodec(Int4, 4), &intOrdering, nil, 0},
		{Int8, 1016, "int8", "bigint", 8, NumberCategory, false, intCodec(Int8, 8), &intOrdering, nil, 0},
		{Float4, 1021, "float4", "real", 4, NumberCategory, false, &float4Codec, &floatOrdering, nil, 0},
		{Float8, 1022, "float8", "double precision", 8, NumberCategory, true, &float8Codec, &floatOrdering, nil, 0},
		{Numeric, 1231, "numeric", "numeric", -1, NumberCategory, false, &numericCodec, &numericOrdering, &numericModifier, 0},
		{Text, TextArray, "text", "text", -1, StringCategory, true, &stringCodec, &stringOrdering, nil, 0},
		{Varchar, 1015, "varchar", "character varying", -1, StringCategory, false, &stringCodec, &stringOrdering, &varcharModifier, 0},
		{Bpchar, 1014, "bpchar", "character", -1, StringCategory, false, &stringCodec, &bpcharOrdering, &bpcharModifier, 0},
		{Unknown, 0, "unknown", "unknown", -2, UnknownCategory, false, &stringCodec, &stringOrdering, nil, 0},
		{Void, 0, "void", "void", 4, PseudoCategory, false, &stringCodec, &stringOrdering, nil, 0},
		{Record, 2287, "record", "record", -1, PseudoCategory, false, &recordCodec, &recordOrdering, nil, 0},
		{Timestamp, 1115, "timestamp", "timestamp without time zone", 8, DatetimeCategory, false,
			&timestampCodec, &intOrdering, &precisionModifier, 0},
		{Timestamptz, 1185, "timestamptz", "timestamp with time zone", 8, DatetimeCategory, true,
			&timestamptzCodec, &intOrdering, &precisionModifier, 0},
		{Date, 1182, "date", "date", 4, DatetimeCategory, false, &dateCodec, &intOrdering, nil, 0},
		{Time, 1183, "time", "time without time zone", 8, DatetimeCategory, false, &timeCodec, &intOrdering, &precisionModifier, 0},
		{Interval, 1187, "interval", "interval", 16, TimespanCategory, true, &intervalCodec, &intervalOrdering, &intervalModifier, 0},
		{JSON, JSONArray, "json", "json", -1, UserCategory, false, &jsonCodec, &stringOrdering, nil, 0},
		{JSONB, 3807, "jsonb", "jsonb", -1, UserCategory, false, &jsonbCodec, &jsonbOrdering, nil, 0},
		{Bytea, 1001, "bytea", "bytea", -1, UserCategory, false, &byteaCodec, &bytesOrdering, nil, 0},
		{UUID, 2951, "uuid", "uuid", 16, UserCategory, false, &uuidCodec, &uuidOrdering, nil, 0},
	}
}

// catalogTypes are those of pg_catalog's columns.
func catalogTypes() []definition {
	return []definition{
		{Oid, OidArray, "oid", "oid", 4, NumberCategory, true, &oidCodec, &intOrdering, nil, 0},
		{Xid, 1011, "xid", "xid", 4, UserCategory, false, &oidCodec, &intOrdering, nil, 0},
		{Name, NameArray, "name", "name", 64, StringCategory, false, clippedCodec(MaxNameSize), &stringOrdering, nil, 0},
		{Char, CharArray, "char", `"char"`, 1, InternalCategory, false, &charCodec, &stringOrdering, nil, 0},
		{PgNodeTree, 0, "pg_node_tree", "pg_node_tree", -1, InternalCategory, false, &stringCodec, &stringOrdering, nil, 0},
		{Aclitem, AclitemArray, "aclitem", "aclitem", 12, UserCategory, false, &stringCodec, &stringOrdering, nil, 0},
		{Regclass, 2210, "regclass", "regclass", 4, NumberCategory, false, regCodec(Regclass), &regOrdering, nil, 0},
		{Regtype, 2211, "regtype", "regtype", 4, NumberCategory, false, regCodec(Regtype), &regOrdering, nil, 0},
		{Regproc, 1008, "regproc", "regproc", 4, NumberCategory, false, regCodec(Regproc), &regOrdering, nil, 0},
		{Regoper, 2208, "regoper", "regoper", 4, NumberCategory, false, regCodec(Regoper), &regOrdering, nil, 0},
		{Regnamespace, 4090, "regnamespace", "regnamespace", 4, NumberCategory, false, regCodec(Regnamespace), &regOrdering, nil, 0},
		{Regrole, 4097, "regrole", "regrole", 4, NumberCategory, false, regCodec(Regrole), &regOrdering, nil, 0},
		{Int2Vector, 1006, "int2vector", "int2vector", -1, ArrayCategory, false, vectorCodec(Int2), arrayOrdering(Int2), nil, Int2},
		{OidVector, 1013, "oidvector", "oidvector", -1, ArrayCategory, false, vectorCodec(Oid), arrayOrdering(Oid), nil, Oid},
	}
}

var (
	// byOID is an array because PostgreSQL's own oids are small.
	byOID  [Regrole + 2]*definition
	byName = map[string]*definition{}
)

func init() {
	define := func(d definition) { byOID[d.oid], byName[d.name] = &d, &d }
	for _, d := range append(scalarTypes(), catalogTypes()...) {
		define(d)
		if d.array != 0 {
			define(arrayDefinition(&d))
		}
	}
}

// missingTypes are PostgreSQL's types that Baton lacks.
var missingTypes = strings.Fields(`bit box cid cidr circle datemultirange daterange inet int4multirange int4range
	int8multirange int8range jsonpath line lseg macaddr macaddr8 money nummultirange numrange path pg_lsn pg_snapshot
	point polygon refcursor regcollation regconfig regdictionary regoperator regprocedure tid timetz
	tsmultirange tsquery tsrange tstzmultirange tstzrange tsvector txid_snapshot varbit xid8 xml`)

// All returns the types that Baton has, in order of oid.
func All() (oids []OID) {
	for _, d := range byOID {
		if d != nil {
			oids = append(oids, d.oid)
		}
	}
	return oids
}
