package settings

import (
	"math"
	"strconv"
	"strings"

	"github.com/batondb/baton/sql/types"
)

// checkTimeZone takes a zone's name, a POSIX offset, or a number of hours east of Greenwich.
func checkTimeZone(name, value string) (string, error) {
	if hours, err := strconv.ParseFloat(value, 64); err == nil && math.Abs(hours) < 7*24 {
		east := string(types.AppendOffset(nil, int(hours*3600)))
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

func applyTimeZone(v *Values, value string) {
	v.Style.Zone, _ = types.LoadZone(value)
}
