package parser

import (
	"strings"

	"github.com/batondb/baton/internal/sqltext"
)

// LiteralKind is the type that PostgreSQL gives a literal.
type LiteralKind byte

// The kinds of literal.
const (
	Int4 LiteralKind = iota + 1
	Int8
	Numeric
	String
)

// Literal is a constant lifted out of a statement.
type Literal struct {
	Kind LiteralKind
	// Text is the constant as written, quotes included.
	Text string
	// Offset is where it starts, in bytes.
	Offset int
	// Minus is the offset of a minus sign just before it, or -1. The grammar
	// may fold that sign into the constant.
	Minus int
}

// Unquoted returns the value of a String literal.
func (l Literal) Unquoted() string {
	return strings.ReplaceAll(l.Text[1:len(l.Text)-1], "''", "'")
}

// Shape is a statement's text with its literals lifted out. Two texts with the
// same Key are the same sequence of tokens but for the values of their literals.
type Shape struct {
	Key      []byte
	Literals []Literal
}

// Scan makes s the shape of sql, reusing its buffers. The text must have passed
// CheckEncoding. Scan gives up, and reports false, if the key outgrows maxKey.
func (s *Shape) Scan(sql string, maxKey int) bool {
	s.Key, s.Literals = s.Key[:0], s.Literals[:0]
	var l sqltext.Lexer
	l.Feed(sql)
	copied, minus := 0, -1
	for {
		token := l.Next()
		start, end := l.Span()
		if len(s.Key)+start-copied > maxKey {
			return false
		}
		if token == sqltext.End {
			s.Key = append(s.Key, sql[copied:]...)
			return true
		}
		if kind := literalKind(token, l.Text()); kind != 0 {
			// No text contains a zero byte, so the mark is unambiguous.
			s.Key = append(append(s.Key, sql[copied:start]...), 0, byte(kind))
			if kind == String && StartsWithWildcard(l.Text()[1:]) {
				s.Key = append(s.Key, 0, '%')
			}
			s.Literals = append(s.Literals, Literal{Kind: kind, Text: l.Text(), Offset: start, Minus: minus})
			copied = end
		}
		minus = -1
		if token == sqltext.Symbol && sql[start] == '-' {
			minus = start
		}
	}
}

// StartsWithWildcard reports whether a string, as a pattern of LIKE, starts with
// % or _. It is the same for all texts of one shape, so a plan may depend on it.
func StartsWithWildcard(s string) bool { return s != "" && (s[0] == '%' || s[0] == '_') }

// literalKind returns 0 for a token that stays in the key.
func literalKind(token sqltext.Kind, text string) LiteralKind {
	switch token {
	case sqltext.String:
		return String
	case sqltext.Decimal:
		return Numeric
	case sqltext.Integer:
		return integerKind(text)
	}
	return 0
}

// integerKind leaves in the key the two numbers whose type depends on their sign.
func integerKind(digits string) LiteralKind {
	const int4Limit, int8Limit = "2147483648", "9223372036854775808"
	digits = strings.TrimLeft(digits, "0")
	below := func(limit string) bool {
		return len(digits) < len(limit) || len(digits) == len(limit) && digits < limit
	}
	switch {
	case below(int4Limit):
		return Int4
	case digits == int4Limit, digits == int8Limit:
		return 0
	case below(int8Limit):
		return Int8
	}
	return Numeric
}
