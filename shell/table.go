package shell

import (
	"bufio"
	"fmt"
	"strings"
	"unicode"

	"github.com/mattn/go-runewidth"

	"github.com/batondb/baton/client"
)

// A table is aligned in stretches of about this many bytes, so that a result of
// any size prints in bounded memory. Later stretches may be wider.
const (
	stretchSize  = 32 << 20
	cellOverhead = 48
	tabStop      = 8
)

// widths measures as terminals do, whatever the locale says.
var widths = &runewidth.Condition{StrictEmojiNeutral: true}

func displayWidth(s string) int { return widths.StringWidth(s) }

// printTable prints the current result as psql's aligned format does.
func printTable(out *bufio.Writer, rows *client.Rows) error {
	t := newTable(rows.Columns())
	cells, dest := newCells(len(rows.Columns()))
	for rows.Next() {
		if err := rows.Scan(dest...); err != nil {
			return err
		}
		if t.add(cells); t.size >= stretchSize {
			if err := t.flush(out); err != nil {
				return err
			}
		}
	}
	tag := rows.Result().Tag
	if tag == "" {
		return nil // it failed or was empty
	}
	command, _, _ := strings.Cut(tag, " ")
	if len(t.columns) > 0 || command == "SELECT" {
		if err := t.finish(out); err != nil {
			return err
		}
		if command != "INSERT" && command != "UPDATE" && command != "DELETE" {
			return nil
		}
	}
	_, err := out.WriteString(tag + "\n")
	return err
}

// newCells returns a row of values, nil for NULL, and the destinations to scan it.
func newCells(n int) ([]*string, []any) {
	cells, dest := make([]*string, n), make([]any, n)
	for i := range cells {
		dest[i] = &cells[i]
	}
	return cells, dest
}

// isNumber reports whether a type is an integer, oid, float or numeric.
func isNumber(t client.Type) bool {
	switch t.OID {
	case 20, 21, 23, 26, 700, 701, 1700:
		return true
	}
	return false
}

// cell is the lines of one value.
type cell []string

type table struct {
	columns []client.Column
	widths  []int
	header  []cell // nil once printed
	rows    [][]cell
	size    int // of rows
	count   int
}

func newTable(columns []client.Column) *table {
	t := &table{columns: columns, widths: make([]int, len(columns)), header: make([]cell, len(columns))}
	for i, c := range columns {
		t.header[i] = t.measure(i, c.Name)
	}
	return t
}

func (t *table) add(values []*string) {
	row := make([]cell, len(values))
	for i, v := range values {
		if t.size += cellOverhead; v != nil {
			row[i] = t.measure(i, *v)
			t.size += len(*v)
		}
	}
	t.rows = append(t.rows, row)
	t.size += cellOverhead
	t.count++
}

// measure cuts text into lines, and widens a column to hold them.
func (t *table) measure(column int, text string) cell {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = printable(line)
		t.widths[column] = max(t.widths[column], displayWidth(lines[i]))
	}
	return lines
}

// printable expands tabs and spells out other control characters, which would
// otherwise let data command the terminal.
func printable(line string) string {
	if !strings.ContainsFunc(line, unicode.IsControl) {
		return line
	}
	var b strings.Builder
	width := 0
	for _, r := range line {
		piece := string(r)
		switch {
		case r == '\t':
			piece = strings.Repeat(" ", tabStop-width%tabStop)
		case r == '\r':
			piece = `\r`
		case unicode.IsControl(r) && r <= unicode.MaxASCII:
			piece = fmt.Sprintf(`\x%02X`, r)
		case unicode.IsControl(r):
			piece = fmt.Sprintf(`\u%04X`, r)
		}
		b.WriteString(piece)
		width += displayWidth(piece)
	}
	return b.String()
}

func (t *table) flush(out *bufio.Writer) error {
	if t.header != nil {
		dashes := make([]string, len(t.widths))
		for i, w := range t.widths {
			dashes[i] = strings.Repeat("-", w)
		}
		if _, err := out.WriteString(t.format(t.header, true) + "-" + strings.Join(dashes, "-+-") + "-\n"); err != nil {
			return err
		}
	}
	for _, row := range t.rows {
		if _, err := out.WriteString(t.format(row, false)); err != nil {
			return err
		}
	}
	t.header, t.rows, t.size = nil, nil, 0
	return nil
}

func (t *table) finish(out *bufio.Writer) error {
	if err := t.flush(out); err != nil {
		return err
	}
	noun := "rows"
	if t.count == 1 {
		noun = "row"
	}
	_, err := fmt.Fprintf(out, "(%d %s)\n\n", t.count, noun)
	return err
}

// format lays out one row, on as many lines as its tallest cell has.
func (t *table) format(row []cell, header bool) string {
	height := 0
	for _, c := range row {
		height = max(height, len(c), 1)
	}
	var b strings.Builder
	for line := range height {
		for i, c := range row {
			if i > 0 {
				b.WriteByte('|')
			}
			b.WriteString(t.formatCell(i, c, line, header))
		}
		b.WriteByte('\n')
	}
	return b.String()
}

// formatCell returns one line of a cell with its margins. A + marks a value that
// goes on, and a line of data has no padding after its last value.
func (t *table) formatCell(column int, c cell, line int, header bool) string {
	text, margin := "", " "
	if line < len(c) {
		text = c[line]
	}
	if line+1 < len(c) {
		margin = "+"
	}
	left, right := 0, t.widths[column]-displayWidth(text)
	switch {
	case header:
		left = right / 2
	case isNumber(t.columns[column].Type) && line < max(len(c), 1):
		left = right
	}
	right -= left
	if !header && column == len(t.columns)-1 && margin == " " {
		right, margin = 0, ""
	}
	return " " + strings.Repeat(" ", left) + text + strings.Repeat(" ", right) + margin
}
