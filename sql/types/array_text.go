package types

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
)

const spaces = " \t\n\r\v\f"

func arrayCodec(elem OID) *codec {
	return &codec{
		parseStyled: func(style *Style, s string) (Value, error) {
			return ParseArray(s, func(item string) (Value, error) { return style.ParseString(elem, item) })
		},
		parseBinary:  func(src []byte) (Value, error) { return parseArrayBinary(src, elem) },
		appendStyled: func(style *Style, buf []byte, v Value) []byte { return appendArray(style, buf, elem, v) },
		appendBinary: func(buf []byte, v Value) []byte { return appendArrayBinary(buf, elem, v) },
	}
}

// vectorCodec writes elements parted by spaces.
func vectorCodec(elem OID) *codec {
	c := arrayCodec(elem)
	c.parseText = func(s string) (Value, error) {
		var elements []Value
		for field := range strings.FieldsSeq(s) {
			e, err := ParseString(elem, field)
			if err == nil {
				elements, err = memory.Append(elements, e)
			}
			if err != nil {
				return Null, err
			}
		}
		return NewVector(elements), nil
	}
	c.appendText = func(buf []byte, v Value) []byte {
		for i, e := range v.Elements() {
			if i > 0 {
				buf = append(buf, ' ')
			}
			buf = AppendText(buf, elem, e)
		}
		return buf
	}
	return c
}

func appendArray(style *Style, buf []byte, elem OID, v Value) []byte {
	if lower := v.Lower(); lower != 1 {
		buf = fmt.Appendf(buf, "[%d:%d]=", lower, lower+v.Len()-1)
	}
	buf = append(buf, '{')
	var text []byte
	for i, e := range v.Elements() {
		if i > 0 {
			buf = append(buf, ',')
		}
		if e.IsNull() {
			buf = append(buf, "NULL"...)
			continue
		}
		text = style.AppendText(text[:0], elem, e)
		if len(text) == 0 || bytes.ContainsAny(text, `"\{},`+spaces) || bytes.EqualFold(text, []byte("null")) {
			buf = appendQuoted(buf, text, '\\')
		} else {
			buf = append(buf, text...)
		}
	}
	return append(buf, '}')
}

// maxQuoted bounds the text of an array or a record.
const maxQuoted = 1 << 30

// TextTooLong is what AppendText panics with if a value's text cannot be held. That
// of a small one can be, since each record within a record doubles its quotes.
type TextTooLong struct{ Cause error }

func checkQuoted(size int) {
	err := memory.Check(2 * size)
	if size > maxQuoted {
		err = sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "the text of an array or a record is longer than %d bytes", maxQuoted)
	}
	if err != nil {
		panic(TextTooLong{err})
	}
}

// appendQuoted puts text in double quotes, with quoteEscape before each that it holds.
func appendQuoted(buf, text []byte, quoteEscape byte) []byte {
	if len(text) >= memory.Large {
		size := len(text) + bytes.Count(text, []byte(`"`)) + bytes.Count(text, []byte(`\`)) + len(`""`)
		checkQuoted(len(buf) + size)
		buf = slices.Grow(buf, size)
	}
	buf = append(buf, '"')
	for _, c := range text {
		switch c {
		case '"':
			buf = append(buf, quoteEscape)
		case '\\':
			buf = append(buf, c)
		}
		buf = append(buf, c)
	}
	return append(buf, '"')
}

// ParseArray reads an array's text form, and each element with parse, which may keep its argument.
func ParseArray(src string, parse func(item string) (Value, error)) (_ Value, err error) {
	if _, err := parseString(src); err != nil {
		return Null, err
	}
	s, lower, length := trimSpace(src), 1, -1
	if bounds, rest, found := strings.Cut(s, "="); found && s[0] == '[' {
		if lower, length, err = parseBounds(trimSpace(bounds), src); err != nil {
			return Null, err
		}
		s = trimSpace(rest)
	}
	if len(s) < 2 || s[0] != '{' || s[len(s)-1] != '}' {
		return Null, malformedArray(src)
	}
	s = strings.TrimLeft(s[1:], spaces)
	if s[0] == '{' {
		return Null, errDimensions()
	}
	var elements []Value
	for more := s != "}"; more; {
		item, rest, ok := cutArrayItem(s)
		if more = ok && rest[0] == ','; !more && rest != "}" {
			return Null, malformedArray(src)
		}
		longer, err := memory.Append(elements, item)
		if err != nil {
			return Null, err
		}
		elements, s = longer, rest[1:]
	}
	if length >= 0 && length != len(elements) {
		return Null, malformedArray(src)
	}
	return mapElements(lower, elements, func(e Value) (Value, error) { return parse(e.s) })
}

func malformedArray(src string) error {
	return sqlstate.Errorf(sqlstate.InvalidTextRepresentation, `malformed array literal: "%s"`, src)
}

// parseBounds reads [lower:upper] or [upper].
func parseBounds(s, src string) (lower, length int, _ error) {
	if strings.Count(s, "[") > 1 {
		return 0, 0, errDimensions()
	}
	s, closed := strings.CutSuffix(s[1:], "]")
	first, last, both := strings.Cut(s, ":")
	if !both {
		first, last = "1", first
	}
	low, lowErr := strconv.ParseInt(first, 10, 32)
	high, highErr := strconv.ParseInt(last, 10, 32)
	switch {
	case !closed || lowErr != nil || highErr != nil || high == math.MaxInt32:
		return 0, 0, malformedArray(src)
	case high < low:
		return 0, 0, sqlstate.Errorf(sqlstate.ArraySubscriptError, "upper bound cannot be less than lower bound")
	}
	return int(low), int(high - low + 1), nil
}

// cutArrayItem takes one element's text, or NULL. If ok, rest is not empty.
func cutArrayItem(s string) (item Value, rest string, ok bool) {
	s = strings.TrimLeft(s, spaces)
	s, quoted := strings.CutPrefix(s, `"`)
	var text []byte
	size, escaped := 0, false // size leaves out trailing spaces
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case c == '\\' && i+1 < len(s):
			i++
			text = append(text, s[i])
			size, escaped = len(text), true
		case quoted && c == '"':
			rest = strings.TrimLeft(s[i+1:], spaces)
			return NewBytes(text), rest, rest != ""
		case !quoted && strings.IndexByte(`{},"`, c) >= 0:
			if size == 0 {
				return Null, "", false
			}
			if item = NewBytes(text[:size]); !escaped && isWord(item.s, "null") {
				item = Null
			}
			return item, s[i:], true
		default:
			if text = append(text, c); !isSpace(c) {
				size = len(text)
			}
		}
	}
	return Null, "", false
}
