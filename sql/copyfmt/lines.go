package copyfmt

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
)

const (
	readSize    = 64 << 10
	maxLineSize = 256 << 20
	// endOfInput stands for a byte past the last.
	endOfInput = -1
)

// lineReader finds where rows end.
type lineReader struct {
	src    io.Reader
	format *Format
	buf    []byte // buf[start:] is unread
	start  int
	err    error  // why src gives no more
	ending string // of the first line, once known
	marked bool   // the end-of-copy marker has been seen
	number int64  // of the current line, from 1
}

// next returns a row without its line ending, or io.EOF.
func (l *lineReader) next() ([]byte, error) {
	l.number++
	if line, ok := l.plainLine(); ok {
		return line, nil
	}
	if l.marked {
		return nil, l.drain()
	}
	size, skip, err := l.scan()
	switch {
	case l.err != nil && !errors.Is(l.err, io.EOF):
		return nil, l.err
	case err != nil:
		return nil, err
	case size == 0 && (skip == 0 || l.marked):
		return nil, l.drain()
	}
	line := l.buf[l.start : l.start+size]
	l.start += size + skip
	return line, nil
}

// plainLine takes the next line if it is buffered and holds nothing special.
func (l *lineReader) plainLine() ([]byte, bool) {
	if l.marked || l.ending == "" || l.ending == "\r" {
		return nil, false
	}
	unread := l.buf[l.start:]
	end := bytes.IndexByte(unread, '\n') + 1
	line, ok := bytes.CutSuffix(unread[:end], []byte(l.ending))
	if !ok || bytes.IndexByte(line, '\r') >= 0 || bytes.IndexByte(line, '\\') >= 0 ||
		l.format.csv && bytes.IndexByte(line, l.format.quote) >= 0 {
		return nil, false
	}
	l.start += end
	return line, true
}

// drain discards what follows the end-of-copy marker, and returns io.EOF.
func (l *lineReader) drain() error {
	for l.err == nil {
		l.start = len(l.buf)
		l.fill()
	}
	return l.err
}

// at returns the i'th unread byte, or endOfInput.
func (l *lineReader) at(i int) int {
	for l.start+i >= len(l.buf) {
		if l.err != nil {
			return endOfInput
		}
		l.fill()
	}
	return int(l.buf[l.start+i])
}

func (l *lineReader) fill() {
	if l.start > 0 {
		l.buf = l.buf[:copy(l.buf, l.buf[l.start:])]
		l.start = 0
	}
	if len(l.buf) > maxLineSize {
		l.err = sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "COPY row is longer than %d bytes", maxLineSize)
		return
	}
	if cap(l.buf)-len(l.buf) < readSize/2 {
		if l.err = memory.Check(2 * len(l.buf)); l.err != nil {
			return
		}
		l.buf = slices.Grow(l.buf, readSize/2)
	}
	var n int
	n, l.err = l.src.Read(l.buf[len(l.buf):cap(l.buf)])
	l.buf = l.buf[:len(l.buf)+n]
}

// scan measures the next row and the line ending after it.
func (l *lineReader) scan() (size, skip int, err error) {
	csv := l.format.csv
	for i := 0; ; i++ {
		switch c := l.at(i); {
		case c == endOfInput:
			return i, 0, nil
		case c == '\r' || c == '\n':
			skip, err = l.lineEnding(i)
			return i, skip, err
		case csv && c == int(l.format.quote):
			i = l.closingQuote(i + 1)
		case c != '\\' || csv && i > 0:
		case l.at(i+1) == '.':
			if l.marked, err = l.isMarker(i + 2); l.marked || err != nil {
				return i, 0, err
			}
		case !csv && l.at(i+1) != endOfInput:
			i++
		}
	}
}

// closingQuote returns the place of the quote that ends a quoted part, or of the
// last byte if there is none.
func (l *lineReader) closingQuote(i int) int {
	quote, escape := int(l.format.quote), int(l.format.escape)
	counted := int('\r')
	if l.ending == "\n" {
		counted = '\n'
	}
	for ; ; i++ {
		switch l.at(i) {
		case endOfInput:
			return i - 1
		case quote:
			return i
		case escape:
			if next := l.at(i + 1); next == quote || next == escape {
				i++
			}
		case counted:
			l.number++
		}
	}
}

// lineEnding checks the line ending that starts at i, and returns its size.
func (l *lineReader) lineEnding(i int) (int, error) {
	found := "\n"
	if l.at(i) == '\r' {
		found = "\r"
		if l.ending != "\r" && l.at(i+1) == '\n' {
			found = "\r\n"
		}
	}
	if l.ending == "" {
		l.ending = found
	}
	if found == l.ending {
		return len(found), nil
	}
	name, escaped := "newline", `\n`
	if found != "\n" {
		name, escaped = "carriage return", `\r`
	}
	if l.format.csv {
		err := badFormat("unquoted %s found in data", name)
		err.Hint = "Use quoted CSV field to represent " + name + "."
		return 0, err
	}
	err := badFormat("literal %s found in data", name)
	err.Hint = `Use "` + escaped + `" to represent ` + name + "."
	return 0, err
}

// isMarker decides by the bytes from i whether the \. before them ends the data.
// If it does not, it is data in CSV and an error in text.
func (l *lineReader) isMarker(i int) (bool, error) {
	const corrupt, otherStyle = "end-of-copy marker corrupt", "end-of-copy marker does not match previous newline style"
	notMarker := func(problem string) (bool, error) {
		if l.format.csv {
			return false, nil
		}
		return false, badFormat("%s", problem)
	}
	if l.ending == "\r\n" {
		if l.at(i) == '\n' {
			return notMarker(otherStyle)
		}
		if l.at(i) != '\r' {
			return notMarker(corrupt)
		}
		i++
	}
	switch c := l.at(i); {
	case c != '\r' && c != '\n':
		return notMarker(corrupt)
	case l.ending != "" && c != int(l.ending[len(l.ending)-1]):
		return false, badFormat(otherStyle)
	}
	return true, nil
}
