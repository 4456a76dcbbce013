package builtin

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

var regTypes = []types.OID{types.Regclass, types.Regtype, types.Regproc, types.Regoper, types.Regnamespace, types.Regrole}

// addObjectCasts adds the casts of the catalog's types.
func addObjectCasts(table map[castKey]cast) {
	toOid := func(v types.Value) (types.Value, error) { return types.NewInt(int64(uint32(v.Int()))), nil }
	for _, t := range append([]types.OID{types.Oid}, regTypes...) {
		table[castKey{types.Int2, t}] = cast{Implicit, toOid}
		table[castKey{types.Int4, t}] = cast{Implicit, toOid}
		table[castKey{types.Int8, t}] = cast{Implicit, int8ToOid}
		table[castKey{t, types.Int4}] = cast{Assignment, func(v types.Value) (types.Value, error) { return types.NewInt(int4Type.wrap(v.Int())), nil }}
		table[castKey{t, types.Int8}] = cast{Assignment, toOid}
		table[castKey{t, types.Oid}] = cast{Implicit, toOid}
		table[castKey{types.Oid, t}] = cast{Implicit, toOid}
	}
	for _, t := range []types.OID{types.Text, types.Varchar, types.Bpchar} {
		context := Assignment
		if t == types.Text {
			context = Implicit
		}
		table[castKey{types.Name, t}], table[castKey{types.Char, t}] = cast{context, nil}, cast{context, nil}
		table[castKey{t, types.Name}] = cast{Implicit, throughText(t, types.Name)}
		table[castKey{t, types.Char}] = cast{Assignment, throughText(t, types.Char)}
	}
	table[castKey{types.Bpchar, types.Name}] = cast{Implicit, func(v types.Value) (types.Value, error) {
		return types.ParseString(types.Name, types.TrimPadding(v.Text()))
	}}
	table[castKey{types.Text, types.Regclass}] = cast{Implicit, throughText(types.Text, types.Regclass)}
	table[castKey{types.Varchar, types.Regclass}] = table[castKey{types.Text, types.Regclass}]
	table[castKey{types.PgNodeTree, types.Text}] = cast{Implicit, nil}
	table[castKey{types.Char, types.Int4}] = cast{Explicit, measure(firstCodePoint)}
}

func int8ToOid(v types.Value) (types.Value, error) {
	if v.Int() < 0 || v.Int() > math.MaxUint32 {
		return types.Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "OID out of range")
	}
	return v, nil
}

func objectFunctions() []*Func {
	table := []*Func{
		binary("format_type", types.Oid, types.Int4, types.Text, formatType).takingNulls(),
		generic("pg_typeof", types.Regtype, typeOf, anyValue).with(Stable).takingNulls(),
		unary("quote_ident", types.Text, types.Text, transform(QuoteIdent)),
	}
	for _, reg := range regTypes {
		f := call("to_"+reg.Name(), reg, func(env *Env, args []types.Value) (types.Value, error) {
			v, err := env.ParseReg(reg, args[0].Text())
			if err != nil && slices.Contains(notFound, sqlstate.From(err).Code) {
				return types.Null, nil
			}
			return v, err
		}, types.Text).with(Stable)
		f.UsesEngine = true
		table = append(table, f)
	}
	return table
}

var notFound = []sqlstate.Code{sqlstate.UndefinedTable, sqlstate.UndefinedObject, sqlstate.UndefinedFunction, sqlstate.InvalidSchemaName}

func typeOf(f *Func) {
	f.Unary = func(types.Value) (types.Value, error) {
		return types.NewReg(uint32(f.Args[0]), f.Args[0].String()), nil
	}
}

func formatType(id, mod types.Value) (types.Value, error) {
	t := types.Of(types.OID(id.Int()))
	if !mod.IsNull() {
		t.Mod = int32(mod.Int())
	}
	switch {
	case id.IsNull():
		return types.Null, nil
	case t.OID == 0:
		return types.NewText("-"), nil
	case t.OID.Check() != nil:
		return types.NewText("???"), nil
	case t.Mod < 0 && !mod.IsNull() && (t.OID == types.Bpchar || t.OID.Elem() == types.Bpchar):
		// Plain "character" would mean character(1).
		return types.NewText(strings.Replace(t.String(), "character", "bpchar", 1)), nil
	}
	return types.NewText(t.String()), nil
}

// ParseReg reads a value of a reg type: an object's name, or its id.
func (env *Env) ParseReg(reg types.OID, s string) (types.Value, error) {
	if id, err := strconv.ParseUint(s, 10, 32); err == nil || s == "-" {
		return env.namedReg(reg, uint32(id))
	}
	if reg == types.Regtype {
		oid, err := parseTypeName(s)
		return types.NewReg(uint32(oid), oid.String()), err
	}
	if env.Catalog == nil {
		return types.Null, sqlstate.Unsupported("a name as %s in this place", reg)
	}
	id, err := env.Catalog.ObjectID(env.Context, reg, s)
	if err != nil {
		return types.Null, err
	}
	return env.namedReg(reg, id)
}

func (env *Env) namedReg(reg types.OID, id uint32) (_ types.Value, err error) {
	name := ""
	switch {
	case id == 0:
	case reg == types.Regtype:
		name = types.OID(id).String()
	case env.Catalog != nil:
		name, err = env.Catalog.ObjectName(env.Context, reg, id)
	}
	return types.NewReg(id, name), err
}

// typeAliases are the spellings that are neither a type's name nor its SQL name.
var typeAliases = map[string]types.OID{
	"int": types.Int4, "float": types.Float8, "decimal": types.Numeric, "dec": types.Numeric,
	"char": types.Bpchar, "char varying": types.Varchar,
}

// parseTypeName resolves a type as SQL spells it, ignoring any modifier.
func parseTypeName(s string) (types.OID, error) {
	if elem, isArray := strings.CutSuffix(strings.TrimSpace(s), "[]"); isArray {
		oid, err := parseTypeName(elem)
		if err != nil {
			return 0, err
		}
		array, err := types.ArrayOf(types.Of(oid))
		return array.OID, err
	}
	before, mods, _ := strings.Cut(lower(s), "(")
	_, after, _ := strings.Cut(mods, ")")
	name := strings.TrimPrefix(strings.Join(strings.Fields(before+" "+after), " "), "pg_catalog.")
	if oid, ok := typeAliases[name]; ok {
		return oid, nil
	}
	for _, oid := range types.All() {
		if oid.String() == name {
			return oid, nil
		}
	}
	t, err := types.Lookup(strings.Trim(name, `"`), nil)
	return t.OID, err
}

// QuoteIdent returns an identifier as SQL must spell it.
func QuoteIdent(name string) string {
	plain := name != "" && name[0] > '9' && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789_") == ""
	if plain && !slices.Contains(keywords, name) {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// keywords are those that cannot be used everywhere as identifiers.
var keywords = strings.Fields(`all analyse analyze and any array as asc asymmetric authorization between bigint binary bit boolean both case
	cast char character check coalesce collate collation column concurrently constraint create cross
	current_catalog current_date current_role current_schema current_time current_timestamp current_user dec
	decimal default deferrable desc distinct do else end except exists extract false fetch float for foreign
	freeze from full grant greatest group grouping having ilike in initially inner inout int integer intersect
	interval into is isnull join lateral leading least left like limit localtime localtimestamp national natural
	nchar none normalize not notnull null nullif numeric offset on only or order out outer overlaps overlay
	placing position precision primary real references returning right row select session_user setof similar
	smallint some substring symmetric table tablesample then time timestamp to trailing treat trim true union
	unique user using values varchar variadic verbose when where window with xmlattributes xmlconcat xmlelement
	xmlexists xmlforest xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable`)
