package builtin

import (
	"context"
	"strings"
	"unicode/utf8"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func likeOperators() (table []*Func) {
	// A char(n) is matched with its padding.
	for _, subject := range []types.OID{types.Text, types.Bpchar, types.Name} {
		table = append(table,
			matcher("~~", subject, like(false, true)),
			matcher("!~~", subject, like(false, false)),
			matcher("~~*", subject, like(true, true)),
			matcher("!~~*", subject, like(true, false)))
	}
	return table
}

func likeFunctions() []*Func {
	return []*Func{binary("like_escape", types.Text, types.Text, types.Text, likeEscape)}
}

func like(foldCase, want bool) patientFunc {
	return func(ctx context.Context, s, pattern types.Value) (types.Value, error) {
		matched, err := matchLike(ctx, s.Text(), pattern.Text(), foldCase)
		return types.NewBool(matched == want), err
	}
}

// matchLike retries only from the last %, so it takes len(s) * len(pattern) steps at most.
func matchLike(ctx context.Context, s, pattern string, foldCase bool) (bool, error) {
	const longRetry = 16
	var retryS, retryPattern string
	for s != "" {
		switch {
		case pattern == "":
		case pattern == "%":
			return true, nil
		case pattern[0] == '%':
			pattern = pattern[1:]
			retryS, retryPattern = s, pattern
			continue
		case pattern[0] == '_':
			s, pattern = dropChar(s), pattern[1:]
			continue
		case pattern == `\`:
			return false, sqlstate.Errorf(sqlstate.InvalidEscapeSequence, "LIKE pattern must not end with escape character")
		default:
			pattern = strings.TrimPrefix(pattern, `\`)
			if s[0] == pattern[0] || foldCase && lowerRune(rune(s[0])) == lowerRune(rune(pattern[0])) {
				s, pattern = s[1:], pattern[1:]
				continue
			}
		}
		if retryS == "" {
			return false, nil
		}
		// Much is about to be read again.
		if len(retryS)-len(s) > longRetry && ctx.Err() != nil {
			return false, ctx.Err()
		}
		retryS = dropChar(retryS)
		s, pattern = retryS, retryPattern
	}
	return strings.TrimLeft(pattern, "%") == "", nil
}

// LikePrefix returns what every string that matches a pattern starts with.
func LikePrefix(pattern string) string {
	var prefix strings.Builder
	for i := 0; i < len(pattern) && pattern[i] != '%' && pattern[i] != '_'; i++ {
		if pattern[i] == '\\' {
			if i++; i == len(pattern) {
				break
			}
		}
		prefix.WriteByte(pattern[i])
	}
	return prefix.String()
}

func dropChar(s string) string {
	_, size := utf8.DecodeRuneInString(s)
	return s[size:]
}

// likeEscape rewrites a pattern that has its own escape character to use the backslash.
func likeEscape(pattern, escape types.Value) (types.Value, error) {
	if charCount(escape.Text()) > 1 {
		return types.Null, &sqlstate.Error{Code: sqlstate.InvalidEscapeSequence,
			Message: "invalid escape string", Hint: "Escape string must be empty or one character."}
	}
	mark := rune(firstCodePoint(escape.Text()))
	var b strings.Builder
	escaped := false
	for _, r := range pattern.Text() {
		switch {
		case escaped:
			b.WriteRune(r)
			escaped = false
		case r == mark && escape.Text() != "":
			b.WriteByte('\\')
			escaped = true
		case r == '\\':
			b.WriteString(`\\`)
		default:
			b.WriteRune(r)
		}
	}
	return types.NewText(b.String()), nil
}
