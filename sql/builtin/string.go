package builtin

import (
	"crypto/md5"
	"encoding/hex"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func stringFunctions() []*Func {
	const text, int4 = types.Text, types.Int4
	table := []*Func{
		unary("octet_length", text, int4, measure(func(s string) int { return len(s) })),
		unary("octet_length", types.Bpchar, int4, measure(func(s string) int { return len(s) })),
		unary("bit_length", text, int4, measure(func(s string) int { return 8 * len(s) })),
		unary("ascii", text, int4, measure(firstCodePoint)),
		unary("chr", int4, text, chr),
		unary("lower", text, text, transform(lower)),
		unary("upper", text, text, transform(upper)),
		unary("initcap", text, text, transform(initcap)),
		unary("reverse", text, text, transform(reverse)),
		unary("md5", text, text, transform(md5Hex)),
		unary("to_hex", int4, text, toHex(math.MaxUint32)),
		unary("to_hex", types.Int8, text, toHex(math.MaxUint64)),
		binary("strpos", text, text, int4, position),
		binary("position", text, text, int4, position),
		binary("starts_with", text, text, types.Bool, startsWith),
		binary("left", text, int4, text, left),
		binary("right", text, int4, text, right),
		binary("repeat", text, int4, text, repeat),
		call("replace", text, replace, text, text, text),
		call("translate", text, translate, text, text, text),
		call("split_part", text, splitPart, text, text, int4),
		call("overlay", text, overlay, text, text, int4),
		call("overlay", text, overlay, text, text, int4, int4),
	}
	for _, name := range []string{"length", "char_length", "character_length"} {
		table = append(table,
			unary(name, text, int4, measure(utf8.RuneCountInString)),
			unary(name, types.Bpchar, int4, measure(func(s string) int { return utf8.RuneCountInString(types.TrimPadding(s)) })))
	}
	for _, name := range []string{"substring", "substr"} {
		table = append(table, call(name, text, substring, text, int4), call(name, text, substring, text, int4, int4))
	}
	for name, trim := range trims {
		table = append(table,
			unary(name, text, text, transform(func(s string) string { return trim.bySet(s, " ") })),
			binary(name, text, text, text, trimBy(trim)))
	}
	for name, fn := range map[string]callFunc{"lpad": pad(true), "rpad": pad(false)} {
		table = append(table, call(name, text, fn, text, int4), call(name, text, fn, text, int4, text))
	}
	return table
}

type trimmer struct {
	bySet  func(s, set string) string
	byFunc func(s string, drop func(rune) bool) string
}

var trims = map[string]trimmer{
	"btrim": {strings.Trim, strings.TrimFunc},
	"ltrim": {strings.TrimLeft, strings.TrimLeftFunc},
	"rtrim": {strings.TrimRight, strings.TrimRightFunc},
}

func trimBy(trim trimmer) binaryFunc {
	return func(s, set types.Value) (types.Value, error) {
		if len(set.Text()) <= fewCharacters {
			return types.NewText(trim.bySet(s.Text(), set.Text())), nil
		}
		places := placesOf([]rune(set.Text()))
		return types.NewText(trim.byFunc(s.Text(), func(r rune) bool { return places[r] > 0 })), nil
	}
}

// fewCharacters are searched one by one.
const fewCharacters = 64

// placesOf returns where each character first is, from 1.
func placesOf(characters []rune) map[rune]int {
	places := make(map[rune]int)
	for i, r := range slices.Backward(characters) {
		places[r] = i + 1
	}
	return places
}

func measure(fn func(string) int) unaryFunc {
	return func(s types.Value) (types.Value, error) { return int4Type.result(int64(fn(s.Text())), true) }
}

func transform(fn func(string) string) unaryFunc {
	return func(s types.Value) (types.Value, error) { return types.NewText(fn(s.Text())), nil }
}

// splitAt cuts s after n characters, or at whichever end is nearer.
func splitAt(s string, n int64) (head, tail string) {
	for i := range s {
		if n <= 0 {
			return s[:i], s[i:]
		}
		n--
	}
	return s, ""
}

func charCount(s string) int64 { return int64(utf8.RuneCountInString(s)) }

func lowerRune(r rune) rune {
	if 'A' <= r && r <= 'Z' {
		return r - 'A' + 'a'
	}
	return r
}

func upperRune(r rune) rune {
	if 'a' <= r && r <= 'z' {
		return r - 'a' + 'A'
	}
	return r
}

func lower(s string) string { return strings.Map(lowerRune, s) }

func upper(s string) string { return strings.Map(upperRune, s) }

func initcap(s string) string {
	inWord := false
	return strings.Map(func(r rune) rune {
		wasInWord := inWord
		inWord = lowerRune(r) != upperRune(r) || '0' <= r && r <= '9'
		if wasInWord {
			return lowerRune(r)
		}
		return upperRune(r)
	}, s)
}

func reverse(s string) string {
	runes := []rune(s)
	slices.Reverse(runes)
	return string(runes)
}

func md5Hex(s string) string {
	sum := md5.Sum([]byte(s))
	return hex.EncodeToString(sum[:])
}

func toHex(mask uint64) unaryFunc {
	return func(n types.Value) (types.Value, error) {
		return types.NewText(strconv.FormatUint(uint64(n.Int())&mask, 16)), nil
	}
}

func firstCodePoint(s string) int {
	if s == "" {
		return 0
	}
	r, _ := utf8.DecodeRuneInString(s)
	return int(r)
}

func chr(code types.Value) (types.Value, error) {
	switch r := rune(code.Int()); {
	case r < 0:
		return types.Null, sqlstate.Errorf(sqlstate.InvalidParameterValue, "character number must be positive")
	case r == 0:
		return types.Null, sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "null character not permitted")
	case !utf8.ValidRune(r):
		return types.Null, sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "requested character not valid for encoding: %d", r)
	default:
		return types.NewText(string(r)), nil
	}
}

func position(s, sought types.Value) (types.Value, error) {
	before, _, found := strings.Cut(s.Text(), sought.Text())
	if !found {
		return types.NewInt(0), nil
	}
	return types.NewInt(charCount(before) + 1), nil
}

func startsWith(s, prefix types.Value) (types.Value, error) {
	return types.NewBool(strings.HasPrefix(s.Text(), prefix.Text())), nil
}

func left(s, count types.Value) (types.Value, error) {
	n := count.Int()
	if n < 0 {
		n += charCount(s.Text())
	}
	head, _ := splitAt(s.Text(), n)
	return types.NewText(head), nil
}

func right(s, count types.Value) (types.Value, error) {
	skip := -count.Int()
	if skip <= 0 {
		skip += charCount(s.Text())
	}
	_, tail := splitAt(s.Text(), skip)
	return types.NewText(tail), nil
}

func negativeLength() error {
	return sqlstate.Errorf(sqlstate.SubstringError, "negative substring length not allowed")
}

func substring(_ *Env, args []types.Value) (types.Value, error) {
	skip := args[1].Int() - 1
	_, s := splitAt(args[0].Text(), skip)
	if len(args) > 2 {
		if args[2].Int() < 0 {
			return types.Null, negativeLength()
		}
		s, _ = splitAt(s, args[2].Int()+min(skip, 0))
	}
	return types.NewText(s), nil
}

func overlay(_ *Env, args []types.Value) (types.Value, error) {
	s, insert, start := args[0].Text(), args[1].Text(), args[2].Int()
	count := charCount(insert)
	if len(args) > 3 {
		count = args[3].Int()
	}
	switch {
	case start <= 0:
		return types.Null, negativeLength()
	case start+count > math.MaxInt32:
		return types.Null, int4Type.overflow()
	}
	head, _ := splitAt(s, start-1)
	_, tail := splitAt(s, start-1+count)
	return joinStrings(head+insert, tail)
}

func repeat(s, count types.Value) (types.Value, error) {
	n := max(count.Int(), 0)
	return makeString(n*int64(len(s.Text())), func() string { return strings.Repeat(s.Text(), int(n)) })
}

func replace(_ *Env, args []types.Value) (types.Value, error) {
	s, from, to := args[0].Text(), args[1].Text(), args[2].Text()
	if from == "" {
		return args[0], nil
	}
	size := int64(len(s)) + int64(strings.Count(s, from))*int64(len(to)-len(from))
	return makeString(size, func() string { return strings.ReplaceAll(s, from, to) })
}

func translate(_ *Env, args []types.Value) (types.Value, error) {
	from, to := []rune(args[1].Text()), []rune(args[2].Text())
	position := func(r rune) int { return slices.Index(from, r) }
	if len(from) > fewCharacters {
		places := placesOf(from)
		position = func(r rune) int { return places[r] - 1 }
	}
	return types.NewText(strings.Map(func(r rune) rune {
		switch i := position(r); {
		case i < 0:
			return r
		case i < len(to):
			return to[i]
		}
		return -1
	}, args[0].Text())), nil
}

func splitPart(_ *Env, args []types.Value) (types.Value, error) {
	s, separator, n := args[0].Text(), args[1].Text(), args[2].Int()
	switch {
	case n == 0:
		return types.Null, sqlstate.Errorf(sqlstate.InvalidParameterValue, "field position must not be zero")
	case separator == "":
		separator = "\x00" // in no string, so s is one field
	}
	if n < 0 {
		n += int64(strings.Count(s, separator)) + 2
	}
	for field := range strings.SplitSeq(s, separator) {
		if n--; n == 0 {
			return types.NewText(field), nil
		}
	}
	return types.NewText(""), nil
}

func pad(onLeft bool) callFunc {
	return func(_ *Env, args []types.Value) (types.Value, error) {
		width, fill := args[1].Int(), " "
		if len(args) > 2 {
			fill = args[2].Text()
		}
		s, _ := splitAt(args[0].Text(), width)
		missing := width - charCount(s)
		if missing <= 0 || fill == "" {
			return types.NewText(s), nil
		}
		whole, err := repeat(types.NewText(fill), types.NewInt(missing/charCount(fill)))
		if err != nil {
			return types.Null, err
		}
		part, _ := splitAt(fill, missing%charCount(fill))
		if onLeft {
			return joinStrings(whole.Text(), part+s)
		}
		return joinStrings(s, whole.Text()+part)
	}
}
