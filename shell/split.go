package shell

import (
	"strings"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqltext"
)

// item is a statement, or a backslash command, and the line on which it starts.
type item struct {
	text    string
	line    int
	command bool
}

// splitter gathers lines into items. It drops the space and comments between them.
type splitter struct {
	lexer sqltext.Lexer
	text  strings.Builder // the unfinished statement
	line  int             // where it, or a comment before it, starts
}

// feed takes a line with its newline, and returns the items that it completes.
func (s *splitter) feed(line string, number int) []item {
	var items []item
	if s.idle() {
		s.line = number
	}
	copied := 0 // what comes before this has been kept or dropped
	for s.lexer.Feed(line); s.lexer.Next() != sqltext.End; {
		start, end := s.lexer.Span()
		switch {
		case s.lexer.Text() == `\`:
			if s.text.Len() > 0 {
				s.text.WriteString(line[copied:start])
			}
			return append(items, item{text: line[start:], line: number, command: true})
		case s.text.Len() > 0:
			s.text.WriteString(line[copied:end])
		case !s.lexer.EndsStatement():
			s.line = number
			s.text.WriteString(line[start:end])
		}
		if copied = end; s.lexer.EndsStatement() && s.text.Len() > 0 {
			items = append(items, item{text: s.text.String(), line: s.line})
			s.text.Reset()
			s.line = number
		}
	}
	if s.text.Len() > 0 {
		s.text.WriteString(line[copied:])
	}
	return items
}

// flush returns the unfinished statement, if there is one, and starts afresh.
func (s *splitter) flush() []item {
	it := item{text: strings.TrimRight(s.text.String(), "\n"), line: s.line}
	if it.text == "" && s.lexer.Open() == '*' {
		it.text = "/*" // for the server to refuse: it may have swallowed statements
	}
	*s = splitter{}
	if it.text == "" {
		return nil
	}
	return []item{it}
}

func (s *splitter) idle() bool { return s.text.Len() == 0 && s.lexer.Open() == 0 }

func (s *splitter) tooLong() bool { return s.text.Len() > batonv1.MaxRequestSize }
