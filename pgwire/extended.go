package pgwire

import (
	"fmt"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// What Describe and Close may name.
const (
	targetStatement = 'S'
	targetPortal    = 'P'
)

const (
	textFormat   = 0
	binaryFormat = 1
	// nullLength stands in place of a NULL's length.
	nullLength = -1
)

// formats holds a format for each value, one for all, or none for all text.
type formats []int16

func (f formats) of(i int) int16 {
	switch len(f) {
	case 0:
		return textFormat
	case 1:
		return f[0]
	}
	return f[i]
}

func (f formats) fits(values int) bool { return len(f) <= 1 || len(f) == values }

// readFormats reads a list of formats into f's storage.
func readFormats(m *message, f formats) formats {
	f = f[:0]
	for n := m.count(); n > 0 && m.err == nil; n-- {
		format := int16(m.count())
		if format != textFormat && format != binaryFormat {
			m.fail(sqlstate.Errorf(sqlstate.InvalidParameterValue, "unsupported format code: %d", format))
		}
		f = append(f, format)
	}
	return f
}

func (c *client) parse(m *message) error {
	name, sql := m.text(), m.text()
	var params []types.OID
	for n := m.count(); n > 0 && m.err == nil; n-- {
		params = append(params, types.OID(m.int32()))
	}
	if err := m.end(); err != nil {
		return err
	}
	if _, err := c.conn.Prepare(c.ctx, name, sql, params); err != nil {
		return err
	}
	c.out.signal(msgParseComplete)
	return nil
}

func (c *client) bind(m *message) error {
	portalName, statementName := m.text(), m.text()
	if m.err != nil {
		return m.err
	}
	stmt, err := c.conn.Statement(statementName)
	if err != nil {
		return err
	}
	defer func() { clear(c.args) }()
	if err := c.readArguments(m, portalName, statementName, stmt.Params()); err != nil {
		return err
	}
	c.formats = readFormats(m, c.formats)
	if err := m.end(); err != nil {
		return err
	}
	portal, err := c.conn.Bind(c.ctx, portalName, stmt, c.args)
	if err != nil {
		return err
	}
	if columns := portal.Columns(); columns != nil && !c.formats.fits(len(columns)) {
		c.conn.ClosePortal(portalName)
		return violation("bind message has %d result formats but query has %d columns", len(c.formats), len(columns))
	}
	portal.Formats = append(portal.Formats, c.formats...)
	c.out.signal(msgBindComplete)
	return nil
}

// readArguments fills c.args from a Bind.
func (c *client) readArguments(m *message, portalName, statementName string, params []types.OID) error {
	c.args, c.argFormats = c.args[:0], readFormats(m, c.argFormats)
	switch n := m.count(); {
	case m.err != nil:
		return m.err
	case !c.argFormats.fits(n):
		return violation("bind message has %d parameter formats but %d parameters", len(c.argFormats), n)
	case n != len(params):
		return violation(`bind message supplies %d parameters, but prepared statement "%s" requires %d`,
			n, statementName, len(params))
	case n > 0 && c.conn.Status() == conn.Failed:
		return transactionFailed()
	}
	for i, oid := range params {
		v, err := readArgument(m, c.conn.Style(), oid, c.argFormats.of(i))
		if err != nil {
			return inArgument(err, portalName, i)
		}
		c.args = append(c.args, v)
	}
	return nil
}

func readArgument(m *message, style *types.Style, oid types.OID, format int16) (types.Value, error) {
	length := m.int32()
	if length == nullLength {
		return types.Null, nil
	}
	data := m.bytes(int(length))
	err := m.err
	if err == nil && m.page.converts() {
		data, err = m.page.convert(m.page.decode, data, oid, format)
	}
	switch {
	case err != nil:
		return types.Null, err
	case format == binaryFormat:
		return types.ParseBinary(oid, data)
	default:
		return style.ParseText(oid, data)
	}
}

// inArgument adds to err which argument caused it.
func inArgument(err error, portalName string, i int) error {
	e := *sqlstate.From(err)
	e.Where = fmt.Sprintf("unnamed portal parameter $%d", i+1)
	if portalName != "" {
		e.Where = fmt.Sprintf(`portal "%s" parameter $%d`, portalName, i+1)
	}
	return &e
}

func transactionFailed() error {
	return sqlstate.Errorf(sqlstate.InFailedSQLTransaction,
		"current transaction is aborted, commands ignored until end of transaction block")
}

func (c *client) describe(m *message) error {
	target, name := m.byte(), m.text()
	if err := m.end(); err != nil {
		return err
	}
	switch target {
	case targetStatement:
		return c.describeStatement(name)
	case targetPortal:
		return c.describePortal(name)
	}
	return violation("invalid DESCRIBE message subtype %d", target)
}

func (c *client) describeStatement(name string) error {
	stmt, err := c.conn.Statement(name)
	if err != nil {
		return err
	}
	if stmt.Columns() != nil && c.conn.Status() == conn.Failed {
		return transactionFailed()
	}
	c.out.begin(msgParameterDescription)
	c.out.int16(int16(len(stmt.Params())))
	for _, oid := range stmt.Params() {
		c.out.int32(int32(oid))
	}
	c.out.end()
	c.describeResult(stmt.Columns(), nil)
	return nil
}

func (c *client) describePortal(name string) error {
	portal, err := c.conn.Portal(name)
	if err != nil {
		return err
	}
	if portal.Columns() != nil && c.conn.Status() == conn.Failed {
		return transactionFailed()
	}
	c.describeResult(portal.Columns(), portal.Formats)
	return nil
}

func (c *client) describeResult(columns []conn.Column, f formats) {
	if columns == nil {
		c.out.signal(msgNoData)
		return
	}
	c.out.rowDescription(columns, f)
}

func (c *client) execute(m *message) error {
	name, maxRows := m.text(), m.int32()
	if err := m.end(); err != nil {
		return err
	}
	portal, err := c.conn.Portal(name)
	if err != nil {
		return err
	}
	c.columns, c.formats = portal.Columns(), append(c.formats[:0], portal.Formats...)
	suspended, err := c.conn.Execute(c.ctx, portal, int64(max(maxRows, 0)), (*sink)(c))
	if suspended && err == nil {
		c.out.signal(msgPortalSuspended)
	}
	return err
}

func (c *client) close(m *message) error {
	target, name := m.byte(), m.text()
	if err := m.end(); err != nil {
		return err
	}
	switch target {
	case targetStatement:
		c.conn.CloseStatement(name)
	case targetPortal:
		c.conn.ClosePortal(name)
	default:
		return violation("invalid CLOSE message subtype %d", target)
	}
	c.out.signal(msgCloseComplete)
	return nil
}
