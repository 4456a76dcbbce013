package settings

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/batondb/baton/internal/sqlstate"
)

// These are in bytes. PostgreSQL's work_mem is 4MB, but it has no limit for a whole server.
const (
	defaultWorkMem        = 256 << 20
	defaultMaintenanceMem = 64 << 20
	noFileLimit           = -1 << 10
)

var sizeUnits = []struct {
	name string
	size int64
}{{"TB", 1 << 40}, {"GB", 1 << 30}, {"MB", 1 << 20}, {"kB", 1 << 10}, {"B", 1}}

// sizes bound a connection's memory and temporary files.
func sizes() []parameter {
	size := func(name string, initial, least int64, field func(*Values) *int64) parameter {
		return parameter{name, spellSize(initial), checkSize(least), func(v *Values, s string) { *field(v), _ = parseSize(s) }}
	}
	return []parameter{
		size("work_mem", defaultWorkMem, 64<<10, func(v *Values) *int64 { return &v.Spill.WorkMem }),
		size("maintenance_work_mem", defaultMaintenanceMem, 1<<20, func(v *Values) *int64 { return &v.Spill.MaintenanceMem }),
		size("temp_file_limit", noFileLimit, noFileLimit, func(v *Values) *int64 { return &v.Spill.FileLimit }),
	}
}

// parseSize reads a number with a unit, by default kB, and rounds it to kB.
func parseSize(value string) (bytes int64, ok bool) {
	value = strings.TrimSpace(value)
	number := strings.TrimRightFunc(value, unicode.IsLetter)
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	for _, unit := range sizeUnits {
		if unit.name == cmp.Or(value[len(number):], "kB") {
			kB := math.RoundToEven(n * float64(unit.size) / (1 << 10))
			return int64(kB) << 10, err == nil && math.Abs(kB) <= math.MaxInt32
		}
	}
	return 0, false
}

func spellSize(bytes int64) string {
	for _, unit := range sizeUnits {
		if bytes > 0 && bytes%unit.size == 0 {
			return strconv.FormatInt(bytes/unit.size, 10) + unit.name
		}
	}
	return strconv.FormatInt(bytes>>10, 10)
}

func checkSize(least int64) checker {
	return func(name, value string) (string, error) {
		bytes, ok := parseSize(value)
		if !ok {
			err := errInvalid(name, value)
			err.Hint = `Valid units for this parameter are "B", "kB", "MB", "GB", and "TB".`
			return "", err
		}
		if bytes < least {
			return "", sqlstate.Errorf(sqlstate.InvalidParameterValue,
				`%d kB is outside the valid range for parameter "%s" (%d .. %d)`, bytes>>10, name, least>>10, math.MaxInt32)
		}
		return spellSize(bytes), nil
	}
}
