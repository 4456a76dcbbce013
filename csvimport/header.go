package csvimport

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// maxTitleLines is how far down the header is looked for.
const maxTitleLines = 100

// separatorHint is the first line with which a file tells Excel its delimiter.
var separatorHint = regexp.MustCompile(`(?i)^"?sep=(.)"?\s*$`)

// layout says where the data lies in the file.
type layout struct {
	delimiter rune
	header    record // at line 0 if the file has none
	width     int    // of the header, to its last name
	firstLine int
	columns   []*column
}

func (j *job) findLayout() error {
	top, err := j.readTop()
	if err != nil {
		return err
	}
	delimiters := []rune{',', ';', '\t', '|'}
	if match := separatorHint.FindStringSubmatch(top[0]); match != nil {
		delimiters, top[0], j.firstLine = []rune(match[1]), "", 2
	}
	if j.Delimiter != 0 {
		delimiters = []rune{j.Delimiter}
	}
	if j.NoHeader {
		err = j.assumeHeader(top, delimiters)
	} else {
		err = j.findHeader(top, delimiters)
	}
	if err != nil {
		return err
	}
	return j.mapColumns()
}

// readTop returns the lines among which the header must be.
func (j *job) readTop() (top []string, err error) {
	for lines := j.open(); len(top) < max(maxTitleLines, j.HeaderLine); {
		line, err := lines.Line()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		top = append(top, line)
	}
	if len(top) < j.HeaderLine {
		return nil, fmt.Errorf("%s: --header-line is %d, but the file has %d lines", j.name, j.HeaderLine, len(top))
	}
	if firstFilled(top) < 0 {
		return nil, j.errorf(1, "the file is empty")
	}
	return top, nil
}

func firstFilled(lines []string) int {
	return slices.IndexFunc(lines, func(line string) bool { return strings.TrimSpace(line) != "" })
}

// parse returns the record that starts at top[i], and the number of the line
// after it. A record that is not CSV has no fields.
func parse(top []string, i int, delimiter rune) (_ record, next int) {
	end := i
	s := splitter{delimiter: delimiter, more: func() (string, error) {
		if end++; end >= len(top) {
			return "", io.EOF
		}
		return top[end], nil
	}}
	fields, _ := s.split(top[i])
	return record{fields, i + 1}, end + 2
}

// assumeHeader takes the delimiter that gives the first row a field for each column.
func (j *job) assumeHeader(top []string, delimiters []rune) error {
	for _, c := range j.table {
		j.header.fields = append(j.header.fields, field{text: c.Name})
	}
	first := max(firstFilled(top), 0)
	for _, j.delimiter = range delimiters {
		if row, _ := parse(top, first, j.delimiter); len(row.fields) == len(j.table) || len(delimiters) == 1 {
			return nil
		}
	}
	return j.errorf(first+1, "no usual separator gives the row the table's %d fields; name it with --delimiter", len(j.table))
}

// findHeader takes the line and delimiter that name the most columns.
func (j *job) findHeader(top []string, delimiters []rune) error {
	best := 0
	for i := range top {
		for _, delimiter := range delimiters {
			if j.HeaderLine != 0 && j.HeaderLine != i+1 {
				break
			}
			row, next := parse(top, i, delimiter)
			named := j.countNamed(row)
			if named > best || named == best && row.line == j.header.line && len(row.fields) > len(j.header.fields) {
				best, j.header, j.delimiter, j.firstLine = named, row, delimiter, next
			}
		}
	}
	if best == 0 {
		return j.errorf(max(j.HeaderLine, firstFilled(top)+1), "found no header that names a column of the table (%s); "+
			"use --no-header if the file has none, or --delimiter if its separator is unusual", strings.Join(j.tableNames(), ", "))
	}
	if j.HeaderLine != 0 {
		return nil
	}
	return j.checkTitle(top[:j.header.line-1])
}

func (j *job) countNamed(row record) int {
	named := map[int]bool{}
	for _, f := range row.fields {
		if found := j.match(f.text); len(found) > 0 {
			named[found[0]] = true
		}
	}
	return len(named)
}

// checkTitle makes sure that the lines above the header are not data.
func (j *job) checkTitle(above []string) error {
	for i, line := range above {
		row, _ := parse(above, i, j.delimiter)
		if row.filled() >= j.header.filled() && !strings.HasPrefix(line, "#") {
			return j.errorf(i+1, "this could be a title or a row of data, since line %d looks like the header; "+
				"skip it with --header-line %[1]d, or load every line with --no-header", j.header.line)
		}
	}
	if firstFilled(above) >= 0 {
		j.notes = append(j.notes, fmt.Sprintf("the header is on line %d; the text above it was skipped", j.header.line))
	}
	return nil
}

// match returns the table's columns that a name fits best.
func (j *job) match(name string) (found []int) {
	for _, fold := range []func(string) string{strings.TrimSpace, foldCase, foldWords} {
		folded := fold(name)
		for i, c := range j.table {
			if folded != "" && folded == fold(c.Name) {
				found = append(found, i)
			}
		}
		if len(found) > 0 {
			break
		}
	}
	return found
}

func foldCase(name string) string { return strings.ToLower(norm.NFKC.String(strings.TrimSpace(name))) }

// foldWords makes "Unit Price", unitPrice and unit_price the same.
func foldWords(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '_' || r == '-' {
			return -1
		}
		return r
	}, foldCase(name))
}

func (j *job) tableNames() (names []string) {
	for _, c := range j.table {
		names = append(names, c.Name)
	}
	return names
}

// mapColumns pairs the header's names with the table's columns.
func (j *job) mapColumns() error {
	line, absent := max(j.header.line, 1), j.tableNames()
	for i, f := range j.header.fields {
		if f.text == "" {
			continue
		}
		j.width = i + 1
		if slices.ContainsFunc(j.IgnoreColumns, func(name string) bool { return foldCase(name) == foldCase(f.text) }) {
			continue
		}
		found := j.match(f.text)
		switch {
		case len(found) == 0:
			return j.errorf(line, "the table has no column %q (it has %s); rename it, or leave it out with --ignore-column %[1]q",
				f.text, strings.Join(j.tableNames(), ", "))
		case len(found) > 1:
			return j.errorf(line, "%q could be column %q or %q; spell it as the table does", f.text, j.table[found[0]].Name, j.table[found[1]].Name)
		}
		c := j.table[found[0]]
		if !slices.Contains(absent, c.Name) {
			return j.errorf(line, "the header names column %q twice", c.Name)
		}
		absent = slices.DeleteFunc(absent, func(name string) bool { return name == c.Name })
		j.columns = append(j.columns, newColumn(c, i))
	}
	if len(j.columns) == 0 {
		return j.errorf(line, "every column is ignored")
	}
	if len(absent) > 0 {
		j.notes = append(j.notes, "not in the file, and so given their defaults: "+strings.Join(absent, ", "))
	}
	return nil
}
