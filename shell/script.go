package shell

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	batonv1 "github.com/batondb/baton/api/baton/v1"
)

const readSize = 64 << 10

// inputError is a line of a script that cannot be read.
type inputError struct {
	name string
	line int
	err  error
}

func (e *inputError) Error() string { return fmt.Sprintf("%s:%d: %v", e.name, e.line, e.err) }

func (e *inputError) Unwrap() error { return e.err }

// script reads a file as lines of UTF-8 that end in LF, however it was saved.
type script struct {
	name   string
	source io.Reader
	in     *bufio.Reader // nil until the first line is wanted
	number int           // of the last line returned
	// ending is how the first line ends. Only that ending is rewritten, so that
	// a CR within a string of a file with LF endings remains data.
	ending string
}

func newScript(ctx context.Context, name string, r io.Reader) *script {
	return &script{name: name, source: &contextReader{ctx: ctx, r: r}}
}

// line returns the next line, or io.EOF.
func (s *script) line() (string, error) {
	if s.in == nil {
		s.open()
	}
	line, err := s.readLine()
	if line == "" && errors.Is(err, io.EOF) {
		return "", io.EOF
	}
	s.number++
	if err == nil || errors.Is(err, io.EOF) {
		err = checkText(line)
	}
	if err != nil {
		return "", &inputError{s.name, s.number, err}
	}
	if s.ending == "" {
		if s.ending = "\n"; strings.HasSuffix(line, "\r\n") {
			s.ending = "\r\n"
		}
	}
	if body, ok := strings.CutSuffix(line, s.ending); ok && s.ending != "\n" {
		line = body + "\n"
	}
	return line, nil
}

func (s *script) open() {
	s.in = bufio.NewReaderSize(toUTF8(s.source), readSize)
	_, _ = s.in.Peek(1) // the sources repeat an error for readLine
	head, _ := s.in.Peek(s.in.Buffered())
	if cr := bytes.IndexByte(head, '\r'); cr >= 0 && cr < len(head)-1 && bytes.IndexByte(head, '\n') < 0 {
		s.ending = "\r"
	}
}

func (s *script) readLine() (string, error) {
	last := byte('\n')
	if s.ending == "\r" {
		last = '\r'
	}
	var line strings.Builder
	for line.Len() <= batonv1.MaxRequestSize {
		piece, err := s.in.ReadSlice(last)
		line.Write(piece)
		if !errors.Is(err, bufio.ErrBufferFull) {
			return line.String(), err
		}
	}
	return "", errors.New("the line is too long")
}

func checkText(line string) error {
	if utf8.ValidString(line) && strings.IndexByte(line, 0) < 0 {
		return nil
	}
	column := 1
	for i, r := range line {
		if r == 0 || r == utf8.RuneError && !strings.HasPrefix(line[i:], "\uFFFD") {
			return fmt.Errorf("byte 0x%02x in column %d is not valid text; save the file as UTF-8", line[i], column)
		}
		column++
	}
	return nil
}

// copyData reads the lines of one COPY, up to \. or the end of the input.
type copyData struct {
	next func() (string, error)
	line string
	err  error
}

func (c *copyData) Read(p []byte) (int, error) {
	n := 0
	for n < len(p) && c.err == nil {
		if c.line == "" {
			if c.line, c.err = c.next(); strings.TrimRight(c.line, "\r\n") == `\.` {
				c.line, c.err = "", io.EOF
			}
		}
		copied := copy(p[n:], c.line)
		c.line, n = c.line[copied:], n+copied
	}
	return n, c.err
}

// contextReader stops waiting for a pipe or terminal when its context ends. Its
// first error is final, since an abandoned Read may yet write to its buffer.
type contextReader struct {
	ctx context.Context
	r   io.Reader
	buf []byte
	err error
}

func (c *contextReader) Read(p []byte) (n int, err error) {
	if c.err != nil {
		return 0, c.err
	}
	if len(c.buf) < len(p) {
		c.buf = make([]byte, len(p))
	}
	buf := c.buf[:len(p)]
	n, c.err = unlessDone(c.ctx, func() (int, error) { return c.r.Read(buf) })
	return copy(p, buf[:n]), c.err
}

// unlessDone waits for read or for the end of ctx. Standard input cannot be
// interrupted, so an abandoned read lasts until the process exits.
func unlessDone[T any](ctx context.Context, read func() (T, error)) (T, error) {
	var (
		value, zero T
		err         error
		done        = make(chan struct{})
	)
	go func() {
		defer close(done)
		value, err = read()
	}()
	select {
	case <-done:
		return value, err
	case <-ctx.Done():
		return zero, context.Cause(ctx)
	}
}
