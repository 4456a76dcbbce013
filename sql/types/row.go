package types

import (
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"

	"github.com/batondb/baton/internal/sqlstate"
)

// rowVersion is a stored row's first byte.
const rowVersion = 1

// Each column of a stored row is a tag and a body whose size the tag gives.
const (
	tagNull      = 0
	tagFalse     = 1
	tagTrue      = 2
	tagFloat     = 3  // eight bytes
	tagNonFinite = 4  // one byte
	tagLongText  = 5  // a uvarint size, then the bytes
	tagDecimal   = 6  // a uvarint size, then a sign byte, a two-byte scale and the magnitude
	tagReg       = 7  // a uvarint size, then a four-byte id and the name
	tagInt       = 8  // to 15: one to eight bytes
	tagNumeric   = 16 // to 23: a scale byte and a coefficient of one to eight bytes
	tagReserved  = 24 // to 47
	tagTinyInt   = 48 // to 63: the integers from 0, with no body
	tagText      = 64 // to 255: strings by their size, from 0
)

const (
	sizeFollows = -1
	sizeInvalid = -2
)

var bodySizes = func() (sizes [256]int16) {
	for tag := range int16(len(sizes)) {
		switch {
		case tag >= tagText:
			sizes[tag] = tag - tagText
		case tag >= tagTinyInt, tag <= tagTrue:
			sizes[tag] = 0
		case tag >= tagReserved:
			sizes[tag] = sizeInvalid
		case tag >= tagNumeric:
			sizes[tag] = tag - tagNumeric + 2
		case tag >= tagInt:
			sizes[tag] = tag - tagInt + 1
		default:
			sizes[tag] = sizeInvalid
		}
	}
	sizes[tagFloat], sizes[tagNonFinite] = 8, 1
	sizes[tagLongText], sizes[tagDecimal], sizes[tagReg] = sizeFollows, sizeFollows, sizeFollows
	return sizes
}()

// AppendRow appends the stored form of a row. It is self-describing.
func AppendRow(buf []byte, row []Value) []byte {
	buf = append(buf, rowVersion)
	for _, v := range row {
		buf = appendColumn(buf, v)
	}
	return buf
}

func appendColumn(buf []byte, v Value) []byte {
	switch v.kind {
	case kindNull:
		return append(buf, tagNull)
	case kindBool:
		return append(buf, tagFalse+byte(v.n))
	case kindInt:
		if uint64(v.n) < tagText-tagTinyInt {
			return append(buf, tagTinyInt+byte(v.n))
		}
		size := signedSize(v.n)
		return appendBigEndian(append(buf, byte(tagInt+size-1)), v.n, size)
	case kindFloat:
		return binary.BigEndian.AppendUint64(append(buf, tagFloat), uint64(v.n))
	case kindText:
		if len(v.s) <= math.MaxUint8-tagText {
			return append(append(buf, byte(tagText+len(v.s))), v.s...)
		}
		return append(binary.AppendUvarint(append(buf, tagLongText), uint64(len(v.s))), v.s...)
	case kindReg:
		buf = binary.AppendUvarint(append(buf, tagReg), uint64(4+len(v.s)))
		return append(binary.BigEndian.AppendUint32(buf, uint32(v.n)), v.s...)
	case kindNonFinite:
		return append(buf, tagNonFinite, byte(v.n))
	}
	if v.kind == kindNumeric && v.scale <= math.MaxUint8 {
		size := signedSize(v.n)
		return appendBigEndian(append(buf, byte(tagNumeric+size-1), byte(v.scale)), v.n, size)
	}
	magnitude := v.coefficient().Bytes()
	buf = binary.AppendUvarint(append(buf, tagDecimal), uint64(3+len(magnitude)))
	buf = binary.BigEndian.AppendUint16(append(buf, byte(v.Sign())), uint16(v.scale))
	return append(buf, magnitude...)
}

// signedSize returns the bytes that n needs in two's complement.
func signedSize(n int64) int { return bits.Len64(uint64(n^n>>63))/8 + 1 }

// DecodeRow reads column i into dst[i] wherever want[i] is set, or everywhere if
// want is nil, and leaves the rest of dst alone. Columns past the end of the stored
// row are NULL. It does not keep data; the strings of a short row share one allocation.
func DecodeRow(dst []Value, data []byte, want []bool) error {
	return (*Arena)(nil).DecodeRow(dst, data, want)
}

// DecodeRow is the function of that name, with the strings kept in the arena.
func (a *Arena) DecodeRow(dst []Value, data []byte, want []bool) error {
	if len(data) == 0 || data[0] != rowVersion {
		return badRowVersion(data)
	}
	if want != nil {
		n := min(len(dst), len(want))
		for n > 0 && !want[n-1] {
			n--
		}
		dst = dst[:n]
	}
	pos, textStart, textEnd := 1, 0, 0
	for i := range dst {
		tag, start, end := byte(tagNull), pos, pos
		if pos < len(data) {
			tag = data[pos]
			start, end = pos+1, pos+1+int(bodySizes[tag])
			if end < start {
				start, end = sizedBody(data, pos)
			}
			if end > len(data) {
				return damaged("row")
			}
			pos = end
		}
		switch {
		case want != nil && !want[i]:
		case tag >= tagText || tag == tagLongText:
			if textStart == 0 {
				textStart = start
			}
			textEnd = end
			dst[i] = Value{kind: kindText, n: int64(start), scale: int32(end - start)}
		case tag >= tagInt && tag < tagNumeric:
			dst[i] = NewInt(signedBigEndian(data[start:end]))
		default:
			var ok bool
			if dst[i], ok = decodeScalar(tag, data[start:end]); !ok {
				return damaged("row")
			}
		}
	}
	switch {
	case textEnd-textStart > MaxShared:
		a.copyStrings(dst, want, data)
	case textStart != 0:
		attachStrings(dst, want, a.string(data[textStart:textEnd]), textStart)
	}
	return nil
}

// attachStrings replaces the offsets and sizes that DecodeRow left in its string
// columns with slices of text, which began at offset base.
func attachStrings(dst []Value, want []bool, text string, base int) {
	for i := range dst {
		if v := &dst[i]; v.kind == kindText && (want == nil || want[i]) {
			*v = NewText(text[int(v.n)-base:][:v.scale])
		}
	}
}

// copyStrings is attachStrings for a long row, whose short strings must not keep its long ones alive.
func (a *Arena) copyStrings(dst []Value, want []bool, data []byte) {
	for i := range dst {
		if v := &dst[i]; v.kind == kindText && (want == nil || want[i]) {
			*v = NewText(a.string(data[v.n:][:v.scale]))
		}
	}
}

// sizedBody locates the body of the column at pos, which has no fixed size. If
// the column is damaged, the body ends past the data.
func sizedBody(data []byte, pos int) (start, end int) {
	size, n := binary.Uvarint(data[pos+1:])
	if bodySizes[data[pos]] != sizeFollows || n <= 0 || size > uint64(len(data)) {
		return 0, len(data) + 1
	}
	return pos + 1 + n, pos + 1 + n + int(size)
}

func decodeScalar(tag byte, body []byte) (v Value, ok bool) {
	switch {
	case tag >= tagTinyInt:
		return NewInt(int64(tag - tagTinyInt)), true
	case tag >= tagNumeric:
		return NewNumeric(signedBigEndian(body[1:]), int(body[0])), true
	case tag >= tagInt:
		return NewInt(signedBigEndian(body)), true
	case tag == tagNull:
		return Null, true
	case tag <= tagTrue:
		return NewBool(tag == tagTrue), true
	case tag == tagFloat:
		return Value{kind: kindFloat, n: int64(binary.BigEndian.Uint64(body))}, true
	case tag == tagNonFinite:
		v = Value{kind: kindNonFinite, n: int64(int8(body[0]))}
		return v, v == NaN || v == Infinity || v == NegativeInfinity
	case tag == tagReg && len(body) >= 4:
		return NewReg(binary.BigEndian.Uint32(body), string(body[4:])), true
	case tag == tagReg, len(body) < 3:
		return Null, false
	}
	c := new(big.Int).SetBytes(body[3:])
	if int8(body[0]) < 0 {
		c.Neg(c)
	}
	v, err := bigNumeric(c, int(binary.BigEndian.Uint16(body[1:])))
	return v, err == nil
}

func badRowVersion(data []byte) error {
	if len(data) == 0 || data[0] < rowVersion {
		return damaged("row")
	}
	return sqlstate.Errorf(sqlstate.DataCorrupted,
		"stored row has format version %d, and this build reads up to version %d", data[0], rowVersion)
}
