package clock

import (
	"reflect"
	"testing"
	"time"
)

// later returns what time.Now would after the two clocks have moved by different
// amounts. Package time has no way to make that.
func later(from time.Time, wall, monotonic time.Duration) time.Time {
	to := from.Add(wall)
	reading := reflect.ValueOf(&to).Elem().FieldByName("ext")
	*(*time.Duration)(reading.Addr().UnsafePointer()) += monotonic - wall
	return to
}

func TestBetween(t *testing.T) {
	from := time.Now()
	for name, c := range map[string]struct{ wall, monotonic, want time.Duration }{
		"running":   {time.Second, time.Second, time.Second},
		"suspended": {time.Hour, time.Second, time.Hour},
		"set back":  {-time.Hour, time.Second, time.Second},
	} {
		to := later(from, c.wall, c.monotonic)
		if to.Sub(from) != c.monotonic {
			t.Fatalf("%s: the monotonic clock moved by %v", name, to.Sub(from))
		}
		if got := Between(from, to); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
