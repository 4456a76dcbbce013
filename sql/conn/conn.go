package conn

import (
	"context"
	"time"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/ddl"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/pgcatalog"
	"github.com/batondb/baton/sql/settings"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

// Conn is one client's connection. One goroutine uses it at a time, and cancels
// a call by ending its context. Every error is a *sqlstate.Error, and has
// already failed the transaction: an implicit one is rolled back, and a block
// becomes Failed. A Conn heeds no context past a call. It may keep the strings
// and values that it is given, so they must not alias a reused buffer.
type Conn struct {
	engine    *Engine
	db        catalog.Database
	settings  *settings.State
	env       builtin.Env
	style     types.Style
	txn       transaction
	seen      mvcc.Session
	pgCatalog *pgcatalog.Reader
	login     *acl.Actor
	// checked is the catalog version that catchUp last saw, and followed that of followSettings.
	checked, followed uint64
	sequences         sequenceValues
	temp              catalog.Temp
	// tidied says that the connection has looked for abandoned temporary relations.
	tidied   bool
	advisory map[builtin.AdvisoryKey]*sessionLock
	// running is the context of the statement that is executing, with its timeout.
	running context.Context
	spill   spill.Session
	// meter asks the node for what statements, portals and savepoints hold.
	meter memory.Meter
	// sink is that of the statement in hand, for the notices of functions.
	sink    Sink
	account account

	// The unnamed statement and portal are kept apart, to be reused cheaply.
	statements map[string]*Statement
	unnamed    *Statement
	portals    map[string]*Portal
	portal     Portal

	// Buffers for the statement in hand.
	shape  parser.Shape
	simple Statement
}

// guard is deferred by every method that can fail. It confines a panic to this
// connection's transaction.
func (c *Conn) guard(err *error) {
	if p := recover(); p != nil {
		*err = exec.Panicked(p)
	}
	if *err != nil {
		*err = c.failWith(*err)
	}
}

func (c *Conn) failWith(err error) error {
	e := sqlstate.From(err)
	c.account.code = e.Code
	c.Fail()
	return e
}

// Query runs the statements of sql, stopping at the first error. Outside a
// block they form one transaction, which commits before the last Complete.
// Query drops the unnamed statement and portal, and needs no Sync.
func (c *Conn) Query(ctx context.Context, sql string, sink Sink) (err error) {
	ctx = c.begin(ctx, sql)
	defer c.rest()
	defer c.guard(&err)
	c.followSettings(ctx)
	c.unnamed = nil
	c.portal.close()
	s := c.simpleStatement(sql)
	defer func() { s.sql, s.node = "", nil }()
	several, err := c.load(s)
	if err != nil {
		return err
	}
	if several == nil {
		return c.runSimple(ctx, s, sink, true)
	}
	return c.runBatch(ctx, sql, several, sink)
}

// simpleStatement reuses the connection's Statement for a text.
func (c *Conn) simpleStatement(sql string) *Statement {
	c.simple = Statement{sql: sql, literals: c.simple.literals[:0]}
	return &c.simple
}

func (c *Conn) runSimple(ctx context.Context, s *Statement, sink Sink, last bool) error {
	p := &c.portal
	p.bind(s, nil)
	p.announce = true
	tag, _, err := c.execute(ctx, p, 0, sink)
	if err != nil {
		return err
	}
	p.close()
	if last {
		if err := c.commitImplicit(ctx); err != nil {
			return err
		}
	}
	return sink.Complete(tag)
}

// Sync commits the implicit transaction, if one is open.
func (c *Conn) Sync() (err error) {
	defer c.rest()
	defer c.guard(&err)
	c.timeCommit()
	return c.commitImplicit(context.Background())
}

// IdleLimit returns how long the client may take to send its next request, and the
// error that ends the connection after that. It returns nil if there is no limit.
func (c *Conn) IdleLimit() (time.Duration, *sqlstate.Error) {
	switch v := c.settings.Current; {
	case c.txn.block && v.IdleInBlockTimeout > 0:
		return v.IdleInBlockTimeout, sqlstate.Errorf(sqlstate.IdleInTransactionTimeout, "terminating connection due to idle-in-transaction timeout")
	case !c.txn.block && v.IdleTimeout > 0:
		return v.IdleTimeout, sqlstate.Errorf(sqlstate.IdleSessionTimeout, "terminating connection due to idle-session timeout")
	}
	return 0, nil
}

// Running returns the context of the statement that is calling a Sink, which has its
// statement_timeout. It is nil for Complete.
func (c *Conn) Running() context.Context { return c.running }

// Setting is a run-time parameter and its value.
type Setting = settings.Setting

// ChangedSettings returns the parameters that PostgreSQL reports to clients
// (server_version, client_encoding, ...): all of them at the first call, and
// afterwards those that have changed. It is cheap when none has.
func (c *Conn) ChangedSettings() []Setting { return c.settings.Changed() }

// Style returns how the connection now reads and writes values as text. It is
// valid until the next call of any method.
func (c *Conn) Style() *types.Style {
	now := c.style.Now
	c.style = c.settings.Current.Style
	c.style.Now = now
	return &c.style
}

// Encoding returns client_encoding. A Conn converts the data of COPY, and takes and
// gives all other text in UTF-8.
func (c *Conn) Encoding() *charset.Charset { return c.settings.Current.Encoding }

// now is the time of the transaction that a literal or a parameter is read for.
func (c *Conn) now() time.Time {
	if c.startTransaction(); c.env.TxnStart.IsZero() {
		c.env.TxnStart = time.Now()
	}
	return c.env.TxnStart
}

// Close rolls back any open transaction and ends the connection.
func (c *Conn) Close() {
	if c.db.ID != 0 && !c.account.Uncounted() {
		defer c.engine.connections.Add(-1)
	}
	defer c.account.Close()
	c.rollback()
	c.closePortals(nil)
	c.rest()
	session{c}.UnlockAll()
	if c.temp.Schema != "" {
		c.tidy(ddl.DiscardTemp())
		c.temp = catalog.Temp{}
	}
	c.engine.catalog.Leave(c.db)
	c.db.ID = 0
}

func (c *Conn) notice(sink Sink, code sqlstate.Code, message string) {
	if !c.settings.Current.HideNotices {
		sink.Notice(Notice{Severity: "NOTICE", Code: code, Message: message})
	}
}

func (c *Conn) warn(sink Sink, code sqlstate.Code, message string) {
	if !c.settings.Current.HideWarnings {
		sink.Notice(Notice{Severity: "WARNING", Code: code, Message: message})
	}
}
