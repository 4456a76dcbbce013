package types

import "strings"

// arenaBlock is the size of the blocks that an Arena fills.
const arenaBlock = 4 << 10

// Arena lets the short strings of many rows share one allocation. They stay valid,
// since a block is never reused, but any one of them keeps its whole block alive.
// The zero Arena is ready, and a nil one allocates for each row.
type Arena struct{ block strings.Builder }

func (a *Arena) string(text []byte) string {
	if a == nil || len(text) > arenaBlock/8 {
		return string(text)
	}
	if a.block.Cap()-a.block.Len() < len(text) {
		a.block.Reset()
		a.block.Grow(arenaBlock)
	}
	start := a.block.Len()
	a.block.Write(text)
	return a.block.String()[start:]
}
