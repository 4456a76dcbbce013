package conn

import (
	"context"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

// watcherPatience is how long a watcher waits for the cluster, before it makes do with what the node last knew.
const watcherPatience = time.Second

// Ready reports whether the node is in the cluster, and takes transactions.
func (e *Engine) Ready() bool { return e.manager.Ready() }

// Watcher is a client that has logged in to watch the node, and has no connection.
type Watcher struct {
	User string
	// Trusted says that it needed no password.
	Trusted bool
	// Databases has the names of the cluster's.
	Databases map[page.DatabaseID]string
}

// AdmitWatcher is LogIn for a role that must have pg_monitor's privileges, and fails
// with 42501 if it has not. A node that the cluster does not answer goes by the roles
// that it last knew. If it never knew any, the error is 57P03.
func (e *Engine) AdmitWatcher(ctx context.Context, c Credentials) (Watcher, error) {
	access := e.knownAccess(ctx)
	if access == nil {
		return Watcher{}, sqlstate.Errorf(sqlstate.CannotConnectNow, "this node is waiting to join the cluster")
	}
	challenge := e.challenge(access, c.User, c.Trusting)
	if err := e.answer(challenge, c); err != nil {
		return Watcher{}, err
	}
	role, err := e.loginRole(access, challenge.user)
	if err != nil {
		return Watcher{}, err
	}
	if !access.Actor(role.ID, 0).Has(acl.Monitor) {
		return Watcher{}, sqlstate.Errorf(sqlstate.InsufficientPrivilege, `role "%s" does not have the privileges of pg_monitor`, role.Name)
	}
	return Watcher{User: role.Name, Trusted: challenge.Verifier == "", Databases: access.DatabaseNames()}, nil
}

func (e *Engine) knownAccess(ctx context.Context) *catalog.Access {
	if e.Ready() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), watcherPatience)
		defer cancel()
		if access, err := e.catalog.Access(ctx); err == nil {
			return access
		}
	}
	return e.catalog.LastAccess()
}
