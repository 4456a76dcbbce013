package tpcc

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

const (
	lastNames = 1000
	// loadNameSkew is NURand's C for last names in the population.
	loadNameSkew = 157

	// alphanumerics has 64 entries, so that six random bits choose one.
	alphanumerics = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789ae"
	original      = "ORIGINAL"
)

var syllables = [10]string{"BAR", "OUGHT", "ABLE", "PRI", "PRES", "ESE", "ANTI", "CALLY", "ATION", "EING"}

// skews holds NURand's run-time constants, which all terminals share (2.1.6).
type skews struct{ name, customer, item int }

func newSkews(source *rand.Rand) skews {
	r := random{source}
	// The run's constant for names lies 65 to 119 from the load's, but not 96 or 112.
	delta := r.between(65, 117)
	for _, forbidden := range []int{96, 112} {
		if delta >= forbidden {
			delta++
		}
	}
	return skews{name: loadNameSkew - delta, customer: r.between(0, 1023), item: r.between(0, 8191)}
}

// random draws the values of clauses 2.1 and 4.3.2. Every range includes both ends.
type random struct{ *rand.Rand }

func (r random) between(low, high int) int { return low + r.IntN(high-low+1) }

func (r random) percent(chance int) bool { return r.IntN(100) < chance }

// nonUniform is NURand(a, low, high) with the constant c.
func (r random) nonUniform(a, c, low, high int) int {
	return ((r.between(0, a)|r.between(low, high))+c)%(high-low+1) + low
}

// someLastName draws a name that a district with that many customers has.
func (r random) someLastName(c, customers int) string {
	return lastName(r.nonUniform(255, c, 0, min(lastNames, customers)-1))
}

func lastName(n int) string { return syllables[n/100] + syllables[n/10%10] + syllables[n%10] }

// text draws an a-string.
func (r random) text(shortest, longest int) string {
	var (
		b    strings.Builder
		bits uint64
	)
	n := r.between(shortest, longest)
	b.Grow(n)
	for i := range n {
		if i%10 == 0 {
			bits = r.Uint64()
		}
		b.WriteByte(alphanumerics[bits&63])
		bits >>= 6
	}
	return b.String()
}

// stringOf draws n characters from low to high.
func (r random) stringOf(n int, low, high byte) string {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(r.between(int(low), int(high)))
	}
	return string(b)
}

// address draws two streets, a city, a state and a zip code.
func (r random) address() []string {
	return []string{r.text(10, 20), r.text(10, 20), r.text(10, 20), r.stringOf(2, 'A', 'Z'), r.stringOf(4, '0', '9') + "11111"}
}

// brandData draws i_data or s_data, a tenth of which say ORIGINAL.
func (r random) brandData() string {
	s := r.text(26, 50)
	if !r.percent(10) {
		return s
	}
	at := r.between(0, len(s)-len(original))
	return s[:at] + original + s[at+len(original):]
}

// rate draws a tax or discount of up to so many ten-thousandths.
func (r random) rate(highest int) string { return fmt.Sprintf("0.%04d", r.between(0, highest)) }

// money writes an amount that is not negative.
func money(cents int) string { return fmt.Sprintf("%d.%02d", cents/100, cents%100) }
