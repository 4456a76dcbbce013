package csvimport

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// The orders of a date's parts.
const (
	dayFirst   = "dmy"
	monthFirst = "mdy"
	yearFirst  = "ymd"
)

// What becomes of a UTC offset in a column that has no time zone.
const (
	offsetsToUTC   = "utc"
	offsetsDropped = "drop"
)

var (
	shortDatePattern = regexp.MustCompile(`^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d?)([ T,].*)?$`)
	serialPattern    = regexp.MustCompile(`^\d{1,5}([.,]\d+)?$`)
	offsetPattern    = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?([-+]\d\d):?(\d\d)?$`)
)

// shortDate is a date in figures that does not start with a full year.
type shortDate struct {
	parts    [3]int
	fullYear bool
	rest     string
}

func parseShortDate(text string) (d shortDate, ok bool) {
	match := shortDatePattern.FindStringSubmatch(text)
	if match == nil {
		return d, false
	}
	for i := range d.parts {
		d.parts[i], _ = strconv.Atoi(match[i+1])
	}
	d.fullYear, d.rest = len(match[3]) == 4, strings.TrimPrefix(match[4], ",")
	return d, true
}

// provedOrder returns the only order in which text is a date, or "".
func provedOrder(text string) string {
	const months = 12
	switch d, _ := parseShortDate(text); {
	case d.fullYear && d.parts[0] > months && d.parts[1] <= months:
		return dayFirst
	case d.fullYear && d.parts[1] > months && d.parts[0] <= months:
		return monthFirst
	}
	return ""
}

func (d shortDate) iso(order string) string {
	part := func(letter byte) int { return d.parts[strings.IndexByte(order, letter)] }
	year := part('y')
	if !d.fullYear { // as in PostgreSQL, 70 is 1970 and 69 is 2069
		year = 1970 + (year+30)%100
	}
	return fmt.Sprintf("%04d-%02d-%02d%s", year, part('m'), part('d'), d.rest)
}

func (j *job) date(c *column, text string) (string, error) {
	if serialPattern.MatchString(text) {
		return "", fmt.Errorf("%q looks like a spreadsheet's count of days; format the column as dates, and save the file again", text)
	}
	if d, ok := parseShortDate(text); ok {
		order, err := j.dateOrder(c, d, text)
		if err != nil {
			return "", err
		}
		text = d.iso(order)
	}
	if c.kind == kindLocalTimestamp {
		return j.withoutOffset(text)
	}
	return text, nil
}

func (j *job) dateOrder(c *column, d shortDate, text string) (string, error) {
	switch seen := j.proved(c, dayFirst, monthFirst); {
	case j.DateOrder == yearFirst && d.fullYear:
		return "", fmt.Errorf("%q does not start with the year, which --date-order asks for", text)
	case j.DateOrder != "":
		return j.DateOrder, nil
	case !d.fullYear:
		return "", fmt.Errorf("%q does not show which part is the year; say so with --date-order dmy, mdy or ymd", text)
	case len(seen) == 1:
		return seen[0], nil
	case d.parts[0] == d.parts[1]:
		return dayFirst, nil
	case provedOrder(text) != "":
		return "", fmt.Errorf("%q has day and month in the other order than some dates of its column; correct them", text)
	}
	return "", fmt.Errorf("%q could be %s or %s; say which with --date-order dmy or --date-order mdy", text, d.iso(dayFirst), d.iso(monthFirst))
}

// withoutOffset keeps the server from dropping a UTC offset unasked.
func (j *job) withoutOffset(text string) (string, error) {
	m := offsetPattern.FindStringSubmatch(text)
	if m == nil || j.Offsets == offsetsDropped || strings.Trim(m[4]+m[5], "+-0") == "" {
		return text, nil
	}
	if j.Offsets == "" {
		return "", fmt.Errorf("%q has a UTC offset, and the column has no time zone; "+
			"convert it with --offsets utc, or keep the clock time with --offsets drop", text)
	}
	t, err := time.Parse(time.RFC3339Nano, m[1]+"T"+m[2]+cmp.Or(m[3], ":00")+m[4]+":"+cmp.Or(m[5], "00"))
	if err != nil {
		return "", fmt.Errorf("%q is not a valid time", text)
	}
	return t.UTC().Format("2006-01-02 15:04:05.999999999"), nil
}
