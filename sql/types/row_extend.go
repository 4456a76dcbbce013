package types

// ExtendRow returns a stored row with every column of another, full one: those
// that it lacks are taken from full. If it lacks any, the result is built in buf.
func ExtendRow(buf *[]byte, data, full []byte) []byte {
	own, other := 1, 1
	for own < len(data) && other < len(full) {
		own, other = columnEnd(data, own), columnEnd(full, other)
	}
	if own != len(data) || other >= len(full) {
		return data // whole, or so damaged that DecodeRow will say so
	}
	*buf = append(append((*buf)[:0], data...), full[other:]...)
	return *buf
}

func columnEnd(data []byte, pos int) int {
	if size := bodySizes[data[pos]]; size >= 0 {
		return pos + 1 + int(size)
	}
	_, end := sizedBody(data, pos)
	return end
}
