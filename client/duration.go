package client

import (
	"cmp"
	"regexp"
	"strconv"
	"time"
)

// daysAndClock is the text of an interval without months, which have no fixed length.
var daysAndClock = regexp.MustCompile(`^(?:(-?\d{1,6}) days? ?)?(?:([+-]?\d+):(\d\d):([\d.]+))?$`)

func formatDuration(d time.Duration) string {
	return strconv.FormatInt(d.Microseconds(), 10) + " microseconds"
}

// parseDuration takes a day to be 24 hours.
func parseDuration(text string) (_ time.Duration, ok bool) {
	m := daysAndClock.FindStringSubmatch(text)
	if m == nil {
		return 0, false
	}
	count, _ := strconv.Atoi(m[1])
	days, daysErr := time.ParseDuration(strconv.Itoa(count*24) + "h")
	clock, clockErr := time.ParseDuration(cmp.Or(m[2], "0") + "h0" + m[3] + "m0" + m[4] + "s")
	sum := days + clock
	return sum, daysErr == nil && clockErr == nil && (sum > days) == (clock > 0)
}
