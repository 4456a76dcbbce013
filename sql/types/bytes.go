package types

import (
	"encoding/hex"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
)

const uuidSize = 16

// NewBytes returns a bytea, or a uuid if b has 16 bytes. Text gives the bytes back.
func NewBytes(b []byte) Value { return NewText(string(b)) }

func parseBytes(src []byte) (Value, error) { return NewBytes(src), nil }

var byteaCodec = codec{
	parseText: func(s string) (Value, error) {
		if digits, ok := strings.CutPrefix(s, `\x`); ok {
			return DecodeHex(digits)
		}
		return DecodeEscapes(s)
	},
	parseBinary: parseBytes,
	appendStyled: func(style *Style, buf []byte, v Value) []byte {
		if style.EscapeBytea {
			return AppendEscapes(buf, v.s, func(c byte) bool { return c < ' ' || c > '~' })
		}
		return hex.AppendEncode(append(buf, `\x`...), []byte(v.s))
	},
	appendBinary: appendString,
}

// DecodeHex reads pairs of hexadecimal digits, which spaces may part, as a bytea.
func DecodeHex(s string) (Value, error) {
	var b []byte
	for field := range strings.FieldsSeq(s) {
		var err error
		if b, err = hex.AppendDecode(b, []byte(field)); err == nil {
			continue
		}
		if bad := strings.TrimLeft(field, "0123456789abcdefABCDEF"); bad != "" {
			return Null, sqlstate.Errorf(sqlstate.InvalidParameterValue, `invalid hexadecimal digit: "%c"`, []rune(bad)[0])
		}
		return Null, sqlstate.Errorf(sqlstate.InvalidParameterValue, "invalid hexadecimal data: odd number of digits")
	}
	return NewBytes(b), nil
}

// DecodeEscapes reads text with doubled backslashes and octal escapes as a bytea.
func DecodeEscapes(s string) (Value, error) {
	b := make([]byte, 0, len(s))
	for s != "" {
		switch {
		case s[0] != '\\':
			b, s = append(b, s[0]), s[1:]
		case strings.HasPrefix(s, `\\`):
			b, s = append(b, '\\'), s[2:]
		case len(s) > 3 && s[1]-'0' < 4 && s[2]-'0' < 8 && s[3]-'0' < 8:
			b, s = append(b, s[1]&3<<6|s[2]&7<<3|s[3]&7), s[4:]
		default:
			return Null, sqlstate.Errorf(sqlstate.InvalidTextRepresentation, "invalid input syntax for type bytea")
		}
	}
	return NewBytes(b), nil
}

// AppendEscapes is the inverse of DecodeEscapes. It writes in octal the bytes that escape picks.
func AppendEscapes(buf []byte, s string, escape func(byte) bool) []byte {
	for _, c := range []byte(s) {
		switch {
		case c == '\\':
			buf = append(buf, c, c)
		case escape(c):
			buf = append(buf, '\\', '0'+c>>6, '0'+c>>3&7, '0'+c&7)
		default:
			buf = append(buf, c)
		}
	}
	return buf
}

// bytesOrdering's keys write a zero byte as 0, 1 and end with 0, 0.
var bytesOrdering = ordering{
	compare: stringOrdering.compare,
	appendKey: func(buf []byte, v Value) []byte {
		return append(append(append(buf, keyPresent), strings.ReplaceAll(v.s, "\x00", "\x00\x01")...), 0, 0)
	},
	decodeKey: ascending(func(key []byte) (Value, []byte, bool) {
		var b []byte
		for ; len(key) > 1; key = key[1:] {
			if key[0] == 0 && key[1] == 0 {
				return NewBytes(b), key[2:], true
			}
			if b = append(b, key[0]); key[0] == 0 {
				key = key[1:]
			}
		}
		return Null, nil, false
	}),
	exactKey: true,
}

var uuidCodec = codec{
	parseText:   parseUUID,
	parseBinary: parseBytes,
	appendText: func(buf []byte, v Value) []byte {
		for i := range len(v.s) {
			if i == 4 || i == 6 || i == 8 || i == 10 {
				buf = append(buf, '-')
			}
			buf = hex.AppendEncode(buf, []byte{v.s[i]})
		}
		return buf
	},
	appendBinary: appendString,
}

var uuidOrdering = ordering{
	compare:   stringOrdering.compare,
	appendKey: func(buf []byte, v Value) []byte { return append(append(buf, keyPresent), v.s...) },
	decodeKey: ascending(func(key []byte) (Value, []byte, bool) {
		if len(key) < uuidSize {
			return Null, nil, false
		}
		return NewBytes(key[:uuidSize]), key[uuidSize:], true
	}),
	exactKey: true,
}

// parseUUID allows braces, and a hyphen after any group of four digits.
func parseUUID(src string) (Value, error) {
	s := src
	if len(s) > 2 && s[0] == '{' && s[len(s)-1] == '}' {
		s = s[1 : len(s)-1]
	}
	var b [uuidSize]byte
	for i := 0; i < uuidSize; i += 2 {
		if i > 0 {
			s = strings.TrimPrefix(s, "-")
		}
		if len(s) < 4 {
			return Null, invalidSyntax(UUID, src)
		}
		if _, err := hex.Decode(b[i:], []byte(s[:4])); err != nil {
			return Null, invalidSyntax(UUID, src)
		}
		s = s[4:]
	}
	if s != "" {
		return Null, invalidSyntax(UUID, src)
	}
	return NewBytes(b[:]), nil
}
