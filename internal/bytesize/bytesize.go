// Package bytesize parses and prints amounts of memory, such as 256MiB.
package bytesize

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Size is a number of bytes. It can be a command-line flag.
type Size int64

// As in PostgreSQL, MB and MiB both mean 1024 × 1024 bytes.
var shifts = map[string]int{
	"": 0, "b": 0,
	"k": 10, "kb": 10, "kib": 10,
	"m": 20, "mb": 20, "mib": 20,
	"g": 30, "gb": 30, "gib": 30,
	"t": 40, "tb": 40, "tib": 40,
}

// Set parses a number with an optional unit.
func (s *Size) Set(text string) error {
	lower := strings.ToLower(strings.TrimSpace(text))
	number := strings.TrimRight(lower, "bikmgt")
	shift, known := shifts[lower[len(number):]]
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	n = math.Ldexp(n, shift)
	if inRange := n >= 1 && n < math.MaxInt64; !known || err != nil || !inRange {
		return fmt.Errorf("%q is not a size such as 256MiB or 2GiB", text)
	}
	*s = Size(n)
	return nil
}

// String prints the size in the largest unit that divides it.
func (s Size) String() string {
	units := []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for len(units) > 1 && s != 0 && s%1024 == 0 {
		s, units = s/1024, units[1:]
	}
	return strconv.FormatInt(int64(s), 10) + units[0]
}

// Type names the flag's type in help text.
func (*Size) Type() string { return "size" }
