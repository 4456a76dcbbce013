package types

import (
	"regexp"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // so that a host needs no zone files

	"github.com/batondb/baton/internal/sqlstate"
)

// zoneAbbreviations gives common abbreviations in minutes east of Greenwich.
var zoneAbbreviations = map[string]int{
	"Z": 0, "ZULU": 0, "UT": 0, "UTC": 0, "UCT": 0, "GMT": 0, "WET": 0, "BST": 60, "CET": 60, "MET": 60, "WAT": 60,
	"CEST": 120, "MEST": 120, "EET": 120, "IST": 120, "SAST": 120, "EEST": 180, "MSK": 180, "EAT": 180, "IDT": 180,
	"PKT": 300, "ICT": 420, "HKT": 480, "SGT": 480, "AWST": 480, "PHT": 480, "JST": 540, "KST": 540, "ACST": 570,
	"AEST": 600, "ACDT": 630, "AEDT": 660, "NZST": 720, "NZDT": 780, "NDT": -150, "BRT": -180, "NST": -210,
	"AST": -240, "ADT": -180, "EST": -300, "EDT": -240, "CST": -360, "CDT": -300, "MST": -420, "MDT": -360,
	"PST": -480, "PDT": -420, "AKST": -540, "AKDT": -480, "HST": -600,
}

// namedZones holds the zones loaded so far by lower-case name, so the time zone database bounds it.
var namedZones sync.Map

var (
	zoneName = regexp.MustCompile(`^[A-Za-z][\w+-]*(/[\w+-]+){0,2}$`)
	zoneWord = regexp.MustCompile(`[a-z]+`)
	// posixZone is a name and the hours west of Greenwich, without daylight saving.
	posixZone = regexp.MustCompile(`^([A-Za-z]*|<[^>]*>)([+-]?)(\d{1,3})(?::([0-5]?\d))?(?::([0-5]?\d))?$`)
)

// LoadZone finds a zone by its name in any letter case, or reads a POSIX offset such as UTC+3.
func LoadZone(name string) (_ *time.Location, ok bool) {
	const longest = 255
	if len(name) > longest {
		return nil, false
	}
	key := lowerASCII(name)
	if zone, found := namedZones.Load(key); found {
		return zone.(*time.Location), true
	}
	if zoneName.MatchString(name) && key != "local" && key != "localtime" {
		for _, spelling := range zoneSpellings(name) {
			if zone, err := time.LoadLocation(strings.Clone(spelling)); err == nil {
				namedZones.Store(strings.Clone(key), zone)
				return zone, true
			}
		}
	}
	m := posixZone.FindStringSubmatch(strings.ToUpper(name))
	if m == nil || atoi(m[3]) >= 7*24 {
		return nil, false
	}
	offset := atoi(m[3])*3600 + atoi(m[4])*60 + atoi(m[5])
	if m[2] != "-" {
		offset = -offset
	}
	return time.FixedZone(strings.Clone(strings.Trim(m[1], "<>")), offset), true
}

// zoneSpellings guesses how the time zone database capitalizes a name.
func zoneSpellings(name string) []string {
	title := zoneWord.ReplaceAllStringFunc(lowerASCII(name), func(word string) string {
		switch word {
		case "of", "es", "au":
			return word
		case "us", "utc", "uct", "gmt":
			return strings.ToUpper(word)
		}
		return strings.ToUpper(word[:1]) + word[1:]
	})
	return []string{name, title, strings.ToUpper(name)}
}

// FindZone is LoadZone for a value, which may also be an abbreviation.
func FindZone(name string) (*time.Location, error) {
	if minutes, ok := zoneAbbreviations[strings.ToUpper(name)]; ok {
		return time.FixedZone(strings.ToUpper(name), minutes*60), nil
	}
	if zone, ok := LoadZone(name); ok {
		return zone, nil
	}
	return nil, sqlstate.Errorf(sqlstate.InvalidParameterValue, `time zone "%s" not recognized`, name)
}

// Wall returns what clocks in a zone read at an instant, as a time in UTC.
func Wall(instant time.Time, zone *time.Location) time.Time {
	_, offset := instant.In(zone).Zone()
	return instant.UTC().Add(time.Duration(offset) * time.Second)
}

// Instant is the inverse of Wall. A reading that a change of the clocks repeats
// takes the later offset; one that it skips, the earlier.
func Instant(wall time.Time, zone *time.Location) time.Time {
	if zone == time.UTC {
		return wall
	}
	_, before := wall.Add(-24 * time.Hour).In(zone).Zone()
	_, after := wall.Add(24 * time.Hour).In(zone).Zone()
	instant := wall.Add(-time.Duration(after) * time.Second)
	if _, actual := instant.In(zone).Zone(); actual == after {
		return instant
	}
	return wall.Add(-time.Duration(before) * time.Second)
}

// AppendOffset writes seconds east of Greenwich as +05, +05:30 or +05:30:15.
func AppendOffset(buf []byte, offset int) []byte {
	sign := byte('+')
	if offset < 0 {
		sign, offset = '-', -offset
	}
	buf = appendPadded(append(buf, sign), offset/3600, 2)
	if offset%3600 != 0 {
		buf = appendPadded(append(buf, ':'), offset/60%60, 2)
	}
	if offset%60 != 0 {
		buf = appendPadded(append(buf, ':'), offset%60, 2)
	}
	return buf
}
