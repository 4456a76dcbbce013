package sqltext

import "strings"

// Kind is the class of a token.
type Kind int

// The kinds of token.
const (
	Space     Kind = iota // white space or a comment
	Word                  // a keyword or a bare name
	End                   // a semicolon outside parentheses
	Backslash             // outside quotes: the start of a shell command
	Other
)

// Lexer cuts SQL into tokens. It may be given its text a whole line at a time:
// a quote or comment that one line leaves open goes on in the next.
type Lexer struct {
	closer   string // what ends the open quote
	escapes  bool   // the open quote is an E'...' string
	comments int
	parens   int
}

// Next returns the kind and length of the token that starts text, which must
// not be empty.
func (l *Lexer) Next(text string) (Kind, int) {
	switch c := text[0]; {
	case l.closer != "":
		return Other, l.skipQuote(text, 0)
	case l.comments > 0 || strings.HasPrefix(text, "/*"):
		return Space, l.skipComment(text)
	case strings.HasPrefix(text, "--"):
		if n := strings.IndexAny(text, "\r\n"); n >= 0 {
			return Space, n
		}
		return Space, len(text)
	case strings.IndexByte(" \t\r\n\f", c) >= 0:
		return Space, 1
	case c == '\'' || c == '"':
		return Other, l.openQuote(text, 1, text[:1], false)
	case strings.HasPrefix(text, "E'") || strings.HasPrefix(text, "e'"):
		return Other, l.openQuote(text, 2, "'", true)
	case isLetter(c):
		n := 1
		for n < len(text) && (isLetter(text[n]) || isDigit(text[n]) || text[n] == '$') {
			n++
		}
		return Word, n
	case c == '$':
		if tag := dollarTag(text); tag != "" {
			return Other, l.openQuote(text, len(tag), tag, false)
		}
	case c == '(':
		l.parens++
	case c == ')':
		l.parens = max(l.parens-1, 0)
	case c == ';' && l.parens == 0:
		return End, 1
	case c == '\\':
		return Backslash, 1
	}
	return Other, 1
}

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

func (l *Lexer) openQuote(text string, start int, closer string, escapes bool) int {
	l.closer, l.escapes = closer, escapes
	return l.skipQuote(text, start)
}

func (l *Lexer) skipQuote(text string, i int) int {
	for ; i < len(text); i++ {
		switch {
		case l.escapes && (text[i] == '\\' || strings.HasPrefix(text[i:], "''")):
			i++
		case strings.HasPrefix(text[i:], l.closer):
			i += len(l.closer)
			l.closer = ""
			return i
		}
	}
	return len(text)
}

func (l *Lexer) skipComment(text string) int {
	for i := 0; i+1 < len(text); i++ {
		switch text[i : i+2] {
		case "/*":
			l.comments++
			i++
		case "*/":
			l.comments--
			i++
			if l.comments == 0 {
				return i + 1
			}
		}
	}
	return len(text)
}

// dollarTag returns the $tag$ that starts text, if one does.
func dollarTag(text string) string {
	for i := 1; i < len(text); i++ {
		switch c := text[i]; {
		case c == '$':
			return text[:i+1]
		case !isLetter(c) && (i == 1 || !isDigit(c)):
			return ""
		}
	}
	return ""
}

func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' || c == '_' || c >= 0x80 }

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// Commands returns the first word of each statement of sql, in upper case.
func Commands(sql string) []string {
	var (
		lexer    Lexer
		commands []string
		named    bool
	)
	for sql != "" {
		kind, n := lexer.Next(sql)
		if kind == Word && !named {
			commands = append(commands, strings.ToUpper(sql[:n]))
		}
		named = kind == Word || named && kind != End
		sql = sql[n:]
	}
	return commands
}

// QuoteName returns name as a quoted identifier.
func QuoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
