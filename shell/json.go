package shell

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/batondb/baton/client"
)

const oidBool = 16

// printJSON prints the current result as one line of JSON, a row at a time. Rows
// are arrays, since the names of columns need not differ. A result that fails
// after its first row is closed without a tag.
func printJSON(out *bufio.Writer, rows *client.Rows) error {
	columns := rows.Columns()
	more := rows.Next()
	if !more && rows.Result().Tag == "" {
		return nil
	}
	buf := []byte(`{"columns":[`)
	for i, c := range columns {
		buf = appendString(append(appendComma(buf, i), `{"name":`...), c.Name)
		buf = append(appendString(append(buf, `,"type":`...), c.Type.Name), '}')
	}
	buf = append(buf, `],"rows":[`...)
	cells, dest := newCells(len(columns))
	for n := 0; more; n, more = n+1, rows.Next() {
		if err := rows.Scan(dest...); err != nil {
			return err
		}
		buf = append(appendComma(buf, n), '[')
		for i, text := range cells {
			buf = appendValue(appendComma(buf, i), columns[i].Type, text)
		}
		if _, err := out.Write(append(buf, ']')); err != nil {
			return err
		}
		buf = buf[:0]
	}
	buf = append(buf, ']')
	if result := rows.Result(); result.Tag != "" {
		buf = appendString(append(buf, `,"tag":`...), result.Tag)
		buf = fmt.Appendf(buf, `,"row_count":%d`, result.RowsAffected)
	}
	_, err := out.Write(append(buf, "}\n"...))
	return err
}

func appendComma(buf []byte, index int) []byte {
	if index > 0 {
		return append(buf, ',')
	}
	return buf
}

// appendValue keeps every digit of a number. NaN and the infinities are strings.
func appendValue(buf []byte, t client.Type, text *string) []byte {
	switch {
	case text == nil:
		return append(buf, "null"...)
	case t.OID == oidBool:
		return fmt.Append(buf, *text == "t")
	case isNumber(t) && json.Valid([]byte(*text)):
		return append(buf, *text...)
	}
	return appendString(buf, *text)
}

func appendString(buf []byte, s string) []byte {
	w := bytes.NewBuffer(buf)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(s) // a string always encodes
	return bytes.TrimSuffix(w.Bytes(), []byte("\n"))
}
