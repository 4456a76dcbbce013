package builtin

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// timeScanner reads text by a picture, for to_date and to_timestamp.
type timeScanner struct {
	rest string
	// fields are by keyword, under one of those that mean the same.
	fields map[string]int
	// separator is the last character passed over, which may be a zone's sign.
	separator byte
}

func badField(format string, args ...any) error {
	return sqlstate.Errorf(sqlstate.InvalidDatetimeFormat, format, args...)
}

func scanTime(text, picture string) (*timeScanner, error) {
	s := &timeScanner{rest: text, fields: map[string]int{}}
	items := append(splitTimePicture(picture), pictureItem{})
	for i, item := range items[:len(items)-1] {
		if item.keyword != "" || item.text != " " && !item.quoted && i == 0 {
			s.rest = strings.TrimLeft(s.rest, " \t")
		}
		switch {
		case s.rest == "":
		case item.keyword != "":
			if err := s.scanField(item, items[i+1]); err != nil {
				return nil, err
			}
			s.separator = 0
		case item.quoted || isAlphanumeric(item.text[0]) || item.text[0] >= 0x80:
			s.rest = dropChar(s.rest)
		default:
			if item.text != " " {
				s.rest = strings.TrimLeft(s.rest, " \t") + " "
			}
			if c := s.rest[0]; !isAlphanumeric(c) && c < 0x80 {
				s.separator, s.rest = c, s.rest[1:]
			}
			s.rest = strings.TrimRight(s.rest, " ")
		}
	}
	return s, nil
}

func (s *timeScanner) set(field string, n int) error {
	if old := s.fields[field]; old != 0 && old != n {
		return badField(`conflicting values for "%s" field in formatting string`, field)
	}
	s.fields[field] = n
	return nil
}

// scanName sets a field to the position, from 1, of the longest name that comes next.
func (s *timeScanner) scanName(field string, names []string, item pictureItem) error {
	best := -1
	for i, name := range names {
		if strings.HasPrefix(lower(s.rest), lower(name)) && (best < 0 || len(name) > len(names[best])) {
			best = i
		}
	}
	if best < 0 {
		return badField(`invalid value "%s" for "%s"`, s.rest, item.text)
	}
	s.rest = s.rest[len(names[best]):]
	return s.set(field, best+1)
}

func (s *timeScanner) scanField(item, next pictureItem) error {
	switch k := item.keyword; {
	case k == "MONTH" || k == "MON":
		return s.scanName("MM", nameLists[k], item)
	case k == "RM":
		return s.scanName("MM", romanMonths, item)
	case k == "DAY" || k == "DY":
		return s.scanName("D", nameLists[k], item)
	case wordPairs[k] != nil:
		return s.scanName(strings.ReplaceAll(wordPairs[k][1], ".", ""), wordPairs[k], item)
	case digitCounts[k] == 0 || k == "CC":
		return sqlstate.Unsupported(`the field "%s" in input`, item.text)
	case k == "TZH" && (s.rest[0] == '-' || s.separator == '-' && s.rest[0] != '+'):
		s.fields["west"], s.rest = 1, strings.TrimPrefix(s.rest, "-")
	}
	n, size, err := s.scanNumber(item, !item.fill && item.ordinal == "" && digitCounts[next.keyword] != 0)
	if err != nil {
		return err
	}
	switch k := item.keyword; {
	case isFraction(k):
		return s.set("US", n*powerOfTen(6-size))
	case k == "HH" || k == "HH12":
		s.fields["HH12"] = 1
		return s.set("HH24", n)
	case k == "SSSSS":
		return s.set("SSSS", n)
	case k[0] == 'Y':
		return s.set("YYYY", fullYear(n, k, size))
	case k == "I" || strings.HasPrefix(k, "IY"):
		return s.set("IYYY", fullYear(n, k, size))
	}
	return s.set(item.keyword, n)
}

// scanNumber takes every digit, or exactly the field's width if another number follows at once.
func (s *timeScanner) scanNumber(item pictureItem, fixed bool) (n, size int, _ error) {
	text := s.rest
	if width := digitCounts[item.keyword]; fixed {
		if len(text) < width {
			return 0, 0, badField(`source string too short for "%s" formatting field`, item.text)
		}
		text = text[:width]
	}
	if text != "" && (text[0] == '-' || text[0] == '+') {
		size++
	}
	size += len(text[size:]) - len(strings.TrimLeft(text[size:], "0123456789"))
	parsed, err := strconv.ParseInt(text[:size], 10, 32)
	switch {
	case err != nil && parsed != 0:
		return 0, 0, fieldOutOfRange("date/time")
	case err != nil || fixed && size < len(text):
		return 0, 0, badField(`invalid value "%s" for "%s"`, strings.ToValidUTF8(text, ""), item.text)
	}
	_, s.rest = splitAt(s.rest[size:], int64(len(item.ordinal)))
	return int(parsed), size, nil
}

// fullYear makes a year of fewer than four digits the one nearest to 2020.
func fullYear(year int, keyword string, size int) int {
	switch {
	case len(keyword) == 4 || size >= 4:
		return year
	case year < 70, 100 <= year && year < 520:
		return year + 2000
	case year < 100:
		return year + 1900
	}
	return year + 1000
}

func (s *timeScanner) has(fields ...string) bool {
	return slices.ContainsFunc(fields, func(field string) bool { return s.fields[field] != 0 })
}

func (s *timeScanner) date() (types.Value, error) {
	f := s.fields
	year := f["YYYY"] + f["IYYY"]
	if f["BC"] == 2 {
		year = -year
	}
	if year == 0 {
		year = -1
	}
	start, err := calendarDate(year, 1, 1)
	switch iso := s.has("IYYY", "IW", "ID", "IDDD"); {
	case err != nil:
		return types.Null, err
	case iso && s.has("YYYY", "MM", "DD", "DDD", "WW", "W"):
		return types.Null, badField("invalid combination of date conventions")
	case s.has("J"):
		return types.CheckedDate(int64(f["J"] - julian2000))
	case s.has("IW", "IDDD"):
		monday := start.Int() + 4 - int64(isoWeekday(start.Midnight().AddDate(0, 0, 3)))
		return types.CheckedDate(monday + int64(max(f["IDDD"], (f["IW"]-1)*7+max(f["ID"], 1))-1))
	case s.has("DDD", "WW") && !s.has("DD"):
		day := max(f["DDD"], f["WW"]*7-6)
		if day > start.Midnight().AddDate(1, 0, -1).YearDay() {
			return types.Null, fieldOutOfRange("date/time")
		}
		return types.CheckedDate(start.Int() + int64(day-1))
	case s.has("W"):
		f["DD"] = f["W"]*7 - 6
	}
	for _, field := range []string{"MM", "DD"} {
		if f[field] == 0 {
			f[field] = 1
		}
	}
	return calendarDate(year, f["MM"], f["DD"])
}

func (s *timeScanner) clock() (time.Duration, error) {
	f := s.fields
	hour := f["HH24"]
	if s.has("HH12", "PM") {
		if hour < 1 || hour > 12 {
			return 0, badField(`hour "%d" is invalid for the 12-hour clock`, hour)
		}
		hour = hour%12 + f["PM"]/2*12
	}
	if uint(hour) > 23 || uint(f["MI"]) > 59 || uint(f["SS"]) > 59 || uint(f["SSSS"]) >= types.SecondsPerDay || uint(f["US"]) >= 1e6 {
		return 0, fieldOutOfRange("date/time")
	}
	return time.Duration(max(hour*3600+f["MI"]*60+f["SS"], f["SSSS"]))*time.Second + time.Duration(f["US"])*time.Microsecond, nil
}

func charToDate(text, picture types.Value) (types.Value, error) {
	s, err := scanTime(text.Text(), picture.Text())
	if err == nil {
		_, err = s.clock()
	}
	if err != nil {
		return types.Null, err
	}
	return s.date()
}

func charToTimestamp(args []types.Value, zone *time.Location) (types.Value, error) {
	s, err := scanTime(args[0].Text(), args[1].Text())
	if err != nil {
		return types.Null, err
	}
	clock, err := s.clock()
	if err != nil {
		return types.Null, err
	}
	date, err := s.date()
	if err != nil {
		return types.Null, err
	}
	if hours, ok := s.fields["TZH"]; ok {
		if uint(hours) > 15 || uint(s.fields["TZM"]) > 59 {
			return types.Null, sqlstate.Errorf(sqlstate.InvalidTimeZoneDisplacement, `time zone displacement out of range: "%s"`, args[0].Text())
		}
		zone = time.FixedZone("", (hours*3600+s.fields["TZM"]*60)*(1-2*s.fields["west"]))
	}
	return types.CheckedTimestamp(types.Instant(date.Midnight().Add(clock), zone))
}
