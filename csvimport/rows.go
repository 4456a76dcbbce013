package csvimport

import (
	"errors"
	"io"
	"slices"

	"github.com/batondb/baton/internal/textfile"
)

// rows reads the data rows of the file.
type rows struct {
	job      *job
	lines    *textfile.Reader
	splitter splitter
}

func (j *job) rows() *rows {
	lines := j.open()
	return &rows{job: j, lines: lines, splitter: splitter{j.delimiter, j.KeepSpaces, lines.Line}}
}

// next returns a row that has a field for each column, or io.EOF.
func (r *rows) next() (record, error) {
	for j := r.job; j.ctx.Err() == nil; {
		if j.LastLine > 0 && r.lines.Number() >= j.LastLine {
			return record{}, io.EOF
		}
		line, err := r.lines.Line()
		if err != nil {
			return record{}, err
		}
		row := record{line: r.lines.Number()}
		if row.line < j.firstLine {
			continue
		}
		row.fields, err = r.splitter.split(line)
		switch _, unreadable := errors.AsType[*textfile.Error](err); {
		case unreadable:
			return record{}, err
		case err != nil:
			return record{}, j.errorf(row.line, "%w", err)
		case slices.Contains(j.SkipLines, row.line):
		case row.filled() > 0 || len(row.fields) == 1 && row.allQuoted() && len(j.header.fields) == 1:
			return row, j.checkWidth(row)
		}
	}
	return record{}, r.job.ctx.Err()
}

// checkWidth makes sure that every value of a row is under a name.
func (j *job) checkWidth(row record) error {
	if len(row.fields) < j.width {
		return j.errorf(row.line, "expected %d fields separated by %q, found %d; correct the row, or leave it out with --skip-line %d",
			j.width, j.delimiter, len(row.fields), row.line)
	}
	for i, f := range row.fields {
		if f.text != "" && (i >= j.width || j.header.fields[i].text == "") {
			return j.errorf(row.line, "field %d, %q, is under no column name; put quotes around a value that holds %q, or leave the row out with --skip-line %d",
				i+1, f.text, j.delimiter, row.line)
		}
	}
	if j.header.line > 0 && slices.Equal(row.fields, j.header.fields) && j.width > 1 {
		return j.errorf(row.line, "the header is repeated; leave it out with --skip-line %d", row.line)
	}
	return nil
}
