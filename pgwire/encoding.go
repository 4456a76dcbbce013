package pgwire

import (
	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// codePage is a client_encoding. Its zero value, for UTF-8, converts nothing.
type codePage struct{ *charset.Charset }

func (p codePage) converts() bool { return p.Charset != nil }

// followEncoding takes up a change of client_encoding.
func (c *client) followEncoding() {
	if c.out.page.Charset = c.conn.Encoding(); c.out.page.Charset == charset.UTF8 {
		c.out.page = codePage{}
	}
}

func (p codePage) decode(data []byte) ([]byte, error) {
	text, err := p.Decode(string(data))
	return []byte(text), err
}

// spell encodes a name or a message, with ? for any character that the code page lacks.
func (p codePage) spell(s string) string {
	var spelled []byte
	for _, r := range s {
		encoded, err := p.Encode([]byte(string(r)))
		if err != nil {
			encoded = []byte("?")
		}
		spelled = append(spelled, encoded...)
	}
	return string(spelled)
}

// convert applies Encode or decode to a value, if it is text in its format.
func (p codePage) convert(with func([]byte) ([]byte, error), data []byte, oid types.OID, format int16) ([]byte, error) {
	switch {
	case format == textFormat || isText(oid):
		return with(data)
	case oid == types.Record || oid.Elem() != 0 && (isText(oid.Elem()) || oid.Elem() == types.Record):
		return nil, sqlstate.Unsupported("the binary format of %s with client_encoding %s", oid, p.Name)
	}
	return data, nil
}

// isText reports whether a type's binary form is text. That of jsonb starts with a
// version, which every encoding leaves as it is.
func isText(oid types.OID) bool {
	return oid.Category() == types.StringCategory || oid == types.Unknown || oid == types.JSON || oid == types.JSONB
}
