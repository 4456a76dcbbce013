package builtin

import (
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func similarToEscape(_ *Env, args []types.Value) (types.Value, error) {
	parts, err := similarParts(args[0].Text(), optional(args, 1, types.NewText(`\`)).Text())
	source := "^(?:"
	for i, part := range parts {
		source += [...]string{"", "){1,1}?(", "){1,1}(?:"}[i] + part
	}
	return types.NewText(source + ")$"), err
}

// similarSubstring returns what matches between two markers, which starts as soon as it can.
func similarSubstring(env *Env, args []types.Value) (types.Value, error) {
	parts, err := similarParts(args[1].Text(), args[2].Text())
	if err != nil {
		return types.Null, err
	}
	if len(parts) == 1 {
		parts = []string{"", parts[0]}
	}
	t := translator{dotAll: true, asWritten: true,
		rest: "^(?:" + strings.ReplaceAll(parts[0], ".*", ".*?") + ")(" + parts[1] + ")(?:" + strings.Join(parts[2:], "") + ")$"}
	p, err := t.compile("")
	if err != nil {
		return types.Null, err
	}
	match, err := p.first(env.context(), args[0].Text())
	return group(args[0].Text(), match, 1), err
}

// similarParts turns a pattern of SIMILAR TO into regular expressions, cut at each escaped double quote.
func similarParts(source, escape string) ([]string, error) {
	if charCount(escape) > 1 {
		return nil, sqlstate.Errorf(sqlstate.InvalidEscapeSequence, "invalid escape string")
	}
	var parts []string
	var part []byte
	escaped, inClass := false, false
	for _, r := range source {
		text := string(r)
		switch {
		case escaped && r == '"' && !inClass:
			parts, part, text = append(parts, string(part)), nil, ""
		case escaped:
			text = `\` + text
		case text == escape:
			escaped = true
			continue
		case inClass && r != '\\', r == '[':
			inClass = r != ']'
		case similarSymbols[r] != "":
			text = similarSymbols[r]
		}
		part, escaped = append(part, text...), false
	}
	if len(parts) > 2 {
		return nil, sqlstate.Errorf(sqlstate.InvalidUseOfEscapeCharacter,
			"SQL regular expression may not contain more than two escape-double-quote separators")
	}
	return append(parts, string(part)), nil
}
