package builtin

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func byteOperators() (table []*Func) {
	for name, match := range map[string]patientFunc{"~~": like(false, true), "!~~": like(false, false)} {
		table = append(table, patientBinary(name, types.Bytea, types.Bytea, types.Bool, func(ctx context.Context, s, pattern types.Value) (types.Value, error) {
			return match(ctx, widen(s), widen(pattern))
		}))
	}
	return table
}

// widen returns a string with a character for each byte of a bytea.
func widen(v types.Value) types.Value {
	var s strings.Builder
	for _, c := range []byte(v.Text()) {
		s.WriteRune(rune(c))
	}
	return types.NewText(s.String())
}

// bytewise applies a function from strings to a string to two byteas.
func bytewise(fn binaryFunc) binaryFunc {
	return func(a, b types.Value) (types.Value, error) {
		v, err := fn(widen(a), widen(b))
		var narrow []byte
		for _, r := range v.Text() {
			narrow = append(narrow, byte(r))
		}
		return types.NewBytes(narrow), err
	}
}

func byteFunctions() []*Func {
	const bytea, text, int4 = types.Bytea, types.Text, types.Int4
	size := measure(func(s string) int { return len(s) })
	table := []*Func{
		unary("length", bytea, int4, size),
		unary("octet_length", bytea, int4, size),
		unary("bit_length", bytea, int4, measure(func(s string) int { return 8 * len(s) })),
		unary("md5", bytea, text, transform(md5Hex)),
		binary("encode", bytea, text, text, encode),
		binary("decode", text, text, bytea, decode),
		binary("convert_to", text, types.Name, bytea, recode),
		binary("convert_from", bytea, types.Name, text, recode),
		binary("get_byte", bytea, int4, int4, func(b, i types.Value) (types.Value, error) {
			if err := checkByteIndex(b, i); err != nil {
				return types.Null, err
			}
			return newInt(int(b.Text()[i.Int()])), nil
		}),
		call("set_byte", bytea, setByte, bytea, int4, int4),
		binary("position", bytea, bytea, int4, func(b, sought types.Value) (types.Value, error) {
			return newInt(strings.Index(b.Text(), sought.Text()) + 1), nil
		}),
		binary("like_escape", bytea, bytea, bytea, bytewise(likeEscape)),
		call("gen_random_uuid", types.UUID, randomUUID).with(Volatile),
	}
	for name, trim := range trims {
		table = append(table, binary(name, bytea, bytea, bytea, bytewise(trimBy(trim))))
	}
	for _, name := range []string{"substring", "substr"} {
		table = append(table, call(name, bytea, subBytes, bytea, int4), call(name, bytea, subBytes, bytea, int4, int4))
	}
	for name, sum := range map[string]func([]byte) []byte{
		"sha224": func(b []byte) []byte { s := sha256.Sum224(b); return s[:] },
		"sha256": func(b []byte) []byte { s := sha256.Sum256(b); return s[:] },
		"sha384": func(b []byte) []byte { s := sha512.Sum384(b); return s[:] },
		"sha512": func(b []byte) []byte { s := sha512.Sum512(b); return s[:] },
	} {
		table = append(table, unary(name, bytea, bytea, transform(func(s string) string { return string(sum([]byte(s))) })))
	}
	return table
}

func randomUUID(*Env, []types.Value) (types.Value, error) {
	var b [16]byte
	_, err := rand.Read(b[:])
	b[6], b[8] = b[6]&0x0F|0x40, b[8]&0x3F|0x80 // version 4, variant 1
	return types.NewBytes(b[:]), err
}

func checkByteIndex(b, i types.Value) error {
	if size := int64(len(b.Text())); i.Int() < 0 || i.Int() >= size {
		return sqlstate.Errorf(sqlstate.ArraySubscriptError, "index %d out of valid range, 0..%d", i.Int(), size-1)
	}
	return nil
}

func setByte(_ *Env, args []types.Value) (types.Value, error) {
	if err := checkByteIndex(args[0], args[1]); err != nil {
		return types.Null, err
	}
	b := []byte(args[0].Text())
	b[args[1].Int()] = byte(args[2].Int())
	return types.NewBytes(b), nil
}

func subBytes(_ *Env, args []types.Value) (types.Value, error) {
	s, start := args[0].Text(), args[1].Int()-1
	clamp := func(i int64) int64 { return max(0, min(i, int64(len(s)))) }
	if len(args) > 2 {
		if args[2].Int() < 0 {
			return types.Null, negativeLength()
		}
		s = s[:clamp(start+args[2].Int())]
	}
	return types.NewText(s[clamp(start):]), nil
}

func encode(b, format types.Value) (types.Value, error) {
	const lineSize = 76
	var text []byte
	switch lower(format.Text()) {
	case "hex":
		text = hex.AppendEncode(nil, []byte(b.Text()))
	case "escape":
		text = types.AppendEscapes(nil, b.Text(), func(c byte) bool { return c == 0 || c >= 0x80 })
	case "base64":
		rest := base64.StdEncoding.EncodeToString([]byte(b.Text()))
		for ; len(rest) >= lineSize && rest[lineSize-1] != '='; rest = rest[lineSize:] {
			text = append(append(text, rest[:lineSize]...), '\n')
		}
		text = append(text, rest...)
	default:
		return types.Null, invalidArgument(`unrecognized encoding: "%s"`, format.Text())
	}
	return types.NewBytes(text), checkStringSize(int64(len(text)))
}

func decode(s, format types.Value) (types.Value, error) {
	switch lower(format.Text()) {
	case "hex":
		return types.DecodeHex(s.Text())
	case "escape":
		return types.DecodeEscapes(s.Text())
	case "base64":
		b, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(s.Text()), ""))
		if err != nil {
			return types.Null, invalidArgument("invalid base64 sequence")
		}
		return types.NewBytes(b), nil
	}
	return types.Null, invalidArgument(`unrecognized encoding: "%s"`, format.Text())
}

// recode converts between text and its bytes, which are the same in the encodings that it knows.
func recode(v, encoding types.Value) (types.Value, error) {
	switch strings.NewReplacer("-", "", "_", "").Replace(lower(encoding.Text())) {
	case "utf8", "unicode", "sqlascii":
		return types.ParseString(types.Text, v.Text())
	}
	return types.Null, sqlstate.Unsupported("conversion to or from the encoding %q", encoding.Text())
}
