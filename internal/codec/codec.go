// Package codec reads and writes varint-based binary formats. A format is one
// function that visits each field in order, so its encoder and its decoder
// cannot disagree.
package codec

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed reports input that is cut short or out of range.
var ErrMalformed = errors.New("malformed encoding")

// Codec either appends the fields that it visits to a buffer, or fills them
// from one. Decoded byte slices alias the input.
type Codec struct {
	buf      []byte
	decoding bool
	err      error
}

// Encoder returns a Codec that appends to buf.
func Encoder(buf []byte) Codec { return Codec{buf: buf} }

// Decoder returns a Codec that reads buf.
func Decoder(buf []byte) Codec { return Codec{buf: buf, decoding: true} }

// Buffer returns what has been encoded, or what is left to decode.
func (c *Codec) Buffer() []byte { return c.buf }

// Err returns the first decoding error. Fields visited after it are zero.
func (c *Codec) Err() error { return c.err }

func (c *Codec) fail() { c.buf, c.err = nil, ErrMalformed }

// Uint visits a number.
func Uint[T ~uint8 | ~uint16 | ~uint32 | ~uint64](c *Codec, v *T) {
	if !c.decoding {
		c.buf = binary.AppendUvarint(c.buf, uint64(*v))
		return
	}
	x, n := binary.Uvarint(c.buf)
	if n <= 0 || uint64(T(x)) != x {
		c.fail()
		*v = 0
		return
	}
	*v, c.buf = T(x), c.buf[n:]
}

// Int visits a signed number. A negative one takes ten bytes.
func Int[T ~int32 | ~int64](c *Codec, v *T) {
	x := uint64(*v)
	if Uint(c, &x); !c.decoding {
		return
	}
	if *v = T(x); uint64(*v) != x {
		c.fail()
		*v = 0
	}
}

// Bool visits a flag.
func Bool(c *Codec, v *bool) {
	var b uint8
	if *v {
		b = 1
	}
	Uint(c, &b)
	if c.decoding {
		*v = b != 0
	}
}

// count visits the length of something that takes at least a byte per element.
func (c *Codec) count(n int) int {
	x := uint64(n)
	Uint(c, &x)
	if c.decoding && x > uint64(len(c.buf)) {
		c.fail()
		return 0
	}
	return int(x)
}

// Bytes visits a byte slice.
func Bytes[T ~[]byte](c *Codec, v *T) {
	n := c.count(len(*v))
	switch {
	case !c.decoding:
		c.buf = append(c.buf, *v...)
	case n == 0:
		*v = nil
	default:
		*v, c.buf = T(c.buf[:n:n]), c.buf[n:]
	}
}

// String visits a string.
func String[T ~string](c *Codec, v *T) {
	b := []byte(*v)
	Bytes(c, &b)
	if c.decoding {
		*v = T(b)
	}
}

// Len visits a slice's length and returns it. The caller then visits each element.
func Len[T any](c *Codec, v *[]T) int {
	n := c.count(len(*v))
	if c.decoding {
		*v = nil
		if n > 0 {
			*v = make([]T, n)
		}
	}
	return n
}

// Slice visits a slice and its elements.
func Slice[T any](c *Codec, v *[]T, visit func(*Codec, *T)) {
	for i := range Len(c, v) {
		visit(c, &(*v)[i])
	}
}
