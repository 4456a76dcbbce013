package builtin

import (
	"context"
	"strings"

	"github.com/batondb/baton/sql/types"
)

func regexpOperators() (table []*Func) {
	for _, subject := range []types.OID{types.Text, types.Bpchar, types.Name} {
		table = append(table,
			matcher("~", subject, regexpTest("", true)),
			matcher("!~", subject, regexpTest("", false)),
			matcher("~*", subject, regexpTest("i", true)),
			matcher("!~*", subject, regexpTest("i", false)))
	}
	return table
}

func regexpFunctions() []*Func {
	const text, int4, texts = types.Text, types.Int4, types.TextArray
	table := []*Func{
		patientBinary("substring", text, text, text, regexpSubstring),
		call("substring", text, similarSubstring, text, text, text),
		call("similar_to_escape", text, similarToEscape, text),
		call("similar_to_escape", text, similarToEscape, text, text),
		call("regexp_replace", text, regexpReplace, text, text, text),
		call("regexp_replace", text, regexpReplace, text, text, text, text),
	}
	for _, params := range [][]types.OID{{text, text}, {text, text, text}} {
		table = append(table,
			call("regexp_like", types.Bool, first(regexpLike), params...),
			call("regexp_match", texts, first(regexpMatch), params...),
			setOf("regexp_matches", texts, regexpMatches, params...),
			call("regexp_split_to_array", texts, regexpSplitToArray, params...),
			setOf("regexp_split_to_table", text, regexpSplit, params...))
	}
	params := []types.OID{text, text, int4, text}
	for n := 2; n <= len(params); n++ {
		table = append(table, call("regexp_count", int4, regexpCount, params[:n]...))
	}
	params = []types.OID{text, text, int4, int4, text, int4}
	for n := 2; n <= len(params); n++ {
		table = append(table, call("regexp_substr", text, regexpSubstr, params[:n]...))
	}
	return table
}

// optional returns the i'th argument, or a default.
func optional(args []types.Value, i int, otherwise types.Value) types.Value {
	if i < len(args) {
		return args[i]
	}
	return otherwise
}

func flagsAt(args []types.Value, i int) string { return optional(args, i, types.Null).Text() }

// compileOnce refuses the flag g.
func compileOnce(source, flags string) (*pattern, error) {
	if strings.Contains(flags, "g") {
		return nil, invalidArgument(`this function does not support the "global" option`)
	}
	return compilePattern(source, flags)
}

// first adapts a function of the first match, which is nil if there is none.
func first(fn func(s string, match []int) (types.Value, error)) callFunc {
	return func(env *Env, args []types.Value) (types.Value, error) {
		p, err := compileOnce(args[1].Text(), flagsAt(args, 2))
		if err != nil {
			return types.Null, err
		}
		match, err := p.first(env.context(), args[0].Text())
		if err != nil {
			return types.Null, err
		}
		return fn(args[0].Text(), match)
	}
}

func regexpTest(flags string, want bool) patientFunc {
	return func(ctx context.Context, s, source types.Value) (types.Value, error) {
		p, err := compilePattern(source.Text(), flags)
		if err != nil {
			return types.Null, err
		}
		found, err := p.test(ctx, s.Text())
		return types.NewBool(found == want), err
	}
}

func regexpLike(_ string, match []int) (types.Value, error) { return types.NewBool(match != nil), nil }

// group returns what the n'th group matched, or NULL. Group 0 is the whole match.
func group(s string, match []int, n int) types.Value {
	if 2*n >= len(match) || match[2*n] < 0 {
		return types.Null
	}
	return types.NewText(s[match[2*n]:match[2*n+1]])
}

// firstGroup is group 1, or 0 if the pattern has no groups.
func firstGroup(match []int) int { return max(0, min(1, len(match)/2-1)) }

func regexpMatch(s string, match []int) (types.Value, error) {
	if match == nil {
		return types.Null, nil
	}
	var groups []types.Value
	for n := firstGroup(match); n < len(match)/2; n++ {
		groups = append(groups, group(s, match, n))
	}
	return NewArray(groups)
}

// matchesOf returns the matches of args[1] in args[0]: all of them with the flag g, and otherwise the first.
func matchesOf(args []types.Value, flags string) (matches, error) {
	p, err := compilePattern(args[1].Text(), flags)
	return matches{pattern: p, text: args[0].Text(), once: !strings.Contains(flags, "g")}, err
}

func regexpMatches(env *Env, args []types.Value) (Rows, error) {
	all, err := matchesOf(args, flagsAt(args, 2))
	return func(out []types.Value) (bool, error) {
		match, err := all.take(env.context())
		if err == nil {
			out[0], err = regexpMatch(all.text, match)
		}
		return match != nil, err
	}, err
}

func regexpSubstring(ctx context.Context, s, source types.Value) (types.Value, error) {
	p, err := compilePattern(source.Text(), "")
	if err != nil {
		return types.Null, err
	}
	match, err := p.first(ctx, s.Text())
	return group(s.Text(), match, firstGroup(match)), err
}

// matchesFrom returns every match from the position args[2] on.
func matchesFrom(args []types.Value, flags string) (matches, error) {
	s, start := args[0].Text(), optional(args, 2, newInt(1)).Int()
	if start < 1 {
		return matches{}, invalidArgument(`invalid value for parameter "start": %d`, start)
	}
	p, err := compileOnce(args[1].Text(), flags)
	skipped, rest := splitAt(s, start-1)
	all := matches{pattern: p, text: s, from: len(skipped)}
	if rest == "" && start > charCount(s)+1 {
		all.from++
	}
	return all, err
}

func regexpCount(env *Env, args []types.Value) (types.Value, error) {
	all, err := matchesFrom(args, flagsAt(args, 3))
	if err != nil {
		return types.Null, err
	}
	for n := 0; ; n++ {
		if match, err := all.take(env.context()); match == nil {
			return newInt(n), err
		}
	}
}

func regexpSubstr(env *Env, args []types.Value) (types.Value, error) {
	n, part := int(optional(args, 3, newInt(1)).Int()), int(optional(args, 5, newInt(0)).Int())
	if n < 1 || part < 0 {
		return types.Null, invalidArgument(`invalid value for parameter "n" or "subexpr"`)
	}
	all, err := matchesFrom(args, flagsAt(args, 4))
	if err != nil {
		return types.Null, err
	}
	var match []int
	for range n {
		if match, err = all.take(env.context()); match == nil {
			return types.Null, err
		}
	}
	if part == 1 {
		part = firstGroup(match)
	}
	return group(all.text, match, part), nil
}

func regexpSplit(env *Env, args []types.Value) (Rows, error) {
	p, err := compileOnce(args[1].Text(), flagsAt(args, 2))
	s, start := args[0].Text(), 0
	all := matches{pattern: p, text: s}
	return func(out []types.Value) (bool, error) {
		for start <= len(s) {
			match, err := all.take(env.context())
			if match == nil {
				out[0], start = types.NewText(s[start:]), len(s)+1
				return true, err
			}
			if match[0] < len(s) && match[1] > start {
				out[0], start = types.NewText(s[start:match[0]]), match[1]
				return true, nil
			}
		}
		return false, nil
	}, err
}

func regexpSplitToArray(env *Env, args []types.Value) (types.Value, error) {
	var fields ValueList
	var field [1]types.Value
	next, err := regexpSplit(env, args)
	for more := true; more && err == nil; {
		if more, err = next(field[:]); more && err == nil {
			err = fields.Append(field[0])
		}
	}
	if err != nil {
		return types.Null, err
	}
	return fields.Array()
}

func regexpReplace(env *Env, args []types.Value) (types.Value, error) {
	all, err := matchesOf(args, flagsAt(args, 3))
	if err != nil {
		return types.Null, err
	}
	var buf []byte
	for s, done := all.text, 0; ; {
		m, err := all.take(env.context())
		if m == nil {
			return types.NewText(string(buf) + s[done:]), err
		}
		buf, done = append(buf, s[done:m[0]]...), m[1]
		for rest := args[2].Text(); rest != ""; {
			var piece string
			piece, rest = cutReplacement(rest, s, m)
			if err := checkGrowth(len(buf), len(buf)+len(piece)); err != nil {
				return types.Null, err
			}
			buf = append(buf, piece...)
		}
	}
}

// cutReplacement expands the start of a replacement, where \1 to \9 are groups and \& is the match.
func cutReplacement(r, s string, match []int) (piece, rest string) {
	switch {
	case r[0] != '\\' || len(r) == 1:
	case r[1] == '\\':
		return `\`, r[2:]
	case r[1] == '&':
		return group(s, match, 0).Text(), r[2:]
	case '1' <= r[1] && r[1] <= '9':
		return group(s, match, int(r[1]-'0')).Text(), r[2:]
	}
	return r[:1], r[1:]
}

var similarSymbols = map[rune]string{'%': ".*", '_': ".", '(': "(?:", '\\': `\\`, '.': `\.`, '^': `\^`, '$': `\$`}
