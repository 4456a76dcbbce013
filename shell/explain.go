package shell

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/sqltext"
)

// excerptReach is how many characters are shown on each side of an error's position.
const excerptReach = 50

var copyLinePattern = regexp.MustCompile(`^COPY .*?, line (\d+)`)

// explain adds to a server's error the rest of what the server said about sql.
func explain(err error, sql string) error {
	e, ok := errors.AsType[*client.Error](err)
	if !ok {
		return err
	}
	var more strings.Builder
	if before, after, ok := cutAt(sql, e.Position); ok {
		more.WriteString(excerpt(before, after))
	}
	for _, field := range [][2]string{{"DETAIL", e.Detail}, {"HINT", e.Hint}, {"CONTEXT", e.Where}} {
		if field[1] != "" {
			fmt.Fprintf(&more, "\n%s:  %s", field[0], field[1])
		}
	}
	if r, ok := lookalike(sql); ok && strings.HasPrefix(e.Code, syntaxClass) {
		fmt.Fprintf(&more, "\nHINT:  The statement has %s (%U) outside quotes, which SQL takes for a letter.", lookalikes[r], r)
	}
	return fmt.Errorf("%w%s", err, more.String())
}

// syntaxClass starts the codes of bad syntax and of unknown names.
const syntaxClass = "42"

// lookalikes are what word processors and web pages put in the place of SQL's punctuation.
var lookalikes = map[rune]string{
	'\u00A0': "a no-break space", '\u200B': "a zero-width space", '\u3000': "a wide space", '\uFEFF': "a byte-order mark",
	'‘': "a curly quote", '’': "a curly quote", '“': "a curly quote", '”': "a curly quote", '–': "a dash", '—': "a dash",
}

// lookalike returns the first of them that is in neither quotes nor a comment.
func lookalike(sql string) (rune, bool) {
	var lexer sqltext.Lexer
	lexer.Feed(sql)
	for kind := lexer.Next(); kind != sqltext.End; kind = lexer.Next() {
		for _, r := range lexer.Text() {
			if kind == sqltext.Word && lookalikes[r] != "" {
				return r, true
			}
		}
	}
	return 0, false
}

// cutAt cuts sql before the character at a position, which counts from 1.
func cutAt(sql string, position int) (before, after string, ok bool) {
	for i := range sql {
		if position--; position == 0 {
			return sql[:i], sql[i:], true
		}
	}
	return sql, "", position == 1
}

// excerpt shows the line on which before and after meet, with a caret there.
func excerpt(before, after string) string {
	left := []rune(before[strings.LastIndexByte(before, '\n')+1:])
	if len(left) > excerptReach {
		left = append([]rune("..."), left[len(left)-excerptReach:]...)
	}
	after, _, _ = strings.Cut(after, "\n")
	right := []rune(after)
	if len(right) > excerptReach {
		right = append(right[:excerptReach], []rune("...")...)
	}
	lead := fmt.Sprintf("LINE %d: %s", 1+strings.Count(before, "\n"), string(left))
	lead = strings.ReplaceAll(lead, "\t", " ")
	return "\n" + lead + string(right) + "\n" + strings.Repeat(" ", displayWidth(lead)) + "^"
}

// errorLine returns the line of a script on which an item's error lies. The
// item's COPY data, if it has any, starts on dataLine.
func errorLine(err error, it item, dataLine int) int {
	e, ok := errors.AsType[*client.Error](err)
	if !ok {
		return it.line
	}
	if before, _, ok := cutAt(it.text, e.Position); ok {
		return it.line + strings.Count(before, "\n")
	}
	if match := copyLinePattern.FindStringSubmatch(e.Where); match != nil {
		if n, err := strconv.Atoi(match[1]); err == nil {
			return dataLine + n - 1
		}
	}
	return it.line
}
