package client

import (
	"errors"
	"fmt"

	batonv1 "github.com/batondb/baton/api/baton/v1"
)

// Type is a SQL type.
type Type struct {
	// OID is PostgreSQL's number for the type.
	OID uint32
	// Name is the SQL name, such as "numeric(12,2)".
	Name string
}

// Column describes a column of a result.
type Column struct {
	Name string
	Type Type
}

func decodeType(t *batonv1.Type) Type { return Type{OID: t.GetOid(), Name: t.GetName()} }

func decodeColumns(columns []*batonv1.Column) []Column {
	if len(columns) == 0 {
		return nil
	}
	decoded := make([]Column, len(columns))
	for i, c := range columns {
		decoded[i] = Column{Name: c.GetName(), Type: decodeType(c.GetType())}
	}
	return decoded
}

// Rows reads the results of a request, one for each statement. Call Next until
// it returns false, then Close, whose error says whether the request succeeded.
type Rows struct {
	x       exchange
	parts   []*batonv1.Result // received and not yet begun
	results int               // begun so far

	columns  []Column
	rows     []*batonv1.Row // what is left of the current part
	copyData []byte         // of the current part, if it is a COPY TO
	more     bool           // the current result has further parts
	complete *batonv1.Complete
	row      *batonv1.Row
	scanErr  error
}

// await waits until there is a part to read or the answer has ended.
func (r *Rows) await() bool {
	for len(r.parts) == 0 {
		resp := r.x.next()
		if resp == nil {
			return false
		}
		r.parts = resp.GetResults()
	}
	return true
}

func (r *Rows) takePart() *batonv1.Result {
	part := r.parts[0]
	r.parts, r.copyData = r.parts[1:], part.GetCopyData()
	r.rows, r.complete, r.more = part.GetRows(), part.GetComplete(), part.GetComplete() == nil
	return part
}

// Next moves to the next row of the current result, and reports whether there is one.
func (r *Rows) Next() bool {
	for len(r.rows) == 0 {
		// Awaiting even after the last part lets Err see a commit that fails.
		if !r.await() || !r.more {
			r.row = nil
			return false
		}
		r.takePart()
	}
	r.row, r.rows = r.rows[0], r.rows[1:]
	return true
}

// NextResult skips what is left of the current result and moves to that of the
// next statement. It reports whether there is one.
func (r *Rows) NextResult() bool {
	for r.more && r.await() {
		r.takePart()
	}
	r.row, r.rows = nil, nil
	if !r.await() {
		return false
	}
	r.columns = decodeColumns(r.takePart().GetColumns())
	if r.results < len(r.x.calls) && r.x.calls[r.results].stmt != nil {
		r.columns = r.x.calls[r.results].stmt.columns
	}
	r.results++
	return true
}

// Columns describes the current result. It is empty for a statement without rows.
func (r *Rows) Columns() []Column { return r.columns }

// Result says what the current statement did, once Next has returned false. It
// is zero if the statement failed or was empty.
func (r *Rows) Result() Result {
	return Result{Tag: r.complete.GetTag(), RowsAffected: r.complete.GetRowCount()}
}

// Scan copies the current row into dest, which has an entry for each column: a
// pointer to a bool, number, string, []byte, time.Time, time.Duration, [16]byte (for
// a uuid), slice of these (for an array) or any, a sql.Scanner, or nil to skip the
// column. NULL needs a pointer to a pointer, to a slice or to an
// any, or a Scanner such as sql.NullString. A string takes any type's text form.
func (r *Rows) Scan(dest ...any) error {
	err := scanRow(r.columns, r.row, dest)
	if r.scanErr == nil {
		r.scanErr = err
	}
	return err
}

// Err returns the error of the request, as far as it has been read, or else the
// first error of Scan.
func (r *Rows) Err() error {
	if r.x.err != nil {
		return r.x.err
	}
	return r.scanErr
}

// Close reads and discards the rest of the results, and returns Err. To stop a
// large result early, cancel the query's context first.
func (r *Rows) Close() error {
	for r.NextResult() {
		continue
	}
	return r.Err()
}

// Row is the first row of a query, or the error that it met.
type Row struct {
	columns []Column
	row     *batonv1.Row
	err     error
}

func firstRow(rows *Rows, err error) Row {
	if err != nil {
		return Row{err: err}
	}
	found := rows.Next()
	row := Row{columns: rows.columns, row: rows.row}
	if row.err = rows.Close(); row.err == nil && !found {
		row.err = ErrNoRows
	}
	return row
}

// Scan is like [Rows.Scan]. It returns ErrNoRows if the query found nothing.
func (r Row) Scan(dest ...any) error {
	if r.err != nil {
		return r.err
	}
	return scanRow(r.columns, r.row, dest)
}

func scanRow(columns []Column, row *batonv1.Row, dest []any) error {
	values := row.GetValues()
	switch {
	case row == nil:
		return errors.New("client: Scan needs a call of Next that returned true")
	case len(values) != len(columns):
		return fmt.Errorf("client: the server sent %d values for %d columns", len(values), len(columns))
	case len(dest) != len(values):
		return fmt.Errorf("client: Scan got %d destinations for %d columns", len(dest), len(values))
	}
	for i, v := range values {
		if err := scanValue(dest[i], v, columns[i].Type); err != nil {
			return fmt.Errorf("client: column %q of type %s: %w", columns[i].Name, columns[i].Type.Name, err)
		}
	}
	return nil
}
