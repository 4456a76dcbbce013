package copyfmt

import (
	"bytes"
	"slices"
	"strings"

	"github.com/batondb/baton/sql/types"
)

// maxFields stops the splitting of a line that is nothing but delimiters.
const maxFields = 1 << 16

// split divides the current line into fields.
func (r *Reader) split() error {
	f := r.format
	special, cut := byte('\\'), r.cutText
	if f.csv {
		special, cut = f.quote, r.cutCSV
	}
	plain := bytes.IndexByte(r.line, special) < 0
	if !plain {
		// Unescaping never lengthens, so the fields are not moved by later appends.
		r.unescaped = slices.Grow(r.unescaped[:0], len(r.line))
	}
	r.fields = r.fields[:0]
	for rest := r.line; len(r.fields) < maxFields; {
		end := bytes.IndexByte(rest, f.delimiter)
		if end < 0 {
			end = len(rest)
		}
		field := rest[:end]
		if !plain && bytes.IndexByte(field, special) >= 0 {
			var err error
			if field, end, err = cut(rest); err != nil {
				return err
			}
		} else if string(field) == f.null {
			field = nil
		}
		r.fields = append(r.fields, field)
		if end == len(rest) {
			break
		}
		rest = rest[end+1:]
	}
	return nil
}

// cutText unescapes the first field of s, and returns where it ended.
func (r *Reader) cutText(s []byte) (field []byte, end int, err error) {
	out := r.unescaped
	for end < len(s) && s[end] != r.format.delimiter {
		c := s[end]
		end++
		if c == '\\' {
			if end == len(s) {
				// A backslash that ends the input escapes nothing, and is dropped.
				s = s[:end-1]
				break
			}
			var size int
			c, size = unescape(s[end:])
			end += size
		}
		out = append(out, c)
	}
	if string(s[:min(end, len(s))]) == r.format.null {
		return nil, end, nil
	}
	field, r.unescaped = out[len(r.unescaped):], out
	return field, end, types.CheckEncoding(field)
}

// unescape reads what follows a backslash, and returns the bytes that it took.
func unescape(s []byte) (c byte, size int) {
	if c, size = leadingNumber(s, 8, 3); size > 0 {
		return c, size
	}
	if s[0] == 'x' {
		if c, size = leadingNumber(s[1:], 16, 2); size > 0 {
			return c, 1 + size
		}
	}
	if i := strings.IndexByte("bfnrtv", s[0]); i >= 0 {
		return "\b\f\n\r\t\v"[i], 1
	}
	return s[0], 1
}

// leadingNumber reads up to limit digits, keeping the number's low byte.
func leadingNumber(s []byte, base byte, limit int) (n byte, size int) {
	for size < min(limit, len(s)) {
		digit := strings.IndexByte("0123456789abcdefABCDEF", s[size])
		if digit >= 16 {
			digit -= len("abcdef")
		}
		if digit < 0 || digit >= int(base) {
			break
		}
		n = n*base + byte(digit)
		size++
	}
	return n, size
}

// cutCSV unquotes the first field of s, and returns where it ended. Having a
// quote, the field is not NULL.
func (r *Reader) cutCSV(s []byte) (field []byte, end int, err error) {
	f, out, quoted := r.format, r.unescaped, false
	for ; end < len(s) && (quoted || s[end] != f.delimiter); end++ {
		switch c := s[end]; {
		case quoted && c == f.escape && end+1 < len(s) && (s[end+1] == f.escape || s[end+1] == f.quote):
			end++
			out = append(out, s[end])
		case c == f.quote:
			quoted = !quoted
		default:
			out = append(out, c)
		}
	}
	if quoted {
		return nil, 0, badFormat("unterminated CSV quoted field")
	}
	field, r.unescaped = out[len(r.unescaped):], out
	return field, end, nil
}
