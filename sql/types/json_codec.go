package types

import (
	"bytes"
	"strings"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
)

const (
	// maxJSONDepth bounds the nesting of arrays and objects in input.
	maxJSONDepth     = 1000
	maxJSONSize      = 256 << 20
	jsonbWireVersion = 1
)

var jsonCodec = codec{
	parseText:    func(s string) (Value, error) { return parseJSON(s, false) },
	keepsText:    true,
	parseBinary:  func(src []byte) (Value, error) { return parseJSON(string(src), false) },
	appendText:   appendString,
	appendBinary: appendString,
}

var jsonbCodec = codec{
	parseText: func(s string) (Value, error) { return parseJSON(s, true) },
	keepsText: true,
	parseBinary: func(src []byte) (Value, error) {
		if len(src) == 0 || src[0] != jsonbWireVersion {
			return Null, sqlstate.Errorf(sqlstate.InvalidBinaryRepresentation, "unsupported jsonb version number")
		}
		return parseJSON(string(src[1:]), true)
	},
	appendText:   appendString,
	appendBinary: func(buf []byte, v Value) []byte { return append(append(buf, jsonbWireVersion), v.s...) },
}

func invalidJSON(detail string) error {
	return &sqlstate.Error{Code: sqlstate.InvalidTextRepresentation, Message: "invalid input syntax for type json", Detail: detail}
}

// jsonParser checks JSON text, and builds its normalized form if asked to.
type jsonParser struct {
	rest      string
	normalize bool
	numbers   int // the size of the numbers so far, which exponents can make large
	meter     memory.Meter
}

func parseJSON(s string, normalize bool) (Value, error) {
	v, err := parseString(s)
	if err != nil {
		return Null, err
	}
	p := jsonParser{rest: s, normalize: normalize}
	d, err := p.value(0)
	switch p.skipSpace(); {
	case err != nil:
		return Null, err
	case p.rest != "":
		return Null, p.unexpected()
	case normalize:
		return d.Value(), nil
	}
	return v, nil
}

func (p *jsonParser) skipSpace() { p.rest = strings.TrimLeft(p.rest, " \t\n\r") }

func (p *jsonParser) take(token string) (found bool) {
	p.skipSpace()
	p.rest, found = strings.CutPrefix(p.rest, token)
	return found
}

func (p *jsonParser) unexpected() error {
	if p.rest == "" {
		return invalidJSON("The input string ended unexpectedly.")
	}
	return invalidJSON(`Unexpected text at "` + Clip(p.rest, 20) + `".`)
}

func (p *jsonParser) value(depth int) (Doc, error) {
	switch {
	case depth > maxJSONDepth:
		return "", sqlstate.Errorf(sqlstate.StatementTooComplex, "JSON is nested more than %d deep", maxJSONDepth)
	case p.take("["):
		return p.container(DocArray, "]", depth)
	case p.take("{"):
		return p.container(DocObject, "}", depth)
	case p.take(`"`):
		s, err := p.text()
		if !p.normalize {
			return "", err
		}
		return StringDoc(s), err
	}
	for _, word := range []string{"true", "false", "null"} {
		if p.take(word) {
			return Doc(word), nil
		}
	}
	return p.number()
}

func (p *jsonParser) container(kind DocKind, closing string, depth int) (_ Doc, err error) {
	var members []Member
	for first := true; !p.take(closing); first = false {
		var m Member
		if !first && !p.take(",") || kind == DocObject && !p.take(`"`) {
			return "", p.unexpected()
		}
		if kind == DocObject {
			if m.Key, err = p.text(); err != nil {
				return "", err
			}
			if !p.take(":") {
				return "", p.unexpected()
			}
		}
		if m.Doc, err = p.value(depth + 1); err != nil {
			return "", err
		}
		if !p.normalize {
			continue
		}
		if members, err = memory.Append(members, m); err != nil {
			return "", err
		}
		if err := p.meter.Grow(len(m.Doc)); err != nil {
			return "", err
		}
	}
	return NewDoc(kind, members), nil
}

// text reads a string after its opening quote.
func (p *jsonParser) text() (string, error) {
	s := p.rest
	for i := 0; i < len(s) && s[i] >= ' '; i++ {
		switch {
		case s[i] == '"':
			if p.rest = s[i+1:]; p.normalize {
				return unescape(s[:i])
			}
			return "", nil
		case s[i] != '\\':
		case i+1 < len(s) && strings.IndexByte(escapeLetters, s[i+1]) >= 0, i+5 < len(s) && s[i+1] == 'u' && hexRune(s[i+2:i+6]) >= 0:
			i++
		default:
			return "", invalidJSON("An escape sequence is invalid.")
		}
	}
	return "", invalidJSON("A string has no end, or a control character that is not escaped.")
}

func (p *jsonParser) number() (Doc, error) {
	digits, rest := cutDigits(strings.TrimPrefix(p.rest, "-"))
	ok := digits == "0" || digits != "" && digits[0] != '0'
	if ok && strings.HasPrefix(rest, ".") {
		digits, rest = cutDigits(rest[1:])
	}
	if ok && digits != "" && rest != "" && rest[0]|0x20 == 'e' {
		rest, _ = cutSign(rest[1:])
		digits, rest = cutDigits(rest)
	}
	if !ok || digits == "" {
		return "", p.unexpected()
	}
	d := Doc(p.rest[:len(p.rest)-len(rest)])
	if p.rest = rest; !p.normalize {
		return d, nil
	}
	v, err := d.Number()
	if err != nil {
		return "", err
	}
	d = Doc(AppendText(nil, Numeric, v))
	if p.numbers += len(d); p.numbers > maxJSONSize {
		return "", sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "jsonb value is too large")
	}
	return d, nil
}

// jsonbOrdering compares keys. Each value is its kind and then its content; a
// container's content is its length and then its members.
var jsonbOrdering = ordering{
	compare: func(a, b Value) int {
		if a == b {
			return 0
		}
		return bytes.Compare(appendJSONBKey(nil, a), appendJSONBKey(nil, b))
	},
	appendKey: appendJSONBKey,
	decodeKey: ascending(func(key []byte) (Value, []byte, bool) {
		if len(key) > 0 && key[0] == 0 {
			return NewText("[]"), key[1:], true
		}
		d, rest, ok := decodeDocKey(key)
		return d.Value(), rest, ok
	}),
}

func appendJSONBKey(buf []byte, v Value) []byte {
	if v.s == "[]" {
		return append(buf, keyPresent, 0) // as in PostgreSQL, it sorts before the scalars
	}
	return appendDocKey(append(buf, keyPresent), v.Doc())
}

func appendDocKey(buf []byte, d Doc) []byte {
	buf = append(buf, 1+byte(d.Kind()))
	switch d.Kind() {
	case DocNull:
		return buf
	case DocString, DocBool:
		return appendStringKey(buf, d.Text())
	case DocNumber:
		n, _ := d.Number()
		return AppendKey(buf, Numeric, n, Order{})
	}
	members := d.Members()
	buf = appendIntKey(buf, int64(len(members)))
	for _, m := range members {
		if d.Kind() == DocObject {
			buf = appendStringKey(buf, m.Key)
		}
		buf = appendDocKey(buf, m.Doc)
	}
	return buf
}

func decodeDocKey(key []byte) (_ Doc, rest []byte, ok bool) {
	if len(key) == 0 || DocKind(key[0]-1) > DocObject {
		return "", nil, false
	}
	kind := DocKind(key[0] - 1)
	if kind == DocNull {
		return "null", key[1:], true
	}
	v, rest, err := DecodeKey(key[1:], [...]OID{DocString: Text, DocNumber: Numeric, DocBool: Text, DocArray: Int8, DocObject: Int8}[kind], Order{})
	switch {
	case err != nil:
		return "", nil, false
	case kind == DocString:
		return StringDoc(v.s), rest, true
	case kind < DocArray:
		return Doc(v.String()), rest, true
	}
	var members []Member
	for range v.n {
		var name Value
		if kind == DocObject {
			name, rest, _ = DecodeKey(rest, Text, Order{})
		}
		m := Member{Key: name.s}
		if m.Doc, rest, ok = decodeDocKey(rest); !ok {
			return "", nil, false
		}
		members = append(members, m)
	}
	return NewDoc(kind, members), rest, true
}
