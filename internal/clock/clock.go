package clock

import "time"

// Between returns the time from one reading of time.Now to a later one, by whichever
// clock makes it longer. The monotonic clock stops while the machine is suspended,
// and the wall clock may be set back.
func Between(from, to time.Time) time.Duration {
	return max(to.Sub(from), to.Round(0).Sub(from.Round(0)))
}

// Since is Between, until now.
func Since(from time.Time) time.Duration { return Between(from, time.Now()) }
