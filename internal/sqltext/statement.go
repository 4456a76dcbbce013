package sqltext

import "strings"

// Statement is one statement of a text, from its first token to its last.
type Statement struct {
	Text string
	// Offset is where it starts, in bytes.
	Offset int
}

// Split returns the statements of sql, leaving out empty ones. It reports whether
// the text is whole: that it does not end inside a quote, comment or parenthesis.
func Split(sql string) (statements []Statement, whole bool) {
	l, first := Lexer{src: sql}, true
	for l.Next() != End {
		if l.EndsStatement() {
			first = true
			continue
		}
		if first {
			statements, first = append(statements, Statement{Offset: l.start}), false
		}
		s := &statements[len(statements)-1]
		s.Text = sql[s.Offset:l.pos]
	}
	return statements, l.Open() == 0
}

// Commands returns the first word of each statement of sql, in upper case.
func Commands(sql string) (commands []string) {
	l, named := Lexer{src: sql}, false
	for kind := l.Next(); kind != End; kind = l.Next() {
		if kind == Word && !named {
			commands = append(commands, strings.ToUpper(l.Text()))
		}
		named = kind == Word || named && !l.EndsStatement()
	}
	return commands
}

// QuoteName returns name as a quoted identifier.
func QuoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
