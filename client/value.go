package client

import (
	"database/sql"
	"database/sql/driver"
	"encoding/hex"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	batonv1 "github.com/batondb/baton/api/baton/v1"
)

// The oids of the types whose text form the package reads or writes itself.
const (
	oidBytea       = 17
	oidFloat4      = 700
	oidDate        = 1082
	oidTimestamp   = 1114
	oidTimestamptz = 1184
	oidInterval    = 1186
)

func encodeArg(v *batonv1.Value, arg any) error {
	switch a := arg.(type) {
	case nil:
		v.Kind = &batonv1.Value_Null{}
	case bool:
		v.Kind = &batonv1.Value_Bool{Bool: a}
	case int:
		v.Kind = &batonv1.Value_Int{Int: int64(a)}
	case int64:
		v.Kind = &batonv1.Value_Int{Int: a}
	case uint64:
		v.Kind = &batonv1.Value_Text{Text: strconv.FormatUint(a, 10)}
	case float32:
		// Widened, 0.1 would reach a numeric as 0.10000000149011612.
		v.Kind = &batonv1.Value_Text{Text: formatFloat(float64(a), 32)}
	case float64:
		v.Kind = &batonv1.Value_Float{Float: a}
	case string:
		if !utf8.ValidString(a) {
			return encodeArg(v, []byte(a)) // for the server to judge
		}
		v.Kind = &batonv1.Value_Text{Text: a}
	case []byte:
		if a == nil {
			return encodeArg(v, nil)
		}
		v.Kind = &batonv1.Value_Bytes{Bytes: a}
	case time.Time:
		v.Kind = &batonv1.Value_Text{Text: formatTime(a)}
	case time.Duration:
		v.Kind = &batonv1.Value_Text{Text: formatDuration(a)}
	case [16]byte:
		v.Kind = &batonv1.Value_Text{Text: hex.EncodeToString(a[:])}
	case *time.Duration, *[16]byte:
		if p := reflect.ValueOf(a); !p.IsNil() {
			return encodeArg(v, p.Elem().Interface())
		}
		return encodeArg(v, nil)
	default:
		if list := reflect.ValueOf(arg); isList(list.Type()) && !list.Type().Implements(reflect.TypeFor[driver.Valuer]()) {
			return encodeArray(v, list)
		}
		plain, err := driver.DefaultParameterConverter.ConvertValue(arg)
		if err != nil {
			return err
		}
		if reflect.TypeOf(plain) == reflect.TypeOf(arg) {
			return fmt.Errorf("unsupported type %T", arg)
		}
		return encodeArg(v, plain)
	}
	return nil
}

func formatTime(t time.Time) string {
	t = t.UTC()
	year, era := t.Year(), ""
	if year < 1 {
		year, era = 1-year, " BC"
	}
	return fmt.Sprintf("%04d%s+00%s", year, t.Format("-01-02 15:04:05.999999"), era)
}

// formatFloat writes the shortest digits that read back as f, laid out as
// PostgreSQL does.
func formatFloat(f float64, bits int) string {
	limit := 1e15
	if bits == 32 {
		limit = 1e6
	}
	switch size := math.Abs(f); {
	case math.IsInf(f, 1):
		return "Infinity"
	case math.IsInf(f, -1):
		return "-Infinity"
	case size >= limit || size != 0 && size < 1e-4:
		return strconv.FormatFloat(f, 'e', -1, bits)
	}
	return strconv.FormatFloat(f, 'f', -1, bits)
}

func parseTime(text string) (time.Time, error) {
	const clock = "2006-01-02 15:04:05"
	for _, layout := range []string{clock, clock + "Z07", clock + "Z07:00", clock + "Z07:00:00", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("cannot read %q as a time.Time", text)
}

// textOf returns the text form of a value that is not NULL.
func textOf(v *batonv1.Value, t Type) string {
	switch k := v.GetKind().(type) {
	case *batonv1.Value_Bool:
		return strconv.FormatBool(k.Bool)[:1]
	case *batonv1.Value_Int:
		return strconv.FormatInt(k.Int, 10)
	case *batonv1.Value_Float:
		if t.OID == oidFloat4 {
			return formatFloat(k.Float, 32)
		}
		return formatFloat(k.Float, 64)
	case *batonv1.Value_Bytes:
		return `\x` + hex.EncodeToString(k.Bytes)
	}
	return v.GetText()
}

// naturalValue returns v as one of the types of driver.Value.
func naturalValue(v *batonv1.Value, t Type) any {
	switch k := v.GetKind().(type) {
	case *batonv1.Value_Null:
		return nil
	case *batonv1.Value_Bool:
		return k.Bool
	case *batonv1.Value_Int:
		return k.Int
	case *batonv1.Value_Float:
		return k.Float
	case *batonv1.Value_Bytes:
		return k.Bytes
	}
	if t.OID == oidTimestamp || t.OID == oidTimestamptz || t.OID == oidDate {
		if parsed, err := parseTime(v.GetText()); err == nil {
			return parsed
		}
	}
	return v.GetText()
}

func scanValue(dest any, v *batonv1.Value, t Type) error {
	if dest == nil {
		return nil
	}
	ptr := reflect.ValueOf(dest)
	if ptr.Kind() != reflect.Pointer || ptr.IsNil() {
		return fmt.Errorf("the destination is a %T, and must be a pointer that is not nil", dest)
	}
	switch d := dest.(type) {
	case *any:
		*d = naturalValue(v, t)
		return nil
	case sql.Scanner:
		return d.Scan(naturalValue(v, t))
	}
	target := ptr.Elem()
	if _, null := v.GetKind().(*batonv1.Value_Null); null {
		if target.Kind() != reflect.Pointer && target.Kind() != reflect.Slice {
			return fmt.Errorf("cannot scan NULL into %T; use *%[1]T", dest)
		}
		target.SetZero()
		return nil
	}
	if target.Kind() == reflect.Pointer {
		target.Set(reflect.New(target.Type().Elem()))
		return scanValue(target.Interface(), v, t)
	}
	if !assign(target, v, t) {
		return fmt.Errorf("cannot scan %.40q into %T", textOf(v, t), dest)
	}
	return nil
}

// assign stores a value that is not NULL, and reports whether it fits.
func assign(target reflect.Value, v *batonv1.Value, t Type) bool {
	switch {
	case isList(target.Type()):
		return assignArray(target, v.GetText(), t)
	case target.Type() == reflect.TypeFor[time.Duration]() && t.OID == oidInterval:
		d, ok := parseDuration(v.GetText())
		target.SetInt(int64(d))
		return ok
	case target.Kind() == reflect.Array && target.Type().Elem().Kind() == reflect.Uint8:
		b, err := hex.DecodeString(strings.ReplaceAll(v.GetText(), "-", ""))
		return err == nil && len(b) == target.Len() && reflect.Copy(target, reflect.ValueOf(b)) > 0
	case target.Kind() == reflect.String:
		target.SetString(textOf(v, t))
	case target.CanInt():
		n, err := intOf(v, t)
		if err != nil || target.OverflowInt(n) {
			return false
		}
		target.SetInt(n)
	case target.CanUint():
		n, err := strconv.ParseUint(wholePart(textOf(v, t)), 10, target.Type().Bits())
		if err != nil {
			return false
		}
		target.SetUint(n)
	case target.CanFloat():
		f, err := floatOf(v, t)
		if err != nil || target.OverflowFloat(f) {
			return false
		}
		target.SetFloat(f)
	case target.Kind() == reflect.Bool:
		b, err := strconv.ParseBool(textOf(v, t))
		if err != nil {
			return false
		}
		target.SetBool(b)
	case target.Kind() == reflect.Slice && target.Type().Elem().Kind() == reflect.Uint8:
		b, ok := bytesOf(v, t)
		target.SetBytes(b)
		return ok
	case target.Type() == reflect.TypeFor[time.Time]():
		parsed, err := parseTime(textOf(v, t))
		if err != nil {
			return false
		}
		target.Set(reflect.ValueOf(parsed))
	default:
		return false
	}
	return true
}

// bytesOf returns a bytea's content, and any other value's text.
func bytesOf(v *batonv1.Value, t Type) (_ []byte, ok bool) {
	if k, ok := v.GetKind().(*batonv1.Value_Bytes); ok {
		return append([]byte{}, k.Bytes...), true
	}
	if t.OID != oidBytea {
		return []byte(textOf(v, t)), true
	}
	digits, ok := strings.CutPrefix(v.GetText(), `\x`)
	b, err := hex.DecodeString(digits)
	return b, ok && err == nil
}

func intOf(v *batonv1.Value, t Type) (int64, error) {
	if k, ok := v.GetKind().(*batonv1.Value_Int); ok {
		return k.Int, nil
	}
	return strconv.ParseInt(wholePart(textOf(v, t)), 10, 64)
}

func floatOf(v *batonv1.Value, t Type) (float64, error) {
	if k, ok := v.GetKind().(*batonv1.Value_Float); ok {
		return k.Float, nil
	}
	return strconv.ParseFloat(textOf(v, t), 64)
}

// wholePart drops a fraction that is all zeros, as in the numeric 12.00.
func wholePart(number string) string {
	if whole, fraction, _ := strings.Cut(number, "."); strings.Trim(fraction, "0") == "" {
		return whole
	}
	return number
}
