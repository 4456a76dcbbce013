package types

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
)

const (
	maxTimestampText = 150
	maxZoneHours     = 15
)

// dateNumber is a number of a date, whose role depends on its width and neighbours.
type dateNumber struct{ value, width int }

// timestampFields collects the parts of a timestamp's text, in whatever order
// they come: ISO 8601, month names, and month/day/year.
type timestampFields struct {
	style *Style
	oid   OID

	numbers   [3]dateNumber
	count     int
	monthName int

	hasClock                     bool
	hour, minute, second, micros int
	am, pm, bc                   bool

	hasZone  bool
	offset   int // seconds east of Greenwich
	location *time.Location

	// problem is the SQLSTATE of a failure that is more than bad syntax.
	problem sqlstate.Code
}

// parseDatetime reads a date, a time or a timestamp of either kind.
func parseDatetime(style *Style, src string, oid OID) (Value, error) {
	s := trimSpace(src)
	f := timestampFields{style: style, oid: oid}
	switch {
	case oid == Time:
	case isWord(s, "infinity"):
		return NewInt(math.MaxInt64), nil
	case isWord(s, "-infinity"):
		return NewInt(math.MinInt64), nil
	case isWord(s, "epoch"):
		s = "1970-01-01 Z"
	}
	ok := len(s) <= maxTimestampText
	for ok && s != "" {
		s, ok = f.scan(s)
	}
	if !ok || oid == Time && !f.hasClock || (oid != Time || f.count > 0) && !f.hasDate() {
		return Null, f.failure(src)
	}
	midnight, dateOK := f.midnight()
	clock, clockOK := f.sinceMidnight()
	if !clockOK || !dateOK && f.hasDate() {
		f.problem = sqlstate.DatetimeFieldOverflow
		return Null, f.failure(src)
	}
	v, err := f.value(midnight, clock)
	if err != nil {
		return Null, sqlstate.Errorf(sqlstate.DatetimeFieldOverflow, `%s: "%s"`, sqlstate.From(err).Message, src)
	}
	return v, nil
}

// value keeps the parts that the type has. Only a timestamptz heeds a zone.
func (f *timestampFields) value(midnight time.Time, clock time.Duration) (Value, error) {
	wall := midnight.Add(clock)
	switch {
	case f.oid == Time:
		return NewInt(clock.Microseconds()), nil
	case f.oid == Date:
		return DateOf(midnight)
	case f.oid == Timestamp:
		return CheckedTimestamp(wall)
	case f.hasZone && f.location == nil:
		return CheckedTimestamp(wall.Add(-time.Duration(f.offset) * time.Second))
	}
	return CheckedTimestamp(Instant(wall, cmp.Or(f.location, f.style.Zone)))
}

func (f *timestampFields) failure(src string) error {
	switch f.problem {
	case sqlstate.DatetimeFieldOverflow:
		return sqlstate.Errorf(f.problem, `date/time field value out of range: "%s"`, src)
	case sqlstate.InvalidTimeZoneDisplacement:
		return sqlstate.Errorf(f.problem, `time zone displacement out of range: "%s"`, src)
	case sqlstate.InvalidParameterValue:
		return sqlstate.Errorf(f.problem, `time zone not recognized in "%s"`, src)
	}
	name := strings.TrimSuffix(f.oid.String(), " without time zone")
	return sqlstate.Errorf(sqlstate.InvalidDatetimeFormat, `invalid input syntax for type %s: "%s"`, name, src)
}

// fail records a problem and returns false.
func (f *timestampFields) fail(problem sqlstate.Code) bool {
	f.problem = problem
	return false
}

func (f *timestampFields) hasDate() bool {
	return f.count == len(f.numbers) || f.count == len(f.numbers)-1 && f.monthName != 0
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

// scan takes one part from the front of s.
func (f *timestampFields) scan(s string) (rest string, ok bool) {
	switch c := s[0]; {
	case isDigit(c):
		return f.scanNumber(s)
	case isLetter(c):
		return f.scanWord(s)
	case c == '+' || c == '-' && (f.hasDate() || f.hasClock && f.count == 0):
		return f.scanOffset(s)
	case c == '-' || c == '/' || c == '.':
		return s[1:], !f.hasDate() && (f.count > 0 || f.monthName != 0)
	default:
		return s[1:], c == ',' || isSpace(c)
	}
}

// atoi reads a run of digits, giving a value beyond every field's range if it is long.
func atoi(digits string) int {
	n := 0
	for i := range len(digits) {
		n = min(n*10+int(digits[i]-'0'), math.MaxInt32)
	}
	return n
}

func (f *timestampFields) scanNumber(s string) (string, bool) {
	digits, rest := cutDigits(s)
	switch n := len(digits); {
	case strings.HasPrefix(rest, ":"):
		return f.scanClock(digits, rest[1:])
	case (f.hasDate() || f.oid == Time && f.count == 0 && !strings.HasPrefix(rest, "-")) && !f.hasClock && (n == 4 || n == 6):
		f.hasClock, f.hour, f.minute, f.second = true, atoi(digits[:2]), atoi(digits[2:4]), atoi(digits[4:])
		return f.scanFraction(rest), true
	case f.hasDate():
		return rest, false
	case f.count == 1 && f.monthName == 0 && n == 3 && f.numbers[0].width > 2 && atoi(digits) <= 366:
		f.setDate(time.Date(f.numbers[0].value, time.January, atoi(digits), 0, 0, 0, 0, time.UTC))
	case f.count == 0 && f.monthName == 0 && (n == 6 || n == 8) && !strings.HasPrefix(rest, "-"):
		f.numbers = [...]dateNumber{{atoi(digits[:n-4]), 4}, {atoi(digits[n-4 : n-2]), 2}, {atoi(digits[n-2:]), 2}}
		if n == 6 {
			f.numbers[0].value = nearYear(f.numbers[0].value)
		}
		f.count = len(f.numbers)
	default:
		f.numbers[f.count] = dateNumber{atoi(digits), n}
		f.count++
	}
	return rest, true
}

func (f *timestampFields) scanClock(hour, s string) (string, bool) {
	if f.hasClock {
		return s, false
	}
	minute, s := cutDigits(s)
	f.hasClock, f.hour, f.minute = true, atoi(hour), atoi(minute)
	switch {
	case strings.HasPrefix(s, ":"):
		var second string
		second, s = cutDigits(s[1:])
		f.second = atoi(second)
	case strings.HasPrefix(s, "."):
		// Two fields and a fraction are minutes and seconds.
		f.hour, f.minute, f.second = 0, f.hour, f.minute
	}
	return f.scanFraction(s), true
}

func (f *timestampFields) scanFraction(s string) string {
	if !strings.HasPrefix(s, ".") {
		return s
	}
	digits, rest := cutDigits(s[1:])
	if fraction, err := strconv.ParseFloat(s[:1+len(digits)], 64); err == nil {
		f.micros = int(math.RoundToEven(fraction * 1e6))
	}
	return rest
}

func (f *timestampFields) scanOffset(s string) (string, bool) {
	s, negative := cutSign(s)
	digits, s := cutDigits(trimSpace(s))
	if digits == "" || f.hasZone {
		return s, false
	}
	parts := [3]int{atoi(digits)}
	if len(digits) > 2 && !strings.HasPrefix(s, ":") {
		parts[0], parts[1] = parts[0]/100, parts[0]%100
	}
	for i := 1; i < len(parts) && strings.HasPrefix(s, ":"); i++ {
		digits, s = cutDigits(s[1:])
		parts[i] = atoi(digits)
	}
	if parts[0] > maxZoneHours || parts[1] > 59 || parts[2] > 59 {
		return s, f.fail(sqlstate.InvalidTimeZoneDisplacement)
	}
	f.hasZone, f.offset = true, parts[0]*3600+parts[1]*60+parts[2]
	if negative {
		f.offset = -f.offset
	}
	return s, true
}

func (f *timestampFields) scanWord(s string) (string, bool) {
	n := 0
	for n < len(s) && isLetter(s[n]) {
		n++
	}
	word, rest := strings.ToUpper(s[:n]), s[n:]
	switch word {
	case "T":
		return rest, (f.hasDate() || f.oid == Time) && !f.hasClock && rest != "" && isDigit(rest[0])
	case "AM", "PM":
		repeated := f.am || f.pm
		f.am, f.pm = word == "AM", word == "PM"
		return rest, !repeated
	case "AD", "BC":
		f.bc = word == "BC"
		return rest, true
	case "AT", "ON":
		return rest, true
	case "NOW", "TODAY", "TOMORROW", "YESTERDAY":
		return rest, f.scanRelative(word)
	case "ALLBALLS":
		repeated := f.hasClock
		f.hasClock, f.hasZone = true, true
		return rest, !repeated
	}
	for month := time.January; month <= time.December; month++ {
		if isName(word, month.String()) || word == "SEPT" && month == time.September {
			repeated := f.monthName != 0 || f.hasDate()
			f.monthName = int(month)
			return rest, !repeated
		}
	}
	for day := time.Sunday; day <= time.Saturday; day++ {
		if isName(word, day.String()) {
			return rest, true
		}
	}
	return f.scanZone(s, word)
}

func (f *timestampFields) scanRelative(word string) bool {
	if f.count > 0 || f.monthName != 0 || word == "NOW" && f.hasClock {
		return false
	}
	now := f.style.Now().In(f.style.Zone)
	year, month, day := now.Date()
	switch word {
	case "TOMORROW":
		day++
	case "YESTERDAY":
		day--
	case "NOW":
		f.hasClock, f.hasZone, f.micros = true, true, now.Nanosecond()/1e3
		f.hour, f.minute, f.second = now.Clock()
		_, f.offset = now.Zone()
	}
	f.setDate(time.Date(year, month, day, 0, 0, 0, 0, time.UTC))
	return true
}

func (f *timestampFields) setDate(t time.Time) {
	f.numbers, f.count = [...]dateNumber{{t.Year(), 4}, {int(t.Month()), 2}, {t.Day(), 2}}, len(f.numbers)
}

func isName(word, name string) bool { return isWord(word, name) || isWord(word, name[:3]) }

// scanZone takes an abbreviation, which is word, or a name such as Europe/Paris.
func (f *timestampFields) scanZone(s, word string) (string, bool) {
	if f.hasZone {
		return s, false
	}
	f.hasZone = true
	name, rest, _ := strings.Cut(s, " ")
	minutes, known := zoneAbbreviations[word]
	if known && len(name) == len(word) {
		f.offset = minutes * 60
		return rest, true
	}
	if f.location, known = LoadZone(name); !known && strings.Contains(name, "/") {
		f.problem = sqlstate.InvalidParameterValue
	}
	return rest, known
}

// nearYear expands a two-digit year to one from 1970 to 2069.
func nearYear(year int) int { return 1970 + (year+30)%100 }

// midnight assigns the numbers their roles, and returns the start of that day.
func (f *timestampFields) midnight() (_ time.Time, ok bool) {
	var year, month, day int
	a, b, c := f.numbers[0], f.numbers[1], f.numbers[2]
	var y dateNumber
	switch yearFirst := a.width > 2; {
	case f.monthName != 0 && yearFirst:
		y, month, day = a, f.monthName, b.value
	case f.monthName != 0:
		y, month, day = b, f.monthName, a.value
	case yearFirst:
		y, month, day = a, b.value, c.value
	default:
		y, month, day = c, a.value, b.value
	}
	year = y.value
	if y.width <= 2 && !f.bc {
		year = nearYear(year)
	}
	ok = year > 0
	if f.bc {
		year = 1 - year
	}
	ok = ok && 1 <= month && month <= 12 && 1 <= day && day <= DaysIn(year, time.Month(month))
	return time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC), ok
}

// sinceMidnight returns the time of day, which may be 24:00 or a leap second.
func (f *timestampFields) sinceMidnight() (d time.Duration, ok bool) {
	hour := f.hour
	if hour > 24 || f.minute > 59 || f.second > 60 || (f.am || f.pm) && hour > 12 {
		return 0, false
	}
	if f.am || f.pm {
		hour %= 12
	}
	if f.pm {
		hour += 12
	}
	d = time.Duration(hour*3600+f.minute*60+f.second)*time.Second + time.Duration(f.micros)*time.Microsecond
	return d, d <= 24*time.Hour
}
