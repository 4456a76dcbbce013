package settings

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// checker checks a value for the named parameter and returns it as SHOW spells it.
type checker func(name, value string) (string, error)

func errInvalid(name, value string) *sqlstate.Error {
	return sqlstate.Errorf(sqlstate.InvalidParameterValue, `invalid value for parameter "%s": "%s"`, name, value)
}

func errUnsupported(name, value string) error { return sqlstate.Unsupported("%s = '%s'", name, value) }

func anything(_, value string) (string, error) { return value, types.CheckEncoding([]byte(value)) }

func oneOf(allowed ...string) checker {
	return func(name, value string) (string, error) {
		if lower := strings.ToLower(value); slices.Contains(allowed, lower) {
			return lower, nil
		}
		err := errInvalid(name, value)
		err.Hint = "Available values: " + strings.Join(allowed, ", ") + "."
		return "", err
	}
}

// only refuses the valid values that Baton cannot honour.
func only(check checker, supported ...string) checker {
	return func(name, value string) (string, error) {
		value, err := check(name, value)
		if err == nil && !slices.Contains(supported, value) {
			err = errUnsupported(name, value)
		}
		return value, err
	}
}

// CheckBool returns "on" or "off".
func CheckBool(name, value string) (string, error) {
	v, err := types.ParseString(types.Bool, value)
	switch {
	case err != nil:
		return "", sqlstate.Errorf(sqlstate.InvalidParameterValue, `parameter "%s" requires a Boolean value`, name)
	case v.Bool():
		return "on", nil
	}
	return "off", nil
}

// CheckIsolation returns one of the isolation levels. SERIALIZABLE is refused.
func CheckIsolation(name, value string) (string, error) {
	if strings.EqualFold(value, "serializable") {
		err := sqlstate.Unsupported("isolation level SERIALIZABLE")
		err.Hint = "REPEATABLE READ gives snapshot isolation."
		return "", err
	}
	return oneOf(RepeatableRead, ReadCommitted, ReadUncommitted)(name, value)
}

func checkInteger(name, value string) (string, error) {
	n, err := strconv.ParseInt(strings.TrimSpace(value), 10, 32)
	if err != nil {
		return "", errInvalid(name, value)
	}
	return strconv.FormatInt(n, 10), nil
}

var timeUnits = []struct {
	name string
	size time.Duration
}{{"d", 24 * time.Hour}, {"h", time.Hour}, {"min", time.Minute}, {"s", time.Second}, {"ms", time.Millisecond}, {"us", time.Microsecond}}

// parseDuration reads a number with a unit, by default ms, and rounds it to ms.
func parseDuration(value string) (_ time.Duration, ok bool) {
	return parseDurationTo(time.Millisecond, value)
}

func parseDurationTo(grain time.Duration, value string) (_ time.Duration, ok bool) {
	value = strings.TrimSpace(value)
	number := strings.TrimRightFunc(value, unicode.IsLetter)
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	for _, unit := range timeUnits {
		if suffix := value[len(number):]; suffix == unit.name || suffix == "" && unit.size == time.Millisecond {
			grains := math.RoundToEven(n * float64(unit.size) / float64(grain))
			return time.Duration(grains) * grain, err == nil && grains >= 0 && grains <= float64(math.MaxInt32*time.Millisecond/grain)
		}
	}
	return 0, false
}

func checkDuration(name, value string) (string, error) {
	return checkDurationTo(time.Millisecond, name, value)
}

func checkFineDuration(name, value string) (string, error) {
	return checkDurationTo(time.Microsecond, name, value)
}

func checkDurationTo(grain time.Duration, name, value string) (string, error) {
	d, ok := parseDurationTo(grain, value)
	if !ok {
		return "", errInvalid(name, value)
	}
	for _, unit := range timeUnits {
		if d > 0 && d%unit.size == 0 {
			return strconv.FormatInt(int64(d/unit.size), 10) + unit.name, nil
		}
	}
	return "0", nil
}

// checkThreshold takes a duration, or -1 for none.
func checkThreshold(name, value string) (string, error) {
	if size, negative := strings.CutPrefix(strings.TrimSpace(value), "-"); negative {
		if d, ok := parseDuration(size); ok && d == time.Millisecond {
			return "-1", nil
		}
	}
	return checkDuration(name, value)
}

// checkEncoding keeps SQL_ASCII apart from UTF8, though neither is converted.
func checkEncoding(name, value string) (string, error) {
	if charset.Fold(value) == "sqlascii" {
		return "SQL_ASCII", nil
	}
	if c := charset.Find(value); c != nil {
		return c.Name, nil
	}
	return "", errInvalid(name, value)
}

func listItems(value string) []string {
	return strings.FieldsFunc(value, func(r rune) bool { return r == ',' || r == '"' || unicode.IsSpace(r) })
}

func checkDateStyle(name, value string) (string, error) {
	for _, item := range listItems(strings.ToLower(value)) {
		if item != "iso" && item != "mdy" && item != "us" {
			return "", errUnsupported(name, value)
		}
	}
	return "ISO, MDY", nil
}

func checkFloatDigits(name, value string) (string, error) {
	value, err := checkInteger(name, value)
	if n, _ := strconv.Atoi(value); n < -15 || n > 3 {
		return "", errInvalid(name, value)
	}
	return value, err
}

func checkSearchPath(name, value string) (string, error) {
	if _, ok := types.SplitIdentifiers(value, ','); !ok {
		return "", errInvalid(name, value)
	}
	return anything(name, value)
}
