package types

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/batondb/baton/internal/sqlstate"
)

// codec converts a type's values to and from the forms that clients use. A type
// whose text depends on the connection has parseStyled in place of parseText, or
// appendStyled in place of appendText.
type codec struct {
	// The text parsers may keep their argument only if keepsText is set.
	parseText   func(s string) (Value, error)
	parseStyled func(style *Style, s string) (Value, error)
	keepsText   bool
	// parseBinary is given exactly the type's size, if that is fixed and the
	// binary form is not text.
	parseBinary  func(src []byte) (Value, error)
	appendText   func(buf []byte, v Value) []byte
	appendStyled func(style *Style, buf []byte, v Value) []byte
	appendBinary func(buf []byte, v Value) []byte
}

// ParseText reads a value's text form in the default style. It does not keep src.
func ParseText(oid OID, src []byte) (Value, error) { return DefaultStyle.ParseText(oid, src) }

// ParseString is ParseText for a string, which the result may share.
func ParseString(oid OID, src string) (Value, error) { return DefaultStyle.ParseString(oid, src) }

// ParseBinary reads a value's binary form. It does not keep src.
func ParseBinary(oid OID, src []byte) (Value, error) {
	if !oid.defined() {
		return Null, oid.Check()
	}
	d := byOID[oid]
	if d.size > 0 && !d.codec.keepsText {
		if err := checkBinarySize(src, int(d.size)); err != nil {
			return Null, err
		}
	}
	return d.codec.parseBinary(src)
}

// AppendText appends the text form of v, which is not NULL, in the default style.
func AppendText(buf []byte, oid OID, v Value) []byte { return DefaultStyle.AppendText(buf, oid, v) }

// AppendBinary appends the binary form of v, which is not NULL.
func AppendBinary(buf []byte, oid OID, v Value) []byte {
	return byOID[oid].codec.appendBinary(buf, v)
}

// CheckEncoding returns 22021 unless b is UTF-8 without NUL.
func CheckEncoding(b []byte) error {
	if utf8.Valid(b) && bytes.IndexByte(b, 0) < 0 {
		return nil
	}
	for {
		r, n := utf8.DecodeRune(b)
		if r == 0 || r == utf8.RuneError && n == 1 {
			return badSequence(b)
		}
		b = b[n:]
	}
}

// badSequence shows as many bytes of b as its first byte claims.
func badSequence(b []byte) error {
	n := 1
	switch {
	case b[0]&0xE0 == 0xC0:
		n = 2
	case b[0]&0xF0 == 0xE0:
		n = 3
	case b[0]&0xF8 == 0xF0:
		n = 4
	}
	return sqlstate.Errorf(sqlstate.CharacterNotInRepertoire,
		`invalid byte sequence for encoding "UTF8": %s`, fmt.Sprintf("% #x", b[:min(n, len(b))]))
}

func checkBinarySize(src []byte, size int) error {
	switch {
	case len(src) < size:
		return sqlstate.Errorf(sqlstate.ProtocolViolation, "insufficient data left in message")
	case len(src) > size:
		return sqlstate.Errorf(sqlstate.InvalidBinaryRepresentation, "incorrect binary data format")
	}
	return nil
}

func invalidSyntax(oid OID, s string) error {
	return sqlstate.Errorf(sqlstate.InvalidTextRepresentation, `invalid input syntax for type %s: "%s"`, oid, s)
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func trimSpace(s string) string {
	for s != "" && isSpace(s[0]) {
		s = s[1:]
	}
	for s != "" && isSpace(s[len(s)-1]) {
		s = s[:len(s)-1]
	}
	return s
}

func cutSign(s string) (rest string, negative bool) {
	if s != "" && (s[0] == '-' || s[0] == '+') {
		return s[1:], s[0] == '-'
	}
	return s, false
}

func cutDigits(s string) (digits, rest string) {
	i := 0
	for i < len(s) && isDigit(s[i]) {
		i++
	}
	return s[:i], s[i:]
}

// isWord reports whether s is the ASCII word in any letter case.
func isWord(s, word string) bool { return len(s) == len(word) && strings.EqualFold(s, word) }
