package shell

import (
	"context"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/textfile"
)

// encodingStatement is how a script, such as pg_dump's, declares its encoding.
var encodingStatement = regexp.MustCompile(`(?i)^SET\s+(?:client_encoding\s*(?:=|TO)|NAMES)\s*'?([\w-]+)'?\s*(?:;\s*)?$`)

// declaredEncoding returns the encoding that a statement declares, or nil.
func declaredEncoding(sql string) *charset.Charset {
	if match := encodingStatement.FindStringSubmatch(sql); match != nil {
		return charset.Find(match[1])
	}
	return nil
}

func (s *Shell) open(ctx context.Context, name string, r io.Reader) *textfile.Reader {
	return textfile.NewReader(name, &contextReader{ctx: ctx, r: r}, s.cfg.Encoding)
}

// CheckText reads a script to its end, so that one that is in the wrong encoding
// can be refused before any of it has run.
func (s *Shell) CheckText(ctx context.Context, name string, r io.Reader) error {
	for src := s.open(ctx, name, r); ; {
		line, err := src.Line()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if c := declaredEncoding(line); c != nil {
			src.Declare(c)
		}
	}
}

// copyData reads the lines of one COPY, up to \. or the end of the input.
type copyData struct {
	next func() (string, error)
	line string
	err  error
	// quoted says that an odd number of quotes has gone by, so that a line may
	// end within a field of CSV.
	quoted bool
}

func (c *copyData) Read(p []byte) (int, error) {
	n := 0
	for n < len(p) && c.err == nil {
		if c.line == "" {
			c.advance()
		}
		copied := copy(p[n:], c.line)
		c.line, n = c.line[copied:], n+copied
	}
	return n, c.err
}

// advance takes the next line. COPY wants all rows to end alike.
func (c *copyData) advance() {
	c.line, c.err = c.next()
	c.quoted = c.quoted != (strings.Count(c.line, `"`)%2 == 1)
	if strings.TrimSpace(c.line) == `\.` {
		c.line, c.err = "", io.EOF
	} else if row, ok := strings.CutSuffix(c.line, "\r\n"); ok && !c.quoted {
		c.line = row + "\n"
	}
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
