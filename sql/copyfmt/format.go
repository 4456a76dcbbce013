package copyfmt

import (
	"slices"
	"strings"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/sqlstate"
)

// Option is one option of a COPY statement, as the parser gives it. The value of
// a boolean option given bare is "true".
type Option struct {
	Name, Value string
	// Columns is the list of a force_ option. It is empty for *.
	Columns []string
}

type headerMode uint8

const (
	noHeader headerMode = iota
	skipHeader
	matchHeader
)

// Direction says whether a COPY reads or writes.
type Direction uint8

// The directions.
const (
	From Direction = iota
	To
)

// Format is a checked set of options for one COPY.
type Format struct {
	table     string
	columns   []string
	direction Direction

	charset                  *charset.Charset
	csv, binary              bool
	header                   headerMode
	delimiter, quote, escape byte
	null                     string
	// These have an entry for each column, or are nil.
	forceNotNull, forceNull, forceQuote []bool
}

// NewFormat checks the options of a COPY of the named table and columns, with
// PostgreSQL's errors. FREEZE is accepted, and ENCODING outranks the connection's encoding.
func NewFormat(direction Direction, table string, columns []string, encoding *charset.Charset, options []Option) (*Format, error) {
	f := &Format{table: table, columns: columns, direction: direction, charset: encoding, delimiter: '\t', null: `\N`}
	// The format decides the other options' defaults, so it goes first.
	if i := slices.IndexFunc(options, func(o Option) bool { return o.Name == "format" }); i >= 0 {
		if err := f.setFormat(options[i].Value); err != nil {
			return nil, err
		}
	}
	seen := make(map[string]bool)
	for _, o := range options {
		if seen[o.Name] {
			return nil, sqlstate.Errorf(sqlstate.SyntaxError, "conflicting or redundant options")
		}
		seen[o.Name] = true
		if err := f.set(o); err != nil {
			return nil, err
		}
	}
	if f.binary && encoding != charset.UTF8 {
		return nil, sqlstate.Unsupported("binary COPY with client_encoding %s", encoding.Name)
	}
	if !seen["escape"] {
		f.escape = f.quote
	}
	if err := f.checkConsistent(); err != nil {
		return nil, err
	}
	return f, nil
}

// Binary reports whether the format is the binary one.
func (f *Format) Binary() bool { return f.binary }

func (f *Format) setFormat(name string) error {
	switch name {
	case "text":
	case "csv":
		f.csv, f.delimiter, f.null, f.quote = true, ',', "", '"'
	case "binary":
		f.binary = true
	default:
		return invalidOption(`COPY format "%s" not recognized`, name)
	}
	return nil
}

func (f *Format) set(o Option) (err error) {
	if f.binary && (o.Name == "null" || o.Name == "delimiter") {
		return sqlstate.Errorf(sqlstate.SyntaxError, "cannot specify %s in BINARY mode", strings.ToUpper(o.Name))
	}
	switch o.Name {
	case "format":
	case "null":
		f.null = o.Value
	case "delimiter":
		f.delimiter, err = oneByte(o)
	case "header":
		f.header, err = parseHeader(o.Value)
	case "freeze":
		if _, ok := parseBool(o.Value); !ok {
			return sqlstate.Errorf(sqlstate.SyntaxError, "freeze requires a Boolean value")
		}
	case "encoding":
		if f.charset = charset.Find(o.Value); f.charset == nil {
			return invalidOption(`argument to option "encoding" must be a valid encoding name`)
		}
	case "quote", "escape", "force_quote", "force_not_null", "force_null":
		return f.setForCSV(o)
	default:
		return sqlstate.Errorf(sqlstate.SyntaxError, `option "%s" not recognized`, o.Name)
	}
	return err
}

func (f *Format) setForCSV(o Option) (err error) {
	switch {
	case !f.csv:
		return refusedOption("COPY %s available only in CSV mode", strings.ReplaceAll(o.Name, "_", " "))
	case o.Name == "quote":
		f.quote, err = oneByte(o)
	case o.Name == "escape":
		f.escape, err = oneByte(o)
	case o.Name == "force_quote" && f.direction == From:
		return refusedOption("COPY force quote only available using COPY TO")
	case o.Name == "force_quote":
		f.forceQuote, err = f.columnSet(o)
	case f.direction == To:
		return refusedOption("COPY %s only available using COPY FROM", strings.ReplaceAll(o.Name, "_", " "))
	case o.Name == "force_not_null":
		f.forceNotNull, err = f.columnSet(o)
	default:
		f.forceNull, err = f.columnSet(o)
	}
	return err
}

func (f *Format) columnSet(o Option) ([]bool, error) {
	set := slices.Repeat([]bool{len(o.Columns) == 0}, len(f.columns))
	for _, name := range o.Columns {
		i := slices.Index(f.columns, name)
		if i < 0 {
			return nil, sqlstate.Errorf(sqlstate.InvalidColumnReference,
				`%s column "%s" not referenced by COPY`, strings.ToUpper(o.Name), name)
		}
		set[i] = true
	}
	return set, nil
}

func (f *Format) checkConsistent() error {
	switch {
	case f.binary && f.header != noHeader:
		return refusedOption("cannot specify HEADER in BINARY mode")
	case f.direction == To && f.header == matchHeader:
		return refusedOption(`cannot use "match" with HEADER in COPY TO`)
	case f.delimiter == '\r' || f.delimiter == '\n':
		return invalidOption("COPY delimiter cannot be newline or carriage return")
	case strings.ContainsAny(f.null, "\r\n"):
		return invalidOption("COPY null representation cannot use newline or carriage return")
	case !f.csv && strings.IndexByte(`\.abcdefghijklmnopqrstuvwxyz0123456789`, f.delimiter) >= 0:
		return invalidOption(`COPY delimiter cannot be "%c"`, f.delimiter)
	case f.csv && f.delimiter == f.quote:
		return invalidOption("COPY delimiter and quote must be different")
	case strings.IndexByte(f.null, f.delimiter) >= 0:
		return refusedOption("COPY delimiter must not appear in the NULL specification")
	case f.csv && strings.IndexByte(f.null, f.quote) >= 0:
		return refusedOption("CSV quote character must not appear in the NULL specification")
	}
	return nil
}

func oneByte(o Option) (byte, error) {
	if len(o.Value) != 1 {
		return 0, refusedOption("COPY %s must be a single one-byte character", o.Name)
	}
	return o.Value[0], nil
}

func parseBool(s string) (value, ok bool) {
	switch strings.ToLower(s) {
	case "true", "on", "1":
		return true, true
	case "false", "off", "0":
		return false, true
	}
	return false, false
}

func parseHeader(s string) (headerMode, error) {
	switch present, ok := parseBool(s); {
	case present:
		return skipHeader, nil
	case ok:
		return noHeader, nil
	case strings.EqualFold(s, "match"):
		return matchHeader, nil
	}
	return 0, sqlstate.Errorf(sqlstate.SyntaxError, `header requires a Boolean value or "match"`)
}

func invalidOption(format string, args ...any) error {
	return sqlstate.Errorf(sqlstate.InvalidParameterValue, format, args...)
}

func refusedOption(format string, args ...any) error {
	return sqlstate.Errorf(sqlstate.FeatureNotSupported, format, args...)
}
