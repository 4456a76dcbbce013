package csvimport

import (
	"errors"
	"io"
	"slices"
	"strings"
	"unicode"
)

// maxRecordSize stops a quote that is never closed from taking the whole file.
const maxRecordSize = 64 << 20

var (
	errOpenQuote  = errors.New(`a quote is opened and never closed; within a quoted field, write " as ""`)
	errAfterQuote = errors.New(`text follows a closing quote; within a quoted field, write " as "", or name the separator with --delimiter`)
)

type field struct {
	text   string
	quoted bool
}

// record is a row of the file, and the line on which it starts.
type record struct {
	fields []field
	line   int
}

// filled counts the fields that are not blank.
func (r record) filled() (n int) {
	for _, f := range r.fields {
		if strings.TrimSpace(f.text) != "" {
			n++
		}
	}
	return n
}

// allQuoted reports whether no field was left bare.
func (r record) allQuoted() bool {
	return !slices.ContainsFunc(r.fields, func(f field) bool { return !f.quoted })
}

// splitter cuts lines into fields. Unlike encoding/csv it tells "" from nothing,
// and allows spaces on both sides of quotes.
type splitter struct {
	delimiter  rune
	keepSpaces bool
	// more returns the next line, for a quoted field that goes on.
	more func() (string, error)
}

func (s *splitter) isPadding(r rune) bool { return r != s.delimiter && unicode.IsSpace(r) }

func (s *splitter) split(line string) (fields []field, err error) {
	for found := true; found; {
		var f field
		if inner, ok := strings.CutPrefix(strings.TrimLeftFunc(line, s.isPadding), `"`); ok {
			if f.text, line, err = s.unquote(inner); err != nil {
				return nil, err
			}
			f.quoted = true
			line, found = strings.CutPrefix(strings.TrimLeftFunc(line, s.isPadding), string(s.delimiter))
			if !found && line != "" {
				return nil, errAfterQuote
			}
		} else {
			f.text, line, found = strings.Cut(line, string(s.delimiter))
			if f.text = strings.TrimRight(f.text, "\r\n"); !s.keepSpaces {
				f.text = strings.TrimSpace(f.text)
			}
		}
		fields = append(fields, f)
	}
	return fields, nil
}

// unquote reads a field from after its opening quote.
func (s *splitter) unquote(line string) (text, rest string, err error) {
	var b strings.Builder
	for b.Len() <= maxRecordSize {
		before, after, found := strings.Cut(line, `"`)
		b.WriteString(before)
		switch {
		case strings.HasPrefix(after, `"`):
			b.WriteByte('"')
			line = after[1:]
		case found:
			return b.String(), after, nil
		default:
			if line, err = s.more(); errors.Is(err, io.EOF) {
				return "", "", errOpenQuote
			} else if err != nil {
				return "", "", err
			}
		}
	}
	return "", "", errOpenQuote
}
