package types

import (
	"time"
	"unsafe"
)

// Style is what the text forms of values depend on: a connection's settings.
type Style struct {
	Zone *time.Location
	// Now returns what 'now' and 'today' stand for.
	Now func() time.Time
	// Resolve reads a value of a reg type. If it is nil, only ids can be read.
	Resolve func(reg OID, name string) (Value, error)
	// ISOIntervals writes intervals as ISO 8601 does, and EscapeBytea writes a
	// bytea with octal escapes.
	ISOIntervals, EscapeBytea bool
	// ExtraFloatDigits is the setting of that name. Above 0, floats are written exactly.
	ExtraFloatDigits int8
}

// DefaultStyle is that of a new connection. It must not be changed.
var DefaultStyle = &Style{Zone: time.UTC, Now: time.Now, ExtraFloatDigits: 1}

// ParseText reads a value's text form. It does not keep src.
func (s *Style) ParseText(oid OID, src []byte) (Value, error) {
	if oid.defined() && !byOID[oid].codec.keepsText {
		return s.ParseString(oid, unsafe.String(unsafe.SliceData(src), len(src)))
	}
	return s.ParseString(oid, string(src))
}

// ParseString is ParseText for a string, which the result may share.
func (s *Style) ParseString(oid OID, src string) (v Value, err error) {
	if !oid.defined() {
		return Null, oid.Check()
	}
	if c := byOID[oid].codec; c.parseText != nil {
		v, err = c.parseText(src)
	} else {
		v, err = c.parseStyled(s, src)
	}
	if err != nil {
		// The message quotes the input, which must not reach a client as bad UTF-8.
		if encodingErr := CheckEncoding([]byte(src)); encodingErr != nil {
			return Null, encodingErr
		}
	}
	return v, err
}

// AppendText appends the text form of v, which is not NULL.
func (s *Style) AppendText(buf []byte, oid OID, v Value) []byte {
	c := byOID[oid].codec
	if c.appendText != nil {
		return c.appendText(buf, v)
	}
	return c.appendStyled(s, buf, v)
}

// ReadsStyle reports whether the meaning of the type's text depends on the style.
func (o OID) ReadsStyle() bool {
	if o.Elem() != 0 {
		return o.Elem().ReadsStyle()
	}
	return byOID[o].codec.parseStyled != nil
}

// WritesStyle reports whether the text of the type's values depends on the style.
func (o OID) WritesStyle() bool {
	if o.Elem() != 0 {
		return o.Elem().WritesStyle()
	}
	return byOID[o].codec.appendStyled != nil
}

// otherStyle differs from DefaultStyle in all that reading depends on.
var otherStyle = &Style{Zone: time.FixedZone("", 3600), Now: func() time.Time { return time.Unix(0, 0) }}

// ReadsAlike reports whether text, which DefaultStyle reads as v, means that in every style.
func ReadsAlike(oid OID, text string, v Value) bool {
	other, _ := otherStyle.ParseString(oid, text)
	return other == v
}
