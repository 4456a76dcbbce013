package types

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/batondb/baton/internal/sqlstate"
)

// MaxNameSize is the most bytes that an identifier has.
const MaxNameSize = 63

// NewReg returns a value of a reg type: an object's id, and the name that it is
// shown by. Without a name it is shown as its id.
func NewReg(id uint32, name string) Value { return Value{kind: kindReg, n: int64(id), s: name} }

// IsReg reports whether the type is regclass or one of its kind.
func (o OID) IsReg() bool { return byOID[o].ordering == &regOrdering }

var oidCodec = codec{
	parseText:    parseOid,
	parseBinary:  func(src []byte) (Value, error) { return NewInt(int64(uint32(signedBigEndian(src)))), nil },
	appendText:   func(buf []byte, v Value) []byte { return strconv.AppendInt(buf, v.n, 10) },
	appendBinary: func(buf []byte, v Value) []byte { return appendBigEndian(buf, v.n, 4) },
}

var regOrdering = ordering{compare: compareInts, appendKey: intOrdering.appendKey, decodeKey: intOrdering.decodeKey}

func parseOid(s string) (Value, error) {
	n, err := strconv.ParseInt(trimSpace(s), 10, 64)
	switch {
	case errors.Is(err, strconv.ErrSyntax):
		return Null, invalidSyntax(Oid, s)
	case n < math.MinInt32 || n > math.MaxUint32:
		return Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, `value "%s" is out of range for type oid`, s)
	}
	return NewInt(int64(uint32(n))), nil
}

// regCodec reads ids. Names need a catalog, so casts read them, or Style.Resolve.
func regCodec(reg OID) *codec {
	c := oidCodec
	c.parseText = nil
	c.parseStyled = func(style *Style, s string) (Value, error) {
		if style.Resolve != nil {
			return style.Resolve(reg, strings.Clone(s))
		}
		if v, err := parseOid(s); err == nil {
			return v, nil
		}
		return Null, sqlstate.Unsupported("a name as %s in this place", reg)
	}
	c.appendText = func(buf []byte, v Value) []byte {
		switch {
		case v.s != "":
			return append(buf, v.s...)
		case v.n == 0 && reg != Regoper:
			return append(buf, '-')
		}
		return strconv.AppendInt(buf, v.n, 10)
	}
	return &c
}

// Clip cuts s to at most size bytes, between characters.
func Clip(s string, size int) string {
	if len(s) <= size {
		return s
	}
	for size > 0 && !utf8.RuneStart(s[size]) {
		size--
	}
	return s[:size]
}

func clippedCodec(size int) *codec {
	c := stringCodec
	c.parseText = func(s string) (Value, error) {
		v, err := parseString(s)
		return NewText(Clip(v.s, size)), err
	}
	c.parseBinary = func(src []byte) (Value, error) { return c.parseText(string(src)) }
	return &c
}

// charCodec holds the byte 0 as an empty string.
var charCodec = codec{
	parseText:    func(s string) (Value, error) { return parseString(strings.Clone(Clip(s, 1))) },
	parseBinary:  func(src []byte) (Value, error) { return parseString(strings.TrimSuffix(string(src), "\x00")) },
	appendText:   appendString,
	appendBinary: func(buf []byte, v Value) []byte { return append(buf, (v.s + "\x00")[0]) },
}

// SplitIdentifiers reads a list of identifiers, each quoted or else folded to lower case.
func SplitIdentifiers(s string, separator byte) (names []string, ok bool) {
	if s = trimSpace(s); s == "" {
		return nil, true
	}
	for {
		name, rest, ok := cutIdentifier(trimSpace(s), separator)
		names, rest = append(names, Clip(name, MaxNameSize)), trimSpace(rest)
		if !ok || rest == "" || rest[0] != separator {
			return names, ok && rest == ""
		}
		s = rest[1:]
	}
}

func cutIdentifier(s string, separator byte) (name, rest string, ok bool) {
	if !strings.HasPrefix(s, `"`) {
		end := strings.IndexAny(s+" ", spaces+string(separator))
		return lowerASCII(s[:end]), s[end:], end > 0
	}
	for i := 1; i < len(s); i++ {
		if strings.HasPrefix(s[i:], `""`) {
			i++
		} else if s[i] == '"' {
			return strings.ReplaceAll(s[1:i], `""`, `"`), s[i+1:], true
		}
	}
	return "", "", false
}

func lowerASCII(s string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r | 0x20
		}
		return r
	}, s)
}
