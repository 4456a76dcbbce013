package shell

import (
	"errors"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"github.com/batondb/baton/internal/sqltext"
)

const historyLimit = 1000

// passwordClause matches the PASSWORD of CREATE ROLE and ALTER ROLE.
var passwordClause = regexp.MustCompile(`(?is)\bpassword(\s|--[^\n]*\n|/\*.*?\*/)*(e?'|u&'|\$)`)

// holdsPassword reports whether the lines of a statement must stay out of the file.
func holdsPassword(lines []string) bool { return passwordClause.MatchString(strings.Join(lines, "\n")) }

// history is the file that keeps what was typed, an entry to a line. Entries are
// appended as they come, so shells can share it. The empty path keeps nothing.
type history string

// load returns the latest entries, and cuts the file down if it has grown long.
func (h history) load() ([]string, error) {
	data, err := os.ReadFile(string(h))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	entries := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' })
	latest := entries[max(len(entries)-historyLimit, 0):]
	if len(entries) > 2*historyLimit {
		err = os.WriteFile(string(h), []byte(strings.Join(latest, "\n")+"\n"), 0o600)
	}
	return latest, err
}

func (h history) add(entry string) error {
	if h == "" {
		return nil
	}
	f, err := os.OpenFile(string(h), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(entry + "\n")
	return errors.Join(err, f.Close())
}

// historyEntries joins the lines of a statement, so that one key recalls it.
// They stay apart if a line break matters: within quotes, or after a -- comment
// or a backslash command.
func historyEntries(lines []string) []string {
	var lexer sqltext.Lexer
	for _, line := range lines[:max(len(lines)-1, 0)] {
		end := 0
		for lexer.Feed(line); lexer.Next() != sqltext.End; _, end = lexer.Span() {
			if lexer.Text() == `\` {
				return lines
			}
		}
		if strings.Contains(line[end:], "--") || strings.IndexByte(`'"$`, lexer.Open()) >= 0 {
			return lines
		}
	}
	return []string{strings.Join(lines, " ")}
}
