package builtin

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// timeKeywords has each keyword before any that starts it.
var timeKeywords = strings.Fields(`FM FX TM TH A.D. A.M. AD AM B.C. BC CC DAY DDD DD DY D FF1 FF2 FF3 FF4 FF5 FF6 HH24 HH12 HH
	IDDD ID IW IYYY IYY IY I J MI MM MONTH MON MS OF P.M. PM Q RM SSSSS SSSS SS TZH TZM TZ US WW W Y,YYY YYYY YYY YY Y`)

// nameLists have the names that keywords stand for, from January or from Sunday.
var nameLists = map[string][]string{
	"MONTH": strings.Fields("January February March April May June July August September October November December"),
	"MON":   strings.Fields("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"),
	"DAY":   strings.Fields("Sunday Monday Tuesday Wednesday Thursday Friday Saturday"),
	"DY":    strings.Fields("Sun Mon Tue Wed Thu Fri Sat"),
}

var romanMonths = strings.Fields("I II III IV V VI VII VIII IX X XI XII")

// digitCounts has the width of each keyword that stands for a number.
var digitCounts = map[string]int{
	"CC": 2, "DDD": 3, "DD": 2, "D": 1, "FF1": 1, "FF2": 2, "FF3": 3, "FF4": 4, "FF5": 5, "FF6": 6, "HH24": 2, "HH12": 2, "HH": 2,
	"IDDD": 3, "ID": 1, "IW": 2, "IYYY": 4, "IYY": 3, "IY": 2, "I": 1, "J": 7, "MI": 2, "MM": 2, "MS": 3, "Q": 1, "SSSSS": 5,
	"SSSS": 5, "SS": 2, "TZH": 2, "TZM": 2, "US": 6, "WW": 2, "W": 1, "YYYY": 4, "YYY": 3, "YY": 2, "Y": 1,
}

// splitTimePicture joins prefixes and suffixes to their keywords.
func splitTimePicture(picture string) (items []pictureItem) {
	fill := false
	for _, item := range splitPicture(picture, timeKeywords) {
		switch last := len(items) - 1; {
		case item.keyword == "FM" || item.keyword == "TM":
			fill = true
			continue
		case item.keyword == "FX":
		case item.keyword == "TH" && last >= 0 && items[last].keyword != "":
			items[last].ordinal = item.text
		case item.keyword == "TH":
			items = append(items, pictureItem{text: item.text})
		default:
			item.fill = fill
			items = append(items, item)
		}
		fill = false
	}
	return items
}

// moment is what to_char shows: a time, or the fields of an interval.
type moment struct {
	t             time.Time
	zoned, isSpan bool

	year, month, day int
	clock            int64
}

func timestampToChar(zoned bool) zonedCall {
	return func(args []types.Value, zone *time.Location) (types.Value, error) {
		if args[0].IsInfinite() {
			return types.Null, nil
		}
		t := args[0].Time().In(zone)
		m := moment{t: t, zoned: zoned, year: max(t.Year(), 1-t.Year()), month: int(t.Month()), day: t.Day(), clock: clockOf(t)}
		return m.format(args[1].Text())
	}
}

func intervalToChar(v, picture types.Value) (types.Value, error) {
	s := v.Span()
	m := moment{isSpan: true, year: int(s.Months / 12), month: int(s.Months % 12), day: int(s.Days), clock: s.Micros}
	return m.format(picture.Text())
}

var spanKeywords = strings.Fields("YYYY YYY YY Y MM DD DDD HH24 HH12 HH MI SS SSSS SSSSS MS US FF1 FF2 FF3 FF4 FF5 FF6 AM PM A.M. P.M.")

func (m *moment) format(picture string) (types.Value, error) {
	if picture == "" {
		return types.Null, nil
	}
	var b strings.Builder
	for _, item := range splitTimePicture(picture) {
		switch {
		case item.keyword == "":
			b.WriteString(item.text)
		case m.isSpan && !slices.Contains(spanKeywords, item.keyword):
			return types.Null, sqlstate.Errorf(sqlstate.InvalidDatetimeFormat, "invalid format specification for an interval value")
		case digitCounts[item.keyword] == 0 || item.keyword == "TZH":
			b.WriteString(m.word(item))
		default:
			b.WriteString(m.digits(item))
		}
	}
	return types.NewText(b.String()), nil
}

func (m *moment) digits(item pictureItem) string {
	k := item.keyword
	n, width := m.number(k), digitCounts[k]
	if isFraction(k) {
		item.fill = false
	} else if n < 0 && k != "DD" && len(k) > 1 || k[0] == 'H' && m.clock <= -types.MicrosPerHour {
		width++
	}
	if item.fill || k == "J" || k[0] == 'S' && k != "SS" {
		width = 0
	}
	text := fmt.Sprintf("%0*d", width, n)
	if item.ordinal != "" {
		text += inCaseOf(item.ordinal, ordinalSuffix(text))
	}
	return text
}

func isFraction(keyword string) bool { return keyword == "MS" || keyword == "US" || keyword[0] == 'F' }

func powerOfTen(n int) int {
	power := 1
	for range n {
		power *= 10
	}
	return power
}

func (m *moment) number(keyword string) int {
	seconds := int(m.clock / types.MicrosPerSecond)
	isoYear, isoWeek := m.t.ISOWeek()
	switch keyword {
	case "HH24":
		return seconds / 3600
	case "HH12", "HH":
		if hour := seconds / 3600 % 12; hour != 0 {
			return hour
		}
		return 12
	case "MI":
		return seconds / 60 % 60
	case "SS":
		return seconds % 60
	case "SSSS", "SSSSS":
		return seconds
	case "YYYY":
		return m.year
	case "YYY", "YY", "Y":
		return m.year % powerOfTen(len(keyword))
	case "IYYY":
		return max(isoYear, 1-isoYear)
	case "IYY", "IY", "I":
		return max(isoYear, 1-isoYear) % powerOfTen(len(keyword))
	case "IW":
		return isoWeek
	case "IDDD":
		return (isoWeek-1)*7 + isoWeekday(m.t)
	case "MM":
		return m.month
	case "DD":
		return m.day
	case "DDD":
		if m.isSpan {
			return (m.year*12+m.month)*types.DaysPerMonth + m.day
		}
		return m.t.YearDay()
	case "D":
		return int(m.t.Weekday()) + 1
	case "W":
		return (m.day + 6) / 7
	case "WW":
		return (m.t.YearDay() + 6) / 7
	case "TZM":
		_, offset := m.t.Zone()
		return max(offset, -offset) / 60 % 60
	case "ID", "Q", "CC", "J":
		return calendarFields[map[string]string{"ID": "isodow", "Q": "quarter", "CC": "century", "J": "julian"}[keyword]](m.t)
	}
	return int(m.clock%types.MicrosPerSecond) / powerOfTen(6-digitCounts[keyword])
}

// wordPairs have a keyword's words: before noon and after, or AD and BC.
var wordPairs = map[string][]string{
	"AM": {"AM", "PM"}, "PM": {"AM", "PM"}, "A.M.": {"A.M.", "P.M."}, "P.M.": {"A.M.", "P.M."},
	"AD": {"AD", "BC"}, "BC": {"AD", "BC"}, "A.D.": {"A.D.", "B.C."}, "B.C.": {"A.D.", "B.C."},
}

func (m *moment) word(item pictureItem) string {
	zone, offset := m.t.Zone()
	word, width := "", 0
	switch k := item.keyword; k {
	case "MONTH", "MON":
		word, width = nameLists[k][m.month-1], len(nameLists[k][time.September-1])
	case "DAY", "DY":
		word, width = nameLists[k][m.t.Weekday()], len(nameLists[k][time.Wednesday])
	case "RM":
		word, width = romanMonths[m.month-1], len("VIII")
	case "Y,YYY":
		word = fmt.Sprintf("%d,%03d", m.year/1000, m.year%1000)
	case "TZ":
		if m.zoned {
			word = zone
		}
	case "TZH":
		word = string(types.AppendOffset(nil, offset)[:len("+00")])
	case "OF":
		word = string(types.AppendOffset(nil, offset/60*60))
	default:
		word = wordPairs[k][0]
		if isClock := strings.Contains(k, "M"); isClock && m.clock%types.MicrosPerDay >= 12*types.MicrosPerHour || !isClock && m.t.Year() < 1 {
			word = wordPairs[k][1]
		}
	}
	if item.fill {
		width = 0
	}
	return fmt.Sprintf("%-*s", width, inCaseOf(item.text, word))
}
