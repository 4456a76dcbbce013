package types

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
)

// intervalUnits has the length of each unit of time.
var intervalUnits = map[string]Span{
	"microsecond": {Micros: 1}, "millisecond": {Micros: 1000}, "second": {Micros: MicrosPerSecond},
	"minute": {Micros: MicrosPerMinute}, "hour": {Micros: MicrosPerHour}, "day": {Days: 1}, "week": {Days: 7},
	"month": {Months: 1}, "quarter": {Months: 3}, "year": {Months: 12}, "decade": {Months: 120},
	"century": {Months: 1200}, "millennium": {Months: 12000},
}

var unitNames = func() map[string]string {
	names := map[string]string{}
	for unit, others := range map[string]string{
		"microsecond": "us usec usecs usecond useconds", "millisecond": "ms msec msecs msecond mseconds",
		"second": "s sec secs", "minute": "m min mins", "hour": "h hr hrs", "day": "d", "week": "w", "month": "mon mons",
		"quarter": "qtr", "year": "y yr yrs", "decade": "dec decs", "century": "c cent centuries", "millennium": "mil mils millennia",
	} {
		for name := range strings.FieldsSeq(others + " " + unit + " " + unit + "s") {
			names[name] = unit
		}
	}
	return names
}()

// TimeUnit returns the full name and the length of a unit such as "mins". Any
// other name comes back in lower case, with no length.
func TimeUnit(name string) (string, Span) {
	name = lowerASCII(name)
	if unit, ok := unitNames[name]; ok {
		return unit, intervalUnits[unit]
	}
	return name, Span{}
}

var (
	intervalToken = regexp.MustCompile(`^[\s@,]*(?:([a-z]+)|([+-]?)\s*(?:(\d+):(\d*)(?::(\d*))?(\.\d*)?|(\d+)-(\d+)|(\d+\.?\d*|\.\d+)))`)
	isoToken      = regexp.MustCompile(`^(-?(?:\d+\.?\d*|\.\d+))([YMWDHS])`)
	isoExtended   = regexp.MustCompile(`^P(\d+)-(\d+)-(\d+)(?:T(\d+):(\d+):([\d.]+))?$`)
)

// spanBuilder adds up the parts of an interval's text.
type spanBuilder struct {
	Span
	seen                  string // the units so far, each of which may come once
	malformed, overflowed bool
}

// ParseInterval reads an interval. A last number without a unit is of the least field that mod keeps.
func ParseInterval(src string, mod int32) (Value, error) {
	var b spanBuilder
	if strings.HasPrefix(src, "P") {
		b.scanISO(isoExtended.ReplaceAllString(src, "P${1}Y${2}M${3}DT0${4}H0${5}M0${6}S")[1:])
	} else {
		b.scan(lowerASCII(trimSpace(src)), mod)
	}
	v, err := NewInterval(b.Span)
	switch {
	case b.malformed || b.seen == "":
		return Null, sqlstate.Errorf(sqlstate.InvalidDatetimeFormat, `invalid input syntax for type interval: "%s"`, src)
	case b.overflowed:
		return Null, sqlstate.Errorf(sqlstate.IntervalFieldOverflow, `interval field value out of range: "%s"`, src)
	}
	return v, err
}

func (b *spanBuilder) scanISO(s string) {
	units := map[string]string{"Y": "year", "M": "month", "W": "week", "D": "day"}
	for s != "" && !b.malformed {
		if s[0] == 'T' {
			s, units, b.seen = s[1:], map[string]string{"H": "hour", "M": "minute", "S": "second"}, "T"
			continue
		}
		m := isoToken.FindStringSubmatch(s)
		if b.malformed = m == nil || units[m[2]] == ""; !b.malformed {
			b.add(m[1], units[m[2]])
			s = s[len(m[0]):]
		}
	}
}

// scan reads from right to left, since a unit follows its number.
func (b *spanBuilder) scan(s string, mod int32) {
	var tokens [][]string
	for s != "" {
		m := intervalToken.FindStringSubmatch(s)
		if b.malformed = m == nil || len(s) > 2*maxTimestampText; b.malformed {
			return
		}
		tokens, s = append(tokens, m), s[len(m[0]):]
	}
	first, unit := fieldRange(mod)
	ago := false
	for i := range tokens {
		switch m := tokens[len(tokens)-1-i]; {
		case m[1] == "ago":
			ago, unit = true, ""
		case m[1] != "":
			unit = unitNames[m[1]]
			b.malformed = b.malformed || unit == "" || unit == "quarter"
		case m[3] != "":
			b.addClock(m[2], m[3:7], first == "minute" && unit == "second")
			unit = "day"
		case m[7] != "":
			b.overflowed = b.overflowed || atoi(m[8]) > 11
			b.add(m[2]+strconv.Itoa(atoi(m[7])*12+atoi(m[8])), "month")
			unit = "month"
		default:
			if b.add(m[2]+m[9], unit); unit == "hour" {
				unit = "day"
			}
		}
	}
	if ago {
		b.overflowed = b.overflowed || b.Micros == math.MinInt64
		b.Span = Span{-b.Months, -b.Days, -b.Micros}
	}
}

// addClock takes hours, minutes, seconds and a fraction. Two fields with a fraction are minutes and seconds.
func (b *spanBuilder) addClock(sign string, f []string, minutesFirst bool) {
	if f[2] == "" && (f[3] != "" || minutesFirst) {
		f = []string{"0", f[0], f[1], f[3]}
	}
	b.overflowed = b.overflowed || atoi(f[1]) > 59 || atoi(f[2]) > 60
	b.add(sign+f[0], "hour")
	b.add(sign+"0"+f[1], "minute")
	b.add(sign+"0"+f[2]+f[3], "second")
}

// add adds a decimal number of a unit. A fraction spills into the lesser fields.
func (b *spanBuilder) add(number, name string) {
	unit := intervalUnits[name]
	b.malformed = b.malformed || name == "" || strings.Contains(b.seen, " "+name)
	b.seen += " " + name
	number, negative := cutSign(number)
	digits, rest := cutDigits(number)
	whole, err := strconv.ParseInt("0"+digits, 10, 64)
	fraction, _ := strconv.ParseFloat("0"+rest, 64)
	if size := unit.Months + unit.Days; err != nil || size != 0 && whole > (math.MaxInt32+1)/min(size, 7) || size == 0 && whole > math.MaxInt64/max(unit.Micros, 1) {
		b.overflowed = true
		return
	}
	if negative {
		whole, fraction = -whole, -fraction
	}
	b.Months += whole * unit.Months
	days := fraction * float64(unit.Days)
	if unit.Months == 1 {
		days = fraction * DaysPerMonth
	} else {
		b.Months += int64(math.RoundToEven(fraction * float64(unit.Months)))
	}
	wholeDays, dayFraction := math.Modf(days)
	b.Days += whole*unit.Days + int64(wholeDays)
	spill := fraction*float64(unit.Micros) + dayFraction*MicrosPerDay
	for _, micros := range []int64{whole * unit.Micros, int64(math.Copysign(math.Ceil(math.Abs(spill)-0.5), spill))} {
		sum := b.Micros + micros
		b.overflowed = b.overflowed || (sum > b.Micros) != (micros > 0) || b.Days != int64(int32(b.Days))
		b.Micros = sum
	}
}
