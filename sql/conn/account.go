package conn

import (
	"context"
	"log/slog"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/waitevent"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/activity"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/settings"
)

// account times a connection's statements, and tells its activity.Session of them.
//
// A statement's time is that of its Prepare, if it has just had one, its Execute,
// and the commit at the Sync that follows. The client's pauses between those do
// not count. Each step reads the clock twice, and the first reading also serves
// as the time of the statement and of its transaction.
type account struct {
	*activity.Session
	observer activity.Observer
	// watched is given with the session's wait slot added.
	given, watched context.Context

	// sql is the statement in hand, if pending.
	sql     string
	pending bool
	// since is when the step in hand began, if timing, and otherwise when the last one ended.
	since   time.Time
	timing  bool
	outcome activity.Outcome
	code    sqlstate.Code
	// values are the settings that the session last heard of.
	values *settings.Values
}

// Activity returns the node's sessions.
func (e *Engine) Activity() *activity.Registry { return e.activity }

func (c *Conn) openAccount(cfg Config, role *catalog.Role) {
	e := c.engine
	who := message.Session{PID: cfg.PID, DB: c.db.ID, Database: c.db.Name, Role: uint32(role.ID), User: role.Name}
	c.account.Session = e.activity.Open(who, cfg.Client)
	c.account.observer = activity.Observer{
		Registry: e.activity, Catalog: e.catalog, Txn: &c.txn.Txn, Env: &c.env,
		Warn: func(text string) { c.warn(c.sink, sqlstate.Warning, text) },
	}
}

func (s session) Observer() *activity.Observer { return &s.account.observer }

// begin starts a step of a statement, and returns the context to run it with.
func (c *Conn) begin(ctx context.Context, sql string) context.Context {
	a := &c.account
	c.turnTo(sql)
	a.since = time.Now()
	c.resume()
	a.Begin(sql, a.since, c.env.TxnStart)
	if ctx != a.given {
		a.given, a.watched = ctx, waitevent.With(ctx, &a.Wait)
	}
	return a.watched
}

// turnTo makes a statement the one in hand, to which any error is put down.
func (c *Conn) turnTo(sql string) {
	a := &c.account
	if a.outcome.Ran {
		c.settle(message.Running)
	}
	a.sql, a.pending = sql, true
}

// resume starts a step at account.since.
func (c *Conn) resume() {
	a := &c.account
	a.timing, c.env.StatementStart = true, a.since
	if c.env.TxnStart.IsZero() {
		c.env.TxnStart = a.since
	}
}

// pause ends the step in hand, if there is one.
func (a *account) pause() {
	if a.timing {
		took := time.Since(a.since)
		a.outcome.Took += took
		a.since, a.timing = a.since.Add(took), false
	}
}

// lap goes on to a statement of a batch, whose whole text stays on show.
func (c *Conn) lap(sql string) {
	c.account.pause()
	if c.env.TxnStart.IsZero() { // the one before has ended its transaction
		c.env.TxnStart = c.account.since
	}
	c.turnTo(sql)
	c.resume()
}

// ended counts a transaction.
func (a *account) ended(committed bool) {
	if committed {
		a.outcome.Commits++
	} else {
		a.outcome.Rollbacks++
	}
}

// timeCommit adds what is about to be done to the statement in hand, unless it
// is a commit that waits for nothing.
func (c *Conn) timeCommit() {
	if txn := c.txn.Txn.Txn; txn != nil && !c.txn.block && txn.Known() {
		c.account.since, c.account.timing = time.Now(), true
	}
}

// commit shows the wait of a commit that has one.
func (a *account) commit(txn *mvcc.Txn) error {
	if txn.Known() {
		a.Wait.Begin(waitevent.Commit)
		defer a.Wait.End()
	}
	return txn.Commit()
}

// rest ends a request.
func (c *Conn) rest() {
	switch c.Status() {
	case Idle:
		c.settle(message.Idle)
	case InBlock:
		c.settle(message.IdleInBlock)
	case Failed:
		c.settle(message.IdleInFailure)
	}
}

// restAfterFailure is rest for a request whose statement, if it has one, has failed.
func (c *Conn) restAfterFailure() {
	a := &c.account
	a.outcome.Ran, a.outcome.Failed, a.outcome.Deadlocked = a.pending, true, a.code == sqlstate.DeadlockDetected
	c.rest()
}

// settle ends the statement in hand, if there is one.
func (c *Conn) settle(state message.SessionState) {
	a, values := &c.account, c.settings.Current
	a.pause()
	if values != a.values {
		name, _ := values.Get("application_name")
		a.SetApplication(name.Value)
		a.values = values
	}
	txnStart := c.env.TxnStart
	if c.txn.failed && len(c.txn.savepoints) == 0 { // it holds nothing any more
		txnStart = time.Time{}
	}
	a.Record(a.outcome, state, a.since, txnStart)
	if a.pending && values.LogSlow && a.outcome.Took >= values.SlowAfter && !a.Uncounted() {
		c.logSlow()
	}
	a.sql, a.pending, a.outcome, a.code = "", false, activity.Outcome{}, ""
}

// logSlow writes the statement in hand to the log, whose handler quotes the client's text.
func (c *Conn) logSlow() {
	a := &c.account
	who := a.Brief()
	fields := []slog.Attr{
		slog.Float64("duration_ms", float64(a.outcome.Took.Microseconds())/1000), slog.Int("pid", int(who.PID)),
		slog.String("user", who.User), slog.String("database", who.Database),
		slog.String("application", who.Application), slog.String("client", who.Client),
	}
	if a.code != "" {
		fields = append(fields, slog.String("sqlstate", string(a.code)))
	}
	fields = append(fields, slog.String("statement", activity.Shown(a.sql)))
	c.engine.logger.LogAttrs(context.Background(), slog.LevelWarn, "slow statement", fields...)
}

// SetLogger says where slow statements are logged. It must come before any connection.
func (e *Engine) SetLogger(logger *slog.Logger) { e.logger = logger }
