package conn

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/activity"
	"github.com/batondb/baton/sql/auth"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/pgcatalog"
	"github.com/batondb/baton/sql/settings"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/stats"
)

// View is a read-only table of schema baton whose rows are computed on demand.
type View = catalog.View

// Engine holds what one node's connections share. It is safe for concurrent use.
type Engine struct {
	manager    *mvcc.Manager
	catalog    *catalog.Store
	plans      planCache
	statistics stats.Cache
	// password and override are those of SetPassword, and defaults those of SetDefault.
	password  auth.Verifier
	override  bool
	defaults  catalog.Settings
	passwords auth.Checker
	activity  *activity.Registry
	logger    *slog.Logger

	limits               Limits
	connections, refused atomic.Int64
}

// NewEngine returns the SQL engine of the node that m runs on.
func NewEngine(m *mvcc.Manager, views []View) *Engine {
	views = slices.Concat(pgcatalog.Views(), activity.Views(), views)
	return &Engine{manager: m, catalog: catalog.NewStore(m, views), activity: activity.NewRegistry(), logger: slog.Default()}
}

// PID names a connection in the cluster.
type PID = ident.PID

// NewPID returns one that no connection has.
func (e *Engine) NewPID() PID { return e.activity.NewPID() }

// Config says who connects, and to what.
type Config struct {
	// User defaults to postgres, and Database to User.
	User, Database string
	// Settings holds the other start-up parameters, "options" included.
	Settings map[string]string
	// PID comes from NewPID, which is called if it is zero.
	PID    PID
	Client activity.Client
}

// Connect opens a connection for a user whom the caller has authenticated: see
// Challenge and LogIn. It fails with 28000 if the user does not exist or may not log
// in, 53300 if the node is full, 3D000 if there is no such database,
// and 42501 if the user may not connect to it.
func (e *Engine) Connect(ctx context.Context, cfg Config) (*Conn, error) {
	role, err := e.mayLogIn(ctx, userName(cfg.User))
	if err != nil {
		return nil, sqlstate.From(err)
	}
	state := settings.NewState()
	if !cfg.Client.Uncounted {
		if err := e.takeSeat(role.Superuser); err != nil {
			return nil, err
		}
	}
	db, err := e.catalog.Enter(ctx, cmp.Or(cfg.Database, role.Name))
	if err != nil {
		if !cfg.Client.Uncounted {
			e.connections.Add(-1)
		}
		return nil, sqlstate.From(err)
	}
	c := &Conn{engine: e, db: db, settings: state, statements: map[string]*Statement{}, portals: map[string]*Portal{}}
	if cfg.PID == 0 {
		cfg.PID = e.NewPID()
	}
	c.style.Now = c.now
	c.env = builtin.Env{Database: db.Name, BackendPID: int32(cfg.PID), Style: c.Style, SetSetting: c.setConfig}
	c.spill, c.env.Spill = spill.Session{Dir: e.tempDir(), Limits: func() spill.Limits { return state.Current.Spill }}, &c.spill
	c.pgCatalog = pgcatalog.NewReader(&c.txn.Txn, state, session{c})
	c.env.Catalog, c.env.Session, c.advisory = c.pgCatalog, session{c}, map[builtin.AdvisoryKey]*sessionLock{}
	c.env.Schemas = func() ([]string, error) { return c.txn.Schemas(c.env.Context) }
	c.env.Setting = func(name string) (string, error) {
		s, err := c.setting(name)
		return s.Value, err
	}
	c.openAccount(cfg, role)
	if err := c.logIn(ctx, role, cfg.Settings); err != nil {
		c.Close()
		return nil, sqlstate.From(err)
	}
	c.rest()
	return c, nil
}
