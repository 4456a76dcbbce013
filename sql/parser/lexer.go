package parser

import "strings"

type tokenKind uint8

const (
	tokenEnd    tokenKind = iota
	tokenWord             // a keyword or an unquoted name
	tokenSymbol           // one character of punctuation or of an operator
	tokenInteger
	tokenDecimal
	tokenString // a '...' string in one piece, with no prefix
	tokenOther  // any other string, a quoted name, a parameter, or something malformed
)

// lexer splits text into tokens. The current one is src[start:pos].
type lexer struct {
	src        string
	start, pos int
}

func (l *lexer) text() string { return l.src[l.start:l.pos] }

// at returns the byte at i, or 0 past the end.
func (l *lexer) at(i int) byte {
	if i < len(l.src) {
		return l.src[i]
	}
	return 0
}

func isDigit(c byte) bool     { return c-'0' < 10 }
func isWordStart(c byte) bool { return (c|0x20)-'a' < 26 || c == '_' || c >= 0x80 }
func isWordPart(c byte) bool  { return isWordStart(c) || isDigit(c) || c == '$' }
func isSpace(c byte) bool     { return c == ' ' || c-'\t' < 5 }

func (l *lexer) next() tokenKind {
	closed := l.skipBlanks()
	if !closed {
		return tokenOther
	}
	l.start = l.pos
	if l.pos == len(l.src) {
		return tokenEnd
	}
	switch c := l.src[l.pos]; {
	case isWordStart(c):
		return l.word()
	case isDigit(c), c == '.' && isDigit(l.at(l.pos+1)):
		return l.number()
	case c == '\'':
		return l.quoted(false)
	case c == '"':
		l.pos++
		l.skipPast(`"`)
		return tokenOther
	case c == '$':
		return l.dollar()
	}
	l.pos++
	return tokenSymbol
}

// skipBlanks passes white space and comments. It reports false if the text
// ends inside a block comment.
func (l *lexer) skipBlanks() bool {
	for {
		switch c := l.at(l.pos); {
		case isSpace(c):
			l.pos++
		case c == '-' && l.at(l.pos+1) == '-':
			l.pos = l.lineEnd(l.pos)
		case c == '/' && l.at(l.pos+1) == '*':
			if !l.blockComment() {
				return false
			}
		default:
			return true
		}
	}
}

func (l *lexer) lineEnd(from int) int {
	if n := strings.IndexAny(l.src[from:], "\r\n"); n >= 0 {
		return from + n
	}
	return len(l.src)
}

func (l *lexer) blockComment() (closed bool) {
	l.start = l.pos
	for depth := 0; l.pos < len(l.src); {
		switch c, d := l.src[l.pos], l.at(l.pos+1); {
		case c == '/' && d == '*':
			depth++
			l.pos += 2
		case c == '*' && d == '/':
			l.pos += 2
			if depth--; depth == 0 {
				return true
			}
		default:
			l.pos++
		}
	}
	return false
}

// skipPast moves beyond the next occurrence of s, or to the end if there is none.
func (l *lexer) skipPast(s string) {
	if n := strings.Index(l.src[l.pos:], s); n >= 0 {
		l.pos += n + len(s)
	} else {
		l.pos = len(l.src)
	}
}

func (l *lexer) skipDigits() {
	for isDigit(l.at(l.pos)) {
		l.pos++
	}
}

func (l *lexer) word() tokenKind {
	first := l.src[l.pos] | 0x20
	l.pos++
	if l.at(l.pos) == '\'' && strings.IndexByte("ebxn", first) >= 0 {
		l.quoted(first == 'e')
		return tokenOther
	}
	if first == 'u' && l.at(l.pos) == '&' && l.at(l.pos+1) == '\'' {
		l.pos++
		l.quoted(false)
		return tokenOther
	}
	for isWordPart(l.at(l.pos)) {
		l.pos++
	}
	return tokenWord
}

func (l *lexer) number() tokenKind {
	kind := tokenInteger
	l.skipDigits()
	if l.at(l.pos) == '.' && l.at(l.pos+1) != '.' {
		kind = tokenDecimal
		l.pos++
		l.skipDigits()
	}
	if l.at(l.pos)|0x20 == 'e' {
		digit := l.pos + 1
		if c := l.at(digit); c == '+' || c == '-' {
			digit++
		}
		if isDigit(l.at(digit)) {
			kind, l.pos = tokenDecimal, digit
			l.skipDigits()
		}
	}
	// A tail of letters makes 0x1F, 1_000 or an error. It stops at a dollar sign.
	for c := l.at(l.pos); isWordStart(c) || isDigit(c); c = l.at(l.pos) {
		kind = tokenOther
		l.pos++
	}
	return kind
}

// quoted reads a string from its opening quote. With escapes, a backslash
// hides the next character.
func (l *lexer) quoted(escapes bool) tokenKind {
	kind := tokenString
	for l.pos++; l.pos < len(l.src); l.pos++ {
		c := l.src[l.pos]
		if c == '\\' && escapes {
			l.pos++
		}
		if c != '\'' {
			continue
		}
		l.pos++
		if l.at(l.pos) == '\'' {
			continue
		}
		if !l.continuation() {
			return kind
		}
		kind = tokenOther
	}
	l.pos = len(l.src)
	return tokenOther
}

// continuation moves to the quote with which a string goes on after a line
// break, if there is one.
func (l *lexer) continuation() bool {
	newline := false
	for i := l.pos; ; {
		switch c := l.at(i); {
		case isSpace(c):
			newline = newline || c == '\n' || c == '\r'
			i++
		case c == '-' && l.at(i+1) == '-':
			i = l.lineEnd(i)
		case c == '\'' && newline:
			l.pos = i
			return true
		default:
			return false
		}
	}
}

// dollar reads a parameter or a dollar-quoted string.
func (l *lexer) dollar() tokenKind {
	l.pos++
	if isDigit(l.at(l.pos)) {
		l.skipDigits()
		return tokenOther
	}
	end := l.pos
	for isWordStart(l.at(end)) || isDigit(l.at(end)) {
		end++
	}
	if l.at(end) == '$' {
		l.pos = end + 1
		l.skipPast(l.text())
	}
	return tokenOther
}
