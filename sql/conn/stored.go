package conn

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/settings"
)

// watchInterval is how often WatchSettings looks at the catalog's version.
const watchInterval = 100 * time.Millisecond

// SetDefault gives a parameter a value on this node, for as long as none is stored or
// set. It must come before the engine serves anyone.
func (e *Engine) SetDefault(name, value string) error {
	value, err := settings.Check(name, value)
	if err == nil {
		e.defaults = append(e.defaults, catalog.Setting{Name: name, Value: value})
	}
	return err
}

// StoredSettings returns what ALTER SYSTEM, ALTER DATABASE and ALTER ROLE have stored.
// It usually costs no message. The list must not be changed.
func (e *Engine) StoredSettings(ctx context.Context) (catalog.Settings, error) {
	access, err := e.catalog.Access(ctx)
	if err != nil {
		return nil, err
	}
	return access.Settings, nil
}

// Databases returns the names of the cluster's databases. It usually costs no message.
func (e *Engine) Databases(ctx context.Context) (map[page.DatabaseID]string, error) {
	access, err := e.catalog.Access(ctx)
	if err != nil {
		return nil, err
	}
	return access.DatabaseNames(), nil
}

// WatchSettings calls apply with the stored settings once the node has joined the
// cluster, and again soon after each change. It returns when ctx ends.
func (e *Engine) WatchSettings(ctx context.Context, apply func(catalog.Settings)) {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	var seen uint64
	var applied catalog.Settings
	for {
		if version := e.manager.CatalogVersion(); version != seen && e.manager.Ready() {
			// After a failure the version is still new, so the next tick tries again.
			if stored, err := e.StoredSettings(ctx); err == nil {
				if seen == 0 || !slices.Equal(stored, applied) {
					apply(stored)
				}
				seen, applied = version, stored
			}
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// startSettings gives a new connection its settings, the most particular last.
func (c *Conn) startSettings(ctx context.Context, access *catalog.Access, startup map[string]string) error {
	given, err := settings.Startup(startup)
	if err != nil {
		return err
	}
	stored, db, role := access.Settings, c.db.ID, c.login.ID
	c.identify(access)
	c.settings.Share(slices.Concat(c.engine.defaults, stored), db)
	for _, s := range slices.Concat(stored.For(db, 0), stored.For(0, role), stored.For(db, role)) {
		// Whoever stored a value was allowed to. One that no longer applies must not lock anyone out.
		if s.Name == settings.RoleName {
			_ = c.become(ctx, s.Name, &s.Value, false)
		} else {
			_ = c.settings.Set(s.Name, s.Value, false)
		}
	}
	for _, s := range given {
		name := strings.ToLower(s.Name)
		if isMode(name) {
			return sqlstate.Errorf(sqlstate.UndefinedObject, `unrecognized configuration parameter "%s"`, name)
		}
		if err := c.change(ctx, name, &s.Value, false); err != nil {
			return err
		}
	}
	c.settings.Started()
	return nil
}

// followSettings takes up, between transactions, what ALTER SYSTEM has changed.
func (c *Conn) followSettings(ctx context.Context) {
	if !c.txn.open && c.followed != c.engine.manager.CatalogVersion() {
		c.shareSettings(ctx)
	}
}

// shareSettings leaves a failure for the statement to meet, if it needs the cluster at all.
func (c *Conn) shareSettings(ctx context.Context) {
	if c.txn.block || c.txn.ChangedAccess() || !c.engine.manager.Ready() {
		return
	}
	ctx, cancel := c.withTimeout(ctx)
	defer cancel()
	version := c.engine.manager.CatalogVersion()
	if stored, err := c.engine.StoredSettings(ctx); err == nil {
		c.settings.Share(slices.Concat(c.engine.defaults, stored), c.db.ID)
		c.followed = version
	}
}
