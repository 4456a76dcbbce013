package builtin

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// formatSpec is a position, a flag, a width or where to find one, and a type.
var formatSpec = regexp.MustCompile(`^%(?:(\d+)\$)?(-*)(?:(\d+)|(\*)(?:(\d+)\$)?)?([sIL])`)

func formatOf(oids []types.OID) *Func {
	if len(oids) == 0 || !castsImplicitly(oids[0], types.Text) {
		return nil
	}
	oids[0] = types.Text
	return call("format", types.Text, func(env *Env, args []types.Value) (types.Value, error) {
		if args[0].IsNull() {
			return types.Null, nil
		}
		f := formatter{args: slices.Clone(args)}
		for i, v := range args {
			if !v.IsNull() {
				f.args[i] = types.NewBytes(env.Style().AppendText(nil, oids[i], v))
			}
		}
		return f.format(args[0].Text())
	}, oids...).with(Stable).takingNulls()
}

// formatter has the text of format's arguments, and the position of the last one used.
type formatter struct {
	args []types.Value
	last int
}

func (f *formatter) format(s string) (types.Value, error) {
	var buf []byte
	for s != "" {
		if s[0] != '%' || strings.HasPrefix(s, "%%") {
			buf, s = append(buf, s[0]), strings.TrimPrefix(s, "%")[1:]
			continue
		}
		spec := formatSpec.FindStringSubmatch(s)
		if spec == nil {
			return types.Null, invalidArgument("unrecognized or unterminated format() type specifier")
		}
		text, err := f.field(spec)
		if err == nil {
			err = checkGrowth(len(buf), len(buf)+len(text))
		}
		if err != nil {
			return types.Null, err
		}
		buf, s = append(buf, text...), s[len(spec[0]):]
	}
	return types.NewBytes(buf), nil
}

// take returns the argument at a position, or the next one.
func (f *formatter) take(position string) (types.Value, error) {
	if f.last++; position != "" {
		f.last, _ = strconv.Atoi(position)
	}
	if f.last < 1 || f.last >= len(f.args) {
		return types.Null, invalidArgument("too few arguments for format()")
	}
	return f.args[f.last], nil
}

func (f *formatter) field(spec []string) (_ string, err error) {
	width := types.NewText("0" + spec[3])
	if spec[4] != "" {
		if width, err = f.take(spec[5]); err != nil {
			return "", err
		}
	}
	if !width.IsNull() {
		if width, err = types.ParseString(types.Int4, width.Text()); err != nil {
			return "", err
		}
	}
	v, err := f.take(spec[1])
	text := v.Text()
	switch {
	case err != nil:
		return "", err
	case spec[6] == "L":
		text = quoteNullable(v)
	case spec[6] == "I" && v.IsNull():
		return "", sqlstate.Errorf(sqlstate.NullValueNotAllowed, "null values cannot be formatted as an SQL identifier")
	case spec[6] == "I":
		text = QuoteIdent(text)
	}
	padding, err := repeat(types.NewText(" "), types.NewInt(max(width.Int(), -width.Int())-charCount(text)))
	if spec[2] != "" || width.Int() < 0 {
		return text + padding.Text(), err
	}
	return padding.Text() + text, err
}

func quoteNullable(v types.Value) string {
	if v.IsNull() {
		return "NULL"
	}
	return quoteLiteral(v.Text())
}

func quoteLiteral(s string) string {
	quoted := "'" + strings.ReplaceAll(s, "'", "''") + "'"
	if strings.Contains(s, `\`) {
		return "E" + strings.ReplaceAll(quoted, `\`, `\\`)
	}
	return quoted
}

// quoteOf is quote_literal if it is strict, and else quote_nullable.
func quoteOf(name string, strict bool) variadic {
	return func(oids []types.OID) *Func {
		if len(oids) != 1 {
			return nil
		}
		toText := conversion(oids[0], types.Text)
		f := call(name, types.Text, func(env *Env, args []types.Value) (types.Value, error) {
			v, err := toText.Eval(env, args)
			return types.NewText(quoteNullable(v)), err
		}, oids...).with(toText.Volatility)
		f.Strict = strict
		return f
	}
}

func countNullsOf(name string, null bool) variadic {
	return func(oids []types.OID) *Func {
		if len(oids) == 0 {
			return nil
		}
		return call(name, types.Int4, func(_ *Env, args []types.Value) (types.Value, error) {
			n := 0
			for _, v := range args {
				if v.IsNull() == null {
					n++
				}
			}
			return newInt(n), nil
		}, oids...).takingNulls()
	}
}

func prettyNumericSize(v types.Value) (types.Value, error) {
	if !v.IsFinite() {
		return types.Null, sqlstate.Unsupported("a size that is not finite")
	}
	rounded, err := types.RoundNumeric(v, 0, types.TowardZero)
	switch n, ok := types.NumericToInt(rounded); {
	case err != nil || !ok:
		return types.Null, sqlstate.Unsupported("a size beyond bigint")
	case -bytesShown < n && n < bytesShown:
		return types.NewText(v.String() + " bytes"), nil
	default:
		return prettySize(types.NewInt(n))
	}
}

// bytesShown is the least size that is shown in a larger unit.
const bytesShown = 10 * 1024

// prettySize rounds to the least unit in which the size is under about ten thousand.
func prettySize(v types.Value) (types.Value, error) {
	n := v.Int()
	if -bytesShown < n && n < bytesShown {
		return types.NewText(v.String() + " bytes"), nil
	}
	halves, units := n/512, []string{"kB", "MB", "GB", "TB", "PB"}
	for ; len(units) > 1 && max(halves, -halves) >= 2*bytesShown-1; units = units[1:] {
		halves /= 1024
	}
	return types.NewText(strconv.FormatInt((halves+int64(v.Sign()))/2, 10) + " " + units[0]), nil
}
