package builtin

import (
	"math/bits"

	"github.com/batondb/baton/sql/types"
)

// Applications name advisory locks with hashtext, and may store what it returns.
func init() {
	Register(unary("hashtext", types.Text, types.Int4, func(v types.Value) (types.Value, error) {
		return types.NewInt(int64(int32(hashText(v.Text())))), nil
	}))
}

// hashText is Jenkins's lookup3 with PostgreSQL's seed and padding.
func hashText(s string) uint32 {
	const block = 12
	seed := 0x9e3779b9 + uint32(len(s)) + 3923095
	h := [3]uint32{seed, seed, seed}
	for ; len(s) >= block; s = s[block:] {
		for i := range block {
			h[i/4] += uint32(s[i]) << (i % 4 * 8)
		}
		for i, turn := range [...]int{4, 6, 8, 16, 19, 4} {
			x, y, z := &h[i%3], &h[(i+1)%3], &h[(i+2)%3]
			*x = (*x - *z) ^ bits.RotateLeft32(*z, turn)
			*z += *y
		}
	}
	for i := range len(s) {
		// The last word's low byte is left empty.
		h[i/4] += uint32(s[i]) << ((i%4 + i/8) * 8)
	}
	for i, turn := range [...]int{14, 11, 25, 16, 4, 14, 24} {
		x, y := &h[(i+2)%3], h[(i+1)%3]
		*x = (*x ^ y) - bits.RotateLeft32(y, turn)
	}
	return h[2]
}
