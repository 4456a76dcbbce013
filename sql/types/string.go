package types

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/batondb/baton/internal/sqlstate"
)

// maxStringMod is the greatest n of varchar(n) and char(n).
const maxStringMod = 10 << 20

var stringCodec = codec{
	parseText:    parseString,
	keepsText:    true,
	parseBinary:  func(src []byte) (Value, error) { return parseString(string(src)) },
	appendText:   appendString,
	appendBinary: appendString,
}

var stringOrdering = ordering{
	compare:   func(a, b Value) int { return strings.Compare(a.s, b.s) },
	appendKey: func(buf []byte, v Value) []byte { return appendStringKey(buf, v.s) },
	decodeKey: decodeStringKey,
	keySize:   stringKeySize,
	exactKey:  true,
}

var bpcharOrdering = ordering{
	compare:   func(a, b Value) int { return strings.Compare(TrimPadding(a.s), TrimPadding(b.s)) },
	appendKey: func(buf []byte, v Value) []byte { return appendStringKey(buf, TrimPadding(v.s)) },
	decodeKey: decodeStringKey,
	keySize:   stringKeySize,
}

var (
	varcharModifier = lengthModifier(Varchar, "varchar")
	bpcharModifier  = lengthModifier(Bpchar, "char")
)

// TrimPadding removes the trailing spaces, which mean nothing in a char(n).
func TrimPadding(s string) string { return strings.TrimRight(s, " ") }

func parseString(s string) (Value, error) {
	if !utf8.ValidString(s) || strings.IndexByte(s, 0) >= 0 {
		return Null, CheckEncoding([]byte(s))
	}
	return NewText(s), nil
}

func appendString(buf []byte, v Value) []byte { return append(buf, v.s...) }

func lengthModifier(oid OID, shortName string) modifier {
	return modifier{
		encode: func(args []int32) (int32, error) {
			switch {
			case len(args) != 1:
				return 0, invalidModifier("invalid type modifier")
			case args[0] < 1:
				return 0, invalidModifier("length for type %s must be at least 1", shortName)
			case args[0] > maxStringMod:
				return 0, invalidModifier("length for type %s cannot exceed %d", shortName, maxStringMod)
			}
			return args[0] + modOffset, nil
		},
		format: func(sqlName string, mod int32) string { return fmt.Sprintf("%s(%d)", sqlName, mod-modOffset) },
		apply: func(v Value, mod int32, explicit bool) (Value, error) {
			return fitString(v, Type{OID: oid, Mod: mod}, explicit)
		},
	}
}

func fitString(v Value, t Type, explicit bool) (Value, error) {
	limit := int(t.Mod - modOffset)
	if limit < 0 || t.OID == Varchar && len(v.s) <= limit {
		return v, nil
	}
	count := 0
	for i := range v.s {
		if count == limit {
			if !explicit && len(TrimPadding(v.s)) > i {
				return Null, sqlstate.Errorf(sqlstate.StringDataRightTruncation, "value too long for type %s", t)
			}
			return NewText(v.s[:i]), nil
		}
		count++
	}
	if t.OID == Bpchar {
		// Repeat serves short runs of spaces from a constant, and adding one to
		// an empty string copies nothing.
		return NewText(v.s + strings.Repeat(" ", limit-count)), nil
	}
	return v, nil
}

// appendStringKey ends the string with NUL, which no string contains.
func appendStringKey(buf []byte, s string) []byte {
	return append(append(append(buf, keyPresent), s...), 0)
}

func stringKeySize(key []byte, flip byte) int {
	if key[0]^flip != keyPresent {
		return 0
	}
	return bytes.IndexByte(key, flip) + 1
}

func decodeStringKey(key []byte, flip byte) (Value, int) {
	size := stringKeySize(key, flip)
	if size == 0 {
		return Null, 0
	}
	body := key[1 : size-1]
	if flip != 0 {
		body = bytes.Clone(body)
		invert(body)
	}
	return NewText(string(body)), size
}
