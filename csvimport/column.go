package csvimport

import (
	"slices"
	"strings"

	"golang.org/x/text/width"

	"github.com/batondb/baton/client"
)

// kind groups the types whose values people spell alike.
type kind uint8

const (
	kindOther kind = iota
	kindText
	kindInteger
	kindNumber
	kindDate // or timestamptz
	kindLocalTimestamp
)

// kinds is keyed by PostgreSQL's type oids.
var kinds = map[uint32]kind{
	19: kindText, 25: kindText, 1042: kindText, 1043: kindText,
	20: kindInteger, 21: kindInteger, 23: kindInteger,
	700: kindNumber, 701: kindNumber, 1700: kindNumber,
	1082: kindDate, 1184: kindDate, 1114: kindLocalTimestamp,
}

// column is a column of the table that the file fills.
type column struct {
	client.Column
	kind  kind
	field int
	// seen holds the decimal marks or date orders that its values have proved.
	seen []string
}

func newColumn(c client.Column, field int) *column {
	return &column{Column: c, kind: kinds[c.Type.OID], field: field}
}

// tidy undoes what keyboards and word processors do to digits and signs.
func tidy(text string) string {
	return strings.ReplaceAll(width.Fold.String(strings.TrimSpace(text)), "\u2212", "-")
}

// observe learns from a value that can be read in one way only.
func (c *column) observe(text string) {
	var proved string
	switch c.kind {
	case kindInteger, kindNumber:
		proved = provedDecimal(tidy(text))
	case kindDate, kindLocalTimestamp:
		proved = provedOrder(tidy(text))
	}
	if proved != "" && !slices.Contains(c.seen, proved) {
		c.seen = append(c.seen, proved)
	}
}

// proved returns those of two conventions that the column shows or, if it shows
// neither, that the rest of the file does.
func (j *job) proved(c *column, a, b string) (seen []string) {
	if len(c.seen) > 0 {
		return c.seen
	}
	for _, convention := range []string{a, b} {
		if slices.ContainsFunc(j.columns, func(c *column) bool { return slices.Contains(c.seen, convention) }) {
			seen = append(seen, convention)
		}
	}
	return seen
}

func (j *job) isNull(c *column, row record) bool {
	f := row.fields[c.field]
	switch {
	case slices.Contains(j.Nulls, f.text):
		return true
	case c.kind != kindText:
		return strings.TrimSpace(f.text) == ""
	case f.text != "" || len(j.Nulls) > 0:
		return false
	}
	// Quotes tell empty text from NULL, unless the file has them on everything.
	return !f.quoted || j.header.allQuoted() && row.allQuoted()
}

// convert spells a value as SQL does. What it does not recognise it leaves for
// the server to judge.
func (j *job) convert(c *column, text string) (string, error) {
	switch c.kind {
	case kindInteger, kindNumber:
		return j.number(c, tidy(text))
	case kindDate, kindLocalTimestamp:
		return j.date(c, tidy(text))
	}
	return text, nil
}
