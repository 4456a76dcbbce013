package settings

import (
	"math"
	"strconv"
	"strings"

	"github.com/batondb/baton/sql/types"
)

// checkTimeZone takes a zone's name, a POSIX offset, or an offset east of Greenwich.
func checkTimeZone(name, value string) (string, error) {
	if seconds, ok := secondsEast(value); ok && math.Abs(seconds) < 7*types.SecondsPerDay {
		east := string(types.AppendOffset(nil, int(seconds)))
		value = "<" + east + ">" + strings.NewReplacer("+", "-", "-", "+").Replace(east)
	}
	zone, ok := types.LoadZone(value)
	switch {
	case !ok:
		return "", errInvalid(name, value)
	case strings.EqualFold(zone.String(), value):
		return zone.String(), nil
	}
	return strings.ToUpper(value), nil
}

// secondsEast reads a number of hours, or INTERVAL and a time in quotes.
func secondsEast(value string) (_ float64, ok bool) {
	if quoted, found := strings.CutPrefix(strings.ToLower(value), "interval"); found {
		v, err := types.ParseString(types.Interval, strings.Trim(quoted, " '"))
		s := v.Span()
		return float64(s.Micros) / types.MicrosPerSecond, err == nil && s.Months == 0 && s.Days == 0
	}
	hours, err := strconv.ParseFloat(value, 64)
	return hours * 3600, err == nil
}

func applyTimeZone(v *Values, value string) {
	v.Style.Zone, _ = types.LoadZone(value)
}
