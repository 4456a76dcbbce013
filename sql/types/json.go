package types

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/batondb/baton/internal/sqlstate"
)

// Doc is valid JSON text without space around it. A json is held as it was
// written, and a jsonb as PostgreSQL prints it, so one set of functions reads both.
type Doc string

// DocKind is the kind of a JSON value. Values of different kinds sort in this order.
type DocKind uint8

// The kinds of JSON value.
const (
	DocNull DocKind = iota
	DocString
	DocNumber
	DocBool
	DocArray
	DocObject
)

func (k DocKind) String() string {
	return [...]string{"null", "string", "number", "boolean", "array", "object"}[k]
}

// Member is a key and a value of an object, or with no key an element of an array.
type Member struct {
	Key string
	Doc Doc
}

// Doc returns the content of a json or jsonb.
func (v Value) Doc() Doc { return Doc(trimSpace(v.s)) }

// Value returns d as a json, or as a jsonb if it is normalized.
func (d Doc) Value() Value { return NewText(string(d)) }

// Kind returns the kind of d.
func (d Doc) Kind() DocKind {
	switch cmp.Or(d, "null")[0] {
	case 'n':
		return DocNull
	case '"':
		return DocString
	case 't', 'f':
		return DocBool
	case '[':
		return DocArray
	case '{':
		return DocObject
	}
	return DocNumber
}

// Number returns a number as a numeric.
func (d Doc) Number() (Value, error) { return parseNumeric(string(d)) }

// Text returns a string's content, and any other value as it is written. An
// escape that text cannot hold, which only a json may have, becomes U+FFFD.
func (d Doc) Text() string {
	if d.Kind() != DocString {
		return string(d)
	}
	s, _ := unescape(string(d[1 : len(d)-1]))
	return s
}

// All yields the members of an object or array. A scalar has none.
func (d Doc) All() iter.Seq[Member] {
	return func(yield func(Member) bool) {
		if d.Kind() < DocArray {
			return
		}
		for rest := trimSpace(string(d[1 : len(d)-1])); rest != ""; {
			var m Member
			if m.Doc, rest = cutDoc(rest); d.Kind() == DocObject {
				m.Key = m.Doc.Text()
				m.Doc, rest = cutDoc(rest)
			}
			if !yield(m) {
				return
			}
		}
	}
}

// Members returns what All yields.
func (d Doc) Members() []Member { return slices.Collect(d.All()) }

// CheckDepth refuses a Doc that has been built deeper than one could be read.
func (d Doc) CheckDepth() error {
	if len(d) <= 2*maxJSONDepth || strings.Count(string(d), "[")+strings.Count(string(d), "{") <= maxJSONDepth {
		return nil
	}
	_, err := parseJSON(string(d), false)
	return err
}

// cutDoc takes a value and the punctuation after it.
func cutDoc(s string) (d Doc, rest string) {
	depth, i := 0, 0
	for ; i < len(s) && (depth > 0 || s[i] != ',' && s[i] != ':'); i++ {
		switch s[i] {
		case '[', '{':
			depth++
		case ']', '}':
			depth--
		case '"':
			for i++; i < len(s)-1 && s[i] != '"'; i++ {
				if s[i] == '\\' {
					i++
				}
			}
		}
	}
	return Doc(trimSpace(s[:min(i, len(s))])), s[min(i+1, len(s)):]
}

const (
	escapeLetters = `"\bfnrt/`
	escapedBytes  = "\"\\\b\f\n\r\t/"
)

// unescape decodes the inside of a string whose escapes are well formed.
func unescape(s string) (_ string, err error) {
	if !strings.Contains(s, `\`) {
		return s, nil
	}
	var b strings.Builder
	for {
		plain, rest, found := strings.Cut(s, `\`)
		if b.WriteString(plain); !found {
			return b.String(), err
		}
		if rest[0] != 'u' {
			b.WriteByte(escapedBytes[strings.IndexByte(escapeLetters, rest[0])])
			s = rest[1:]
			continue
		}
		r := hexRune(rest[1:5])
		switch s = rest[5:]; {
		case r == 0:
			r, err = utf8.RuneError, sqlstate.Errorf(sqlstate.UntranslatableCharacter, "unsupported Unicode escape sequence")
		case !utf16.IsSurrogate(r):
		case strings.HasPrefix(s, `\u`) && utf16.DecodeRune(r, hexRune(s[2:6])) != utf8.RuneError:
			r, s = utf16.DecodeRune(r, hexRune(s[2:6])), s[6:]
		default:
			err = invalidJSON("A Unicode surrogate must be one of a pair.")
		}
		b.WriteRune(r)
	}
}

// hexRune returns -1 unless digits are hexadecimal.
func hexRune(digits string) rune {
	if n, err := strconv.ParseUint(digits, 16, 16); err == nil {
		return rune(n)
	}
	return -1
}

// EscapedSize returns the most bytes that s takes as a JSON string.
func EscapedSize(s string) int {
	size := len(s) + len(`""`)
	for _, c := range []byte(s) {
		if c < ' ' {
			size += len(`u0000`)
		} else if c == '"' || c == '\\' {
			size++
		}
	}
	return size
}

// StringDoc returns s as a JSON string.
func StringDoc(s string) Doc {
	buf := append(make([]byte, 0, len(s)+2), '"')
	for _, c := range []byte(s) {
		if c >= ' ' && c != '"' && c != '\\' {
			buf = append(buf, c)
		} else if i := strings.IndexByte(escapedBytes, c); i >= 0 {
			buf = append(buf, '\\', escapeLetters[i])
		} else {
			buf = fmt.Appendf(buf, `\u%04x`, c)
		}
	}
	return Doc(append(buf, '"'))
}

// Layout is the punctuation of an array, or of an object if it has a Colon.
type Layout struct{ Open, Colon, Comma, Close string }

// Join writes members in the order given.
func (l Layout) Join(members []Member) Doc {
	var b strings.Builder
	b.WriteString(l.Open)
	for i, m := range members {
		if i > 0 {
			b.WriteString(l.Comma)
		}
		if l.Colon != "" {
			b.WriteString(string(StringDoc(m.Key)))
			b.WriteString(l.Colon)
		}
		b.WriteString(string(m.Doc))
	}
	b.WriteString(l.Close)
	return Doc(b.String())
}

// NewDoc returns a normalized array or object of normalized members. Of equal
// keys the last counts. It may reorder members.
func NewDoc(kind DocKind, members []Member) Doc {
	if kind == DocArray {
		return Layout{"[", "", ", ", "]"}.Join(members)
	}
	slices.Reverse(members)
	slices.SortStableFunc(members, func(a, b Member) int {
		return cmp.Or(cmp.Compare(len(a.Key), len(b.Key)), cmp.Compare(a.Key, b.Key))
	})
	return Layout{"{", ": ", ", ", "}"}.Join(slices.CompactFunc(members, func(a, b Member) bool { return a.Key == b.Key }))
}
