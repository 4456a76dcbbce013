package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/batondb/baton/internal/charset"
)

const (
	readSize    = 64 << 10
	maxLineSize = 256 << 20
)

// Error is a fault at a line of a file.
type Error struct {
	Name string
	Line int
	Err  error
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %v", e.Name, e.Line, e.Err) }

func (e *Error) Unwrap() error { return e.Err }

// ParseEncoding reads the value of an --encoding flag. UTF-16 and UTF-32 need
// none, since they are recognised.
func ParseEncoding(name string) (*charset.Charset, error) {
	if name == "" || strings.HasPrefix(charset.Fold(name), "utf") {
		return charset.UTF8, nil
	}
	if c := charset.Find(name); c != nil {
		return c, nil
	}
	return nil, fmt.Errorf("--encoding: %q is not known; try a name such as windows-1252, latin2, koi8-r, shift_jis or gbk", name)
}

// Reader reads lines, and rewrites their endings to LF.
type Reader struct {
	name    string
	source  io.Reader
	charset *charset.Charset
	marked  bool          // the file has shown that it is Unicode
	in      *bufio.Reader // nil until the first line is wanted
	number  int
	// ending is how the first line ends. Only that ending is rewritten, so that
	// a CR within a string of a file with LF endings remains data.
	ending string
}

// NewReader returns a Reader of r, which errors call by name. A nil c is UTF-8.
func NewReader(name string, r io.Reader, c *charset.Charset) *Reader {
	if c == nil {
		c = charset.UTF8
	}
	return &Reader{name: name, source: r, charset: c}
}

// Number returns the number of the last line read, from 1.
func (r *Reader) Number() int { return r.number }

// Errorf returns an Error at a line.
func (r *Reader) Errorf(line int, format string, args ...any) error {
	return &Error{r.name, line, fmt.Errorf(format, args...)}
}

// Declare sets the encoding of the lines to come, unless it is known already.
func (r *Reader) Declare(c *charset.Charset) {
	if !r.marked && r.charset == charset.UTF8 {
		r.charset = c
	}
}

// Line returns the next line with its LF, if it has one, or else io.EOF or an Error.
func (r *Reader) Line() (string, error) {
	if r.in == nil {
		if err := r.open(); err != nil {
			return "", &Error{r.name, 1, err}
		}
	}
	line, err := r.readLine()
	if line == "" && errors.Is(err, io.EOF) {
		return "", io.EOF
	}
	r.number++
	if err == nil || errors.Is(err, io.EOF) {
		line, err = r.decode(line)
	}
	if err != nil {
		return "", &Error{r.name, r.number, err}
	}
	if r.ending == "" {
		if r.ending = "\n"; strings.HasSuffix(line, "\r\n") {
			r.ending = "\r\n"
		}
	}
	if body, ok := strings.CutSuffix(line, r.ending); ok && r.ending != "\n" {
		line = body + "\n"
	}
	return line, nil
}

// notText lists the starts of files that are often taken for text.
var notText = map[string]string{
	"PK\x03\x04":       "a workbook or another zip archive; save the sheet as CSV, or unpack it",
	"\xd0\xcf\x11\xe0": "an Excel 97 workbook; save the sheet as CSV",
	"\x1f\x8b\x08":     "compressed; unpack it with gunzip",
	"PGDMP":            "a custom-format dump; turn it into SQL with pg_restore -f",
}

func (r *Reader) open() error {
	var text io.Reader
	if text, r.marked = toUTF8(r.source); r.marked {
		r.charset = charset.UTF8
	}
	r.in = bufio.NewReaderSize(text, readSize)
	_, _ = r.in.Peek(1) // the sources repeat an error for readLine
	head, _ := r.in.Peek(r.in.Buffered())
	for start, kind := range notText {
		if bytes.HasPrefix(head, []byte(start)) {
			return errors.New("the file is " + kind)
		}
	}
	// A file whose lines end in CR may yet have an LF within quotes.
	cr, lf := bytes.IndexByte(head, '\r'), bytes.IndexByte(head, '\n')
	if cr >= 0 && cr < len(head)-1 && (lf < 0 || cr+1 < lf && bytes.Count(head[:cr], []byte("'"))%2 == 0 &&
		bytes.Count(head, []byte("\r")) > bytes.Count(head, []byte("\n"))) {
		r.ending = "\r"
	}
	return nil
}

func (r *Reader) readLine() (string, error) {
	last := byte('\n')
	if r.ending == "\r" {
		last = '\r'
	}
	var line strings.Builder
	for line.Len() <= maxLineSize {
		piece, err := r.in.ReadSlice(last)
		line.Write(piece)
		if !errors.Is(err, bufio.ErrBufferFull) {
			return line.String(), err
		}
	}
	return "", errors.New("the line is too long")
}

func (r *Reader) decode(line string) (string, error) {
	line, err := r.charset.Decode(line)
	if err != nil {
		return "", fmt.Errorf("the line is not valid %s; name the file's code page with --encoding", r.charset.Name)
	}
	if utf8.ValidString(line) && strings.IndexByte(line, 0) < 0 {
		return line, nil
	}
	column := 1
	for i, c := range line {
		switch {
		case c == 0:
			return "", fmt.Errorf("byte 0x00 in column %d cannot be part of text; remove it", column)
		case c != utf8.RuneError || strings.HasPrefix(line[i:], "\uFFFD"):
			column++
		case r.marked:
			return "", fmt.Errorf("byte 0x%02x in column %d is not UTF-8, which the file's byte-order mark says it is", line[i], column)
		default:
			return "", fmt.Errorf("byte 0x%02x in column %d is not UTF-8; name the file's code page, as in --encoding windows-1252", line[i], column)
		}
	}
	return line, nil
}
