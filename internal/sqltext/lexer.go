package sqltext

import "strings"

// Kind is the class of a token.
type Kind uint8

// The kinds of token.
const (
	End    Kind = iota // of the text
	Word               // a keyword or an unquoted name
	Symbol             // one character of punctuation or of an operator, or ..
	Integer
	Decimal
	String // a '...' string in one piece, with no prefix
	Other  // any other string, a quoted name, a parameter, or something malformed
)

// Lexer cuts SQL into tokens. It may be given its text a whole line at a time:
// a quote or comment that one line leaves open goes on in the next.
type Lexer struct {
	// The current token is src[start:pos].
	src        string
	start, pos int

	closer   string // what ends the open quote
	escapes  bool   // the open quote is an E'...' string
	comments int
	parens   int
}

// Feed gives the lexer its next text.
func (l *Lexer) Feed(text string) { l.src, l.start, l.pos = text, 0, 0 }

// Text returns the current token.
func (l *Lexer) Text() string { return l.src[l.start:l.pos] }

// Span returns the offsets at which the current token starts and ends.
func (l *Lexer) Span() (start, end int) { return l.start, l.pos }

// EndsStatement reports whether the current token is a semicolon outside parentheses.
func (l *Lexer) EndsStatement() bool { return l.parens == 0 && l.closer == "" && l.Text() == ";" }

// Open returns the character that stands for what is unfinished, as in psql's
// prompt: ', ", $, * for a comment or (. It is zero if nothing is.
func (l *Lexer) Open() byte {
	switch {
	case l.closer != "":
		return l.closer[0]
	case l.comments > 0:
		return '*'
	case l.parens > 0:
		return '('
	}
	return 0
}

// at returns the byte at i, or 0 past the end.
func (l *Lexer) at(i int) byte {
	if i < len(l.src) {
		return l.src[i]
	}
	return 0
}

func isDigit(c byte) bool     { return c-'0' < 10 }
func isWordStart(c byte) bool { return (c|0x20)-'a' < 26 || c == '_' || c >= 0x80 }
func isWordPart(c byte) bool  { return isWordStart(c) || isDigit(c) || c == '$' }
func isSpace(c byte) bool     { return c == ' ' || c-'\t' < 5 }

// Next moves to the next token, past white space and comments.
func (l *Lexer) Next() Kind {
	if l.closer == "" {
		l.skipBlanks()
	}
	if l.start = l.pos; l.pos == len(l.src) {
		return End
	}
	switch c := l.src[l.pos]; {
	case l.closer == "'":
		l.stringBody()
		return Other
	case l.closer != "":
		return l.skipPast(l.closer)
	case isWordStart(c):
		return l.word()
	case isDigit(c), c == '.' && isDigit(l.at(l.pos+1)):
		return l.number()
	case c == '\'':
		return l.quoted(false)
	case c == '"':
		l.pos++
		return l.skipPast(`"`)
	case c == '$':
		return l.dollar()
	case c == '.' && l.at(l.pos+1) == '.': // so that ..1 has no decimal
		l.pos++
	case c == '(':
		l.parens++
	case c == ')':
		l.parens = max(l.parens-1, 0)
	}
	l.pos++
	return Symbol
}

func (l *Lexer) skipBlanks() {
	for l.comments == 0 || l.skipComments() {
		switch c := l.at(l.pos); {
		case isSpace(c):
			l.pos++
		case c == '-' && l.at(l.pos+1) == '-':
			l.pos = l.lineEnd(l.pos)
		case c == '/' && l.at(l.pos+1) == '*':
			l.comments++
			l.pos += 2
		default:
			return
		}
	}
}

func (l *Lexer) lineEnd(from int) int {
	if n := strings.IndexAny(l.src[from:], "\r\n"); n >= 0 {
		return from + n
	}
	return len(l.src)
}

// skipComments goes on to the end of the open block comments, and reports whether it came.
func (l *Lexer) skipComments() bool {
	for l.comments > 0 && l.pos < len(l.src) {
		switch c, d := l.src[l.pos], l.at(l.pos+1); {
		case c == '/' && d == '*':
			l.comments++
			l.pos += 2
		case c == '*' && d == '/':
			l.comments--
			l.pos += 2
		default:
			l.pos++
		}
	}
	return l.comments == 0
}

// skipPast moves beyond closer, or else to the end of the text and leaves it open.
func (l *Lexer) skipPast(closer string) Kind {
	if n := strings.Index(l.src[l.pos:], closer); n >= 0 {
		l.pos, l.closer = l.pos+n+len(closer), ""
	} else {
		l.pos, l.closer = len(l.src), closer
	}
	return Other
}

func (l *Lexer) skipDigits() {
	for isDigit(l.at(l.pos)) {
		l.pos++
	}
}

func (l *Lexer) word() Kind {
	first := l.src[l.pos] | 0x20
	l.pos++
	if l.at(l.pos) == '\'' && strings.IndexByte("ebxn", first) >= 0 {
		l.quoted(first == 'e')
		return Other
	}
	if first == 'u' && l.at(l.pos) == '&' && l.at(l.pos+1) == '\'' {
		l.pos++
		l.quoted(false)
		return Other
	}
	for isWordPart(l.at(l.pos)) {
		l.pos++
	}
	return Word
}

func (l *Lexer) number() Kind {
	kind := Integer
	l.skipDigits()
	if l.at(l.pos) == '.' && l.at(l.pos+1) != '.' {
		kind = Decimal
		l.pos++
		l.skipDigits()
	}
	if l.at(l.pos)|0x20 == 'e' {
		digit := l.pos + 1
		if c := l.at(digit); c == '+' || c == '-' {
			digit++
		}
		if isDigit(l.at(digit)) {
			kind, l.pos = Decimal, digit
			l.skipDigits()
		}
	}
	// A tail of letters makes 0x1F, 1_000 or an error. It stops at a dollar sign.
	for c := l.at(l.pos); isWordStart(c) || isDigit(c); c = l.at(l.pos) {
		kind = Other
		l.pos++
	}
	return kind
}

// quoted reads a string from its opening quote. With escapes, a backslash
// hides the next character.
func (l *Lexer) quoted(escapes bool) Kind {
	l.pos++
	l.escapes = escapes
	return l.stringBody()
}

func (l *Lexer) stringBody() Kind {
	kind := String
	for l.closer = ""; l.pos < len(l.src); l.pos++ {
		c := l.src[l.pos]
		if c == '\\' && l.escapes {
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
		kind = Other
	}
	l.pos, l.closer = len(l.src), "'"
	return Other
}

// continuation moves to the quote with which a string goes on after a line
// break, if there is one.
func (l *Lexer) continuation() bool {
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
func (l *Lexer) dollar() Kind {
	l.pos++
	if isDigit(l.at(l.pos)) {
		l.skipDigits()
		return Other
	}
	end := l.pos
	for isWordStart(l.at(end)) || isDigit(l.at(end)) {
		end++
	}
	if l.at(end) == '$' {
		l.pos = end + 1
		l.skipPast(l.Text())
	}
	return Other
}
