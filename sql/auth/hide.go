package auth

import (
	"regexp"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/sqltext"
	"github.com/batondb/baton/sql/parser"
)

// Mask is shown in place of a secret.
const Mask = "********"

const keyword = "password"

// These find, inside a string, a statement about a role and the password of a connection string.
var (
	quotedRoleCommand = regexp.MustCompile(`(?i)\b(create|alter)\s+(role|user|group)\b`)
	quotedPassword    = regexp.MustCompile(`(?i)password\s*=`)
)

// HideSecrets returns the text of one or more statements with each password masked.
// A text that does not parse is cut off where a password might start. So is one
// that has a password inside a string, as DO and psql's \gexec do.
func HideSecrets(sql string) string {
	safe := min(afterKeyword(sql), afterRoleCommand(sql))
	if safe == len(sql) {
		return sql
	}
	cut := sql[:safe] + " " + Mask
	if _, err := parser.Parse(sql); err != nil {
		return cut
	}
	scanned, err := pg.Scan(sql)
	if err != nil {
		return cut
	}
	return maskTokens(sql, scanned.Tokens)
}

func maskTokens(sql string, tokens []*pg.ScanToken) string {
	var shown strings.Builder
	copied, expected, quotesRole, roleCommand := 0, false, false, afterRoleCommand(sql)
	for i, token := range tokens {
		switch token.Token {
		case pg.Token_SQL_COMMENT, pg.Token_C_COMMENT:
			continue
		case pg.Token_ASCII_61, pg.Token_TO:
			if int(token.Start) > roleCommand { // ALTER ROLE ... SET password = parses
				continue
			}
		case pg.Token_SCONST, pg.Token_USCONST:
			// The scanner does not know where every kind of string ends.
			start, end := int(token.Start), len(sql)
			if i+1 < len(tokens) {
				end = len(strings.TrimRight(sql[:tokens[i+1].Start], " \t\r\n"))
			}
			text := sql[start:end]
			quotesRole = quotesRole || quotedRoleCommand.MatchString(text)
			if expected {
				shown.WriteString(sql[copied:start] + "'" + Mask + "'")
				copied = end
			} else if safe := afterKeyword(text); safe < len(text) && (quotesRole || quotedPassword.MatchString(text)) {
				return shown.String() + sql[copied:start+safe] + " " + Mask
			}
		}
		expected = token.Token == pg.Token_PASSWORD
	}
	return shown.String() + sql[copied:]
}

// HideInError keeps the error of a text that does not parse from quoting a password.
func HideInError(sql string, err error) error {
	e := *sqlstate.From(err)
	if safe := afterRoleCommand(sql); safe < len(sql) && e.Position >= parser.Position(sql, int32(safe)) {
		e.Message, _, _ = strings.Cut(e.Message, " at or near ")
	}
	return &e
}

// afterKeyword returns where the first "password", in any case or place, ends, or else len(sql).
func afterKeyword(sql string) int {
	for i := 0; i+len(keyword) <= len(sql); i++ {
		if sql[i]|0x20 == keyword[0] && strings.EqualFold(sql[i:i+len(keyword)], keyword) {
			return i + len(keyword)
		}
	}
	return len(sql)
}

// afterRoleCommand returns where the first CREATE or ALTER of a ROLE, USER or GROUP ends, or else len(sql).
func afterRoleCommand(sql string) int {
	var l sqltext.Lexer
	is := func(word string) bool { return strings.EqualFold(l.Text(), word) }
	l.Feed(sql)
	for verb := false; l.Next() != sqltext.End; verb = is("create") || is("alter") {
		if verb && (is("role") || is("user") || is("group")) {
			_, end := l.Span()
			return end
		}
	}
	return len(sql)
}
