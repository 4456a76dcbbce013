package copyfmt

import (
	"encoding/binary"
	"errors"
	"io"
	"math"

	"github.com/batondb/baton/sql/types"
)

const (
	binarySignature = "PGCOPY\n\xff\r\n\x00"
	// binaryTrailer stands in the place of a row's field count.
	binaryTrailer = math.MaxUint16
	// binaryNull stands in the place of a field's length.
	binaryNull = math.MaxUint32
	// A reader must understand each of the high flags. The lowest of them is WITH OIDS.
	criticalFlags = 0xFFFF0000
)

func (w *Writer) appendBinaryRow(row []types.Value) {
	w.buf = binary.BigEndian.AppendUint16(w.buf, uint16(len(row)))
	for i, v := range row {
		w.buf = binary.BigEndian.AppendUint32(w.buf, binaryNull)
		if !v.IsNull() {
			start := len(w.buf)
			w.buf = types.AppendBinary(w.buf, w.oids[i], v)
			binary.BigEndian.PutUint32(w.buf[start-4:], uint32(len(w.buf)-start))
		}
	}
}

// peek returns size unread bytes from the i'th, or else the problem.
func (l *lineReader) peek(i, size int, problem string) ([]byte, error) {
	if size == 0 || l.at(i+size-1) != endOfInput {
		return l.buf[l.start+i:][:size], nil
	}
	if errors.Is(l.err, io.EOF) {
		return nil, badFormat("%s", problem)
	}
	return nil, l.err
}

func (l *lineReader) skipBinaryHeader() error {
	const unrecognized, size = "COPY file signature not recognized", len(binarySignature)
	if signature, err := l.peek(0, size, unrecognized); err != nil {
		return err
	} else if string(signature) != binarySignature {
		return badFormat(unrecognized)
	}
	words, err := l.peek(size, 8, "invalid COPY file header (missing length)")
	if err != nil {
		return err
	}
	if binary.BigEndian.Uint32(words)&criticalFlags != 0 {
		return badFormat("unrecognized critical flags in COPY file header")
	}
	extension := int(binary.BigEndian.Uint32(words[4:]))
	if _, err := l.peek(size+8, extension, "invalid COPY file header (wrong length)"); err != nil {
		return err
	}
	l.start += size + 8 + extension
	return nil
}

func (r *Reader) readBinaryRow() error {
	l := &r.lines
	if l.number == 0 {
		if err := l.skipBinaryHeader(); err != nil {
			return err
		}
	}
	l.number++
	if l.at(0) == endOfInput {
		return l.err
	}
	size, err := l.measureBinaryRow()
	if err != nil {
		return err
	}
	row := l.buf[l.start+2 : l.start+size]
	l.start += size
	for r.fields = r.fields[:0]; len(row) > 0; {
		length := binary.BigEndian.Uint32(row)
		if row = row[4:]; length == binaryNull {
			r.fields = append(r.fields, nil)
		} else {
			r.fields, row = append(r.fields, row[:length]), row[length:]
		}
	}
	return nil
}

// measureBinaryRow buffers the whole of the next row, and returns its size.
func (l *lineReader) measureBinaryRow() (size int, err error) {
	const cutShort = "unexpected EOF in COPY data"
	word, err := l.peek(0, 2, cutShort)
	if err != nil {
		return 0, err
	}
	count := int(binary.BigEndian.Uint16(word))
	switch {
	case count == binaryTrailer && l.at(2) == endOfInput:
		return 0, l.err
	case count == binaryTrailer:
		return 0, badFormat("received copy data after EOF marker")
	case count != len(l.format.columns):
		return 0, badFormat("row field count is %d, expected %d", int16(count), len(l.format.columns))
	}
	size = 2
	for range count {
		if word, err = l.peek(size, 4, cutShort); err != nil {
			return 0, err
		}
		length := int(int32(binary.BigEndian.Uint32(word)))
		if length < -1 {
			return 0, badFormat("invalid field size")
		}
		length = max(length, 0)
		if _, err = l.peek(size+4, length, cutShort); err != nil {
			return 0, err
		}
		size += 4 + length
	}
	return size, nil
}
