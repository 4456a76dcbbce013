package csvimport

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// The decimal marks.
const (
	point = "point"
	comma = "comma"
)

// Thousands may be set off by the other mark, a space or an apostrophe. With a
// point, the groups before the last may have two digits, as in India.
var (
	withPoint = regexp.MustCompile(`^[-+]?(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3}|[1-9]\d{0,2}([\p{Zs}'’]\d{3})+)(\.\d*)?([eE][-+]?\d{1,3})?$`)
	withComma = regexp.MustCompile(`^[-+]?(\d*|[1-9]\d{0,2}([.\p{Zs}'’]\d{3})+)(,\d*)?([eE][-+]?\d{1,3})?$`)
)

func isDigits(text string) bool { return strings.Trim(text, "0123456789") == "" }

// provedDecimal returns the only decimal mark with which text is a number, or "".
func provedDecimal(text string) string {
	if isDigits(text) {
		return ""
	}
	switch asPoint, asComma := withPoint.MatchString(text), withComma.MatchString(text); {
	case asPoint && !asComma:
		return point
	case asComma && !asPoint:
		return comma
	}
	return ""
}

func (j *job) number(c *column, text string) (string, error) {
	if isDigits(text) || !withPoint.MatchString(text) && !withComma.MatchString(text) {
		return text, nil
	}
	mark, err := j.decimalMark(c, text)
	if err != nil {
		return "", err
	}
	plain := withoutGroups(text, mark)
	if c.kind == kindInteger {
		if n, ok := new(big.Rat).SetString(plain); ok && n.IsInt() {
			return n.Num().String(), nil
		}
	}
	return plain, nil
}

func (j *job) decimalMark(c *column, text string) (string, error) {
	own := provedDecimal(text)
	switch {
	case own != "" && j.Decimal != "" && own != j.Decimal:
		return "", fmt.Errorf("%q is not a number with a decimal %s, which --decimal asks for", text, j.Decimal)
	case own != "":
		return own, nil
	case j.Decimal != "":
		return j.Decimal, nil
	case !strings.ContainsAny(text, ".,"):
		return point, nil
	}
	switch seen := j.proved(c, point, comma); {
	case len(seen) == 1:
		return seen[0], nil
	case len(seen) == 0 && j.delimiter != ';' && !strings.Contains(text, ","):
		return point, nil // semicolons are the sign of a country that writes 1.234 for 1234
	}
	return "", fmt.Errorf("%q could be %s or %s; say which with --decimal point or --decimal comma",
		text, withoutGroups(text, point), withoutGroups(text, comma))
}

func withoutGroups(text, mark string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '.' && mark == point, r == ',' && mark == comma:
			return '.'
		case strings.ContainsRune("0123456789+-eE", r):
			return r
		}
		return -1
	}, text)
}
