package pgtest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/batondb/baton/sql/types"
)

// Sample returns the text of a random value of a type, with a bias to edge cases.
func Sample(r *rand.Rand, oid types.OID) string {
	switch oid {
	case types.Bool:
		return pick(r, "t", "f")
	case types.Int2, types.Int4, types.Int8:
		return sampleInt(r, 8*int(oid.Size()))
	case types.Float4, types.Float8:
		return sampleFloat(r, 8*int(oid.Size()))
	case types.Numeric:
		return sampleNumeric(r)
	case types.Date, types.Timestamp, types.Timestamptz:
		return sampleTimestamp(r)
	case types.Time:
		return pick(r, "00:00", "24:00", "12:00", fmt.Sprintf("%d:%d:%d.%d", r.IntN(24), r.IntN(60), r.IntN(60), r.IntN(1<<r.IntN(24))))
	case types.Interval:
		return sampleInterval(r)
	case types.Bytea:
		return `\x` + repeat(r, "", func() string { return pick(r, "00", "01", "5c", "61", "ff") })
	case types.UUID:
		return fmt.Sprintf("%016x%016x", r.Uint64()>>r.IntN(80), r.Uint64()>>r.IntN(200))
	case types.JSON, types.JSONB:
		return sampleJSON(r, 2)
	case types.Oid:
		return sampleInt(r, 32)
	}
	if elem := oid.Elem(); elem != 0 {
		return "{" + repeat(r, ",", func() string {
			if r.IntN(8) == 0 {
				return "NULL"
			}
			return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(Sample(r, elem)) + `"`
		}) + "}"
	}
	var b strings.Builder
	for range r.IntN(6) {
		b.WriteString(pick(r, "a", "a", "b", "B", " ", " ", "%", "_", `\`, "'", "1", "é", "É", "世", "\t"))
	}
	return b.String()
}

func pick(r *rand.Rand, choices ...string) string { return choices[r.IntN(len(choices))] }

func sampleInt(r *rand.Rand, bits int) string {
	n := int64(r.Uint64()) >> (64 - bits)
	switch r.IntN(8) {
	case 0:
		n = math.MinInt64>>(64-bits) + r.Int64N(2)
	case 1:
		n = math.MaxInt64>>(64-bits) - r.Int64N(2)
	case 2, 3:
		n >>= r.IntN(bits)
	default:
		n = r.Int64N(12) - 4
	}
	return strconv.FormatInt(n, 10)
}

func sampleFloat(r *rand.Rand, bits int) string {
	f := math.Float64frombits(r.Uint64())
	if bits == 32 {
		f = float64(math.Float32frombits(r.Uint32()))
	}
	switch r.IntN(6) {
	case 0:
		return pick(r, "0", "-0", "NaN", "Infinity", "-Infinity", "1", "-1", "0.5", "2.5", "1e23", "1e-4", "1e15", "1e6")
	case 1:
		f = float64(r.IntN(40)-10) / 2
	case 2, 3, 4:
		f = r.NormFloat64() * math.Pow10(r.IntN(28)-7)
	}
	return strconv.FormatFloat(f, 'g', -1, bits)
}

func sampleNumeric(r *rand.Rand) string {
	if r.IntN(6) == 0 {
		return pick(r, "0", "0.000", "1", "-1", "1.00", "2", "0.5", "-2.5", "NaN", "Infinity", "-Infinity", "10000",
			"9223372036854775807", "-9223372036854775808", "9223372036854775808", "922337203685477580.7", "1e-300")
	}
	digits := func() string {
		b := make([]byte, r.IntN(1<<(1+r.IntN(5))))
		for i := range b {
			b[i] = "0001234567899"[r.IntN(13)]
		}
		return string(b)
	}
	return pick(r, "0", "0", "-0") + digits() + "." + digits()
}

func sampleTimestamp(r *rand.Rand) string {
	if r.IntN(8) == 0 {
		return pick(r, "infinity", "-infinity", "epoch", "2000-01-01", "4714-11-24 BC", "294276-12-31 23:59:59.4")
	}
	if r.IntN(4) == 0 { // near the changes of America's clocks
		return fmt.Sprintf("2024-%s %d:30", pick(r, "03-09", "03-10", "11-02", "11-03", "01-31", "02-29", "12-30"), r.IntN(4))
	}
	return fmt.Sprintf("%04d-%02d-%02d %02d:%02d:%02d.%d%s", 1+r.IntN(4000), 1+r.IntN(12), 1+r.IntN(28),
		r.IntN(24), r.IntN(60), r.IntN(60), r.IntN(1<<r.IntN(24)), pick(r, "", "", "+05:30", "-08", " BC"))
}

// repeat joins up to three items.
func repeat(r *rand.Rand, separator string, item func() string) string {
	items := make([]string, r.IntN(4))
	for i := range items {
		items[i] = item()
	}
	return strings.Join(items, separator)
}

func sampleInterval(r *rand.Rand) string {
	var parts []string
	for _, unit := range []string{"years", "mon", "weeks", "d", "hours", "min", "s"} {
		if r.IntN(3) == 0 {
			parts = append(parts, fmt.Sprint(r.IntN(1<<r.IntN(8))-2, pick(r, " ", " ", "", ".5 ", ".37 "), unit))
		}
	}
	if parts == nil {
		return pick(r, "0", "1 mon", "30 days", "720:00", "-1 day +02:03:04.5", "1-2", "P1Y2M3DT4H5M6.7S", "3 days ago")
	}
	return strings.Join(parts, " ")
}

func sampleJSON(r *rand.Rand, depth int) string {
	key := func() string { return pick(r, `"a"`, `"a"`, `"b"`, `"1"`, `"aa"`, `""`, `"\u00e9\n\"]"`) }
	switch r.IntN(1 + 2*min(depth, 1)) {
	case 1:
		return "[" + repeat(r, ", ", func() string { return sampleJSON(r, depth-1) }) + "]"
	case 2:
		return "{ " + repeat(r, ",", func() string { return key() + " :" + sampleJSON(r, depth-1) }) + "}"
	}
	return pick(r, "null", "true", "false", "1", "1.0", "-2.5e1", key(), key())
}
