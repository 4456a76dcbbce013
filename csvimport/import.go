package csvimport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/sqltext"
	"github.com/batondb/baton/internal/textfile"
)

// Options says how to read a file. The zero value of each, but Table, leaves it
// to the file.
type Options struct {
	Table     string
	Encoding  *charset.Charset
	Delimiter rune
	// HeaderLine is the line of the column names. With NoHeader there is none,
	// and the fields are in the table's order.
	HeaderLine int
	NoHeader   bool
	// SkipLines are rows to leave out, as are all after LastLine.
	SkipLines []int
	LastLine  int
	// IgnoreColumns are names in the header whose fields are left out.
	IgnoreColumns []string
	// Nulls are the spellings of NULL. With any, empty text is not NULL.
	Nulls      []string
	KeepSpaces bool
	// Decimal is "point" or "comma", DateOrder "dmy", "mdy" or "ymd", and
	// Offsets "utc" or "drop".
	Decimal, DateOrder, Offsets string
}

func (o *Options) check() error {
	for _, c := range []struct {
		flag, value string
		allowed     []string
	}{
		{"--decimal", o.Decimal, []string{point, comma}},
		{"--date-order", o.DateOrder, []string{dayFirst, monthFirst, yearFirst}},
		{"--offsets", o.Offsets, []string{offsetsToUTC, offsetsDropped}},
	} {
		if c.value != "" && !slices.Contains(c.allowed, c.value) {
			return fmt.Errorf("%s takes %s, not %q", c.flag, strings.Join(c.allowed, " or "), c.value)
		}
	}
	if o.HeaderLine < 0 || o.LastLine < 0 {
		return errors.New("lines are numbered from 1")
	}
	if strings.ContainsRune("\"\r\n", o.Delimiter) {
		return errors.New("--delimiter cannot be a quote or a line ending")
	}
	return nil
}

// Result says what an import did.
type Result struct {
	Rows int64
	// Notes tell of what was passed over.
	Notes []string
}

// job is one import.
type job struct {
	Options
	ctx   context.Context
	name  string
	file  io.ReaderAt
	table []client.Column
	notes []string
	layout
}

// Import loads file, which errors call by name. If it fails, nothing is loaded.
func Import(ctx context.Context, conn *client.Conn, name string, file io.ReaderAt, options Options) (Result, error) {
	if err := options.check(); err != nil {
		return Result{}, err
	}
	table, columns, err := findTable(ctx, conn, options.Table)
	if err != nil {
		return Result{}, err
	}
	j := &job{Options: options, ctx: ctx, name: name, file: file, table: columns}
	if err := j.findLayout(); err != nil {
		return Result{}, err
	}
	if err := j.survey(); err != nil {
		return Result{}, err
	}
	var names []string
	for _, c := range j.columns {
		names = append(names, sqltext.QuoteName(c.Name))
	}
	data := &copyData{job: j, rows: j.rows()}
	count, err := conn.CopyFrom(ctx, "COPY "+table+" ("+strings.Join(names, ", ")+") FROM STDIN", data)
	if err != nil {
		return Result{}, j.locate(err)
	}
	return Result{Rows: count, Notes: j.notes}, nil
}

// findTable returns the quoted name and the columns of the table that a user
// means: name as it is or in lower case, with or without a schema before a dot.
func findTable(ctx context.Context, conn *client.Conn, name string) (string, []client.Column, error) {
	var first error
	for _, spelling := range []string{name, strings.ToLower(name)} {
		candidates := []string{sqltext.QuoteName(spelling)}
		if schema, table, ok := strings.Cut(spelling, "."); ok {
			candidates = append(candidates, sqltext.QuoteName(schema)+"."+sqltext.QuoteName(table))
		}
		for _, quoted := range candidates {
			// To prepare a query takes no privilege, so INSERT is all that an import needs.
			query, err := conn.Prepare(ctx, "SELECT * FROM "+quoted)
			if err == nil {
				return quoted, query.Columns(), query.Close(ctx)
			}
			if client.SQLState(err) == string(sqlstate.InsufficientPrivilege) {
				return "", nil, err
			}
			if first == nil {
				first = err
			}
		}
	}
	return "", nil, fmt.Errorf("%w\nCreate the table first, or name another with --table", first)
}

func (j *job) open() *textfile.Reader {
	return textfile.NewReader(j.name, io.NewSectionReader(j.file, 0, math.MaxInt64), j.Encoding)
}

func (j *job) errorf(line int, format string, args ...any) error {
	return &textfile.Error{Name: j.name, Line: line, Err: fmt.Errorf(format, args...)}
}

var totalPattern = regexp.MustCompile(`(?i)^(grand |sub)?(totals?|sum|summe|gesamt|totaal|totale|итого|合计|合計):?$`)

// survey reads every row, to learn each column's conventions.
func (j *job) survey() error {
	var last record
	for rows := j.rows(); ; {
		row, err := rows.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		for _, c := range j.columns {
			c.observe(row.fields[c.field].text)
		}
		last = row
	}
	if j.LastLine == 0 && last.line > 0 && totalPattern.MatchString(last.fields[0].text) &&
		slices.ContainsFunc(j.columns, func(c *column) bool { return c.kind == kindInteger || c.kind == kindNumber }) {
		return j.errorf(last.line, "the last row starts with %q, and may be a total; leave it out with --last-line %d, or load it with --last-line %d",
			last.fields[0].text, last.line-1, last.line)
	}
	return nil
}

var copyEscapes = strings.NewReplacer(`\`, `\\`, "\t", `\t`, "\n", `\n`, "\r", `\r`)

// copyData gives the rows in COPY's text format, one to a line.
type copyData struct {
	job  *job
	rows *rows
	buf  bytes.Buffer
	err  error
}

func (d *copyData) Read(p []byte) (int, error) {
	for d.err == nil && d.buf.Len() < len(p) {
		d.err = d.addRow()
	}
	if d.buf.Len() == 0 || d.err != nil && !errors.Is(d.err, io.EOF) {
		return 0, d.err
	}
	return d.buf.Read(p)
}

func (d *copyData) addRow() error {
	row, err := d.rows.next()
	if err != nil {
		return err
	}
	for i, c := range d.job.columns {
		if i > 0 {
			d.buf.WriteByte('\t')
		}
		if d.job.isNull(c, row) {
			d.buf.WriteString(`\N`)
			continue
		}
		text, err := d.job.convert(c, row.fields[c.field].text)
		if err != nil {
			return d.job.errorf(row.line, "column %s: %w", c.Name, err)
		}
		d.buf.WriteString(copyEscapes.Replace(text))
	}
	return d.buf.WriteByte('\n')
}

var copyContextPattern = regexp.MustCompile(`^COPY .*?, line (\d+)(?:, (column .*?): )?`)

// locate gives an error of the COPY its line in the file.
func (j *job) locate(err error) error {
	if located, ok := errors.AsType[*textfile.Error](err); ok {
		return located
	}
	e, ok := errors.AsType[*client.Error](err)
	if !ok {
		return err
	}
	if e.Detail != "" {
		err = fmt.Errorf("%w\nDETAIL:  %s", err, e.Detail)
	}
	match := copyContextPattern.FindStringSubmatch(e.Where)
	if match == nil {
		return fmt.Errorf("%s: %w", j.name, err)
	}
	count, _ := strconv.Atoi(match[1])
	var row record
	for rows := j.rows(); count > 0; count-- {
		var readErr error
		if row, readErr = rows.next(); readErr != nil {
			return fmt.Errorf("%s: %w", j.name, err) // it was found after the last row
		}
	}
	if match[2] == "" {
		return j.errorf(row.line, "%w", err)
	}
	return j.errorf(row.line, "%s: %w\nCorrect the value, name it with --null if it means no value, or leave the row out with --skip-line %d",
		match[2], err, row.line)
}
