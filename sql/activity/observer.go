package activity

import (
	"context"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
)

// Observer is one connection's sight of the cluster. A statement asks the nodes once
// about each topic, so that the views and functions in it agree.
type Observer struct {
	Registry *Registry
	Catalog  *catalog.Store
	// Txn follows whichever transaction the connection has.
	Txn  *catalog.Txn
	Env  *builtin.Env
	Warn func(message string)

	seen *sight
}

// sight is what one statement has learnt.
type sight struct {
	reports  map[message.Topic][]*message.Report
	status   *message.Status
	sessions *Sessions
	names    names
}

// Observing is the builtin.Session of a connection.
type Observing interface{ Observer() *Observer }

// ObserverOf returns the Observer of the connection that is running a view or a function.
func ObserverOf(env *builtin.Env) *Observer { return env.Session.(Observing).Observer() }

// Reset starts a statement, which must ask afresh.
func (o *Observer) Reset() { o.seen = nil }

func (o *Observer) sight() *sight {
	if o.seen == nil {
		o.seen = &sight{reports: map[message.Topic][]*message.Report{}, names: names{}}
	}
	return o.seen
}

// Reports returns those of the nodes that answer, and warns of the others.
func (o *Observer) Reports(topic message.Topic) ([]*message.Report, error) {
	seen, ctx := o.sight(), o.Env.Context
	if seen.reports[topic] == nil {
		reports, missing := o.Registry.Survey(ctx, topic)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		for _, err := range missing {
			o.Warn("the result is incomplete: " + err.Error())
		}
		seen.reports[topic] = reports
	}
	return seen.reports[topic], nil
}

// Status returns the coordinator's account of the nodes, which ask fetches. The coordinator
// answers once each node has answered it or been evicted.
func (o *Observer) Status(ask func(context.Context) (*message.Status, error)) (*message.Status, error) {
	seen := o.sight()
	if seen.status == nil {
		ctx, cancel := context.WithTimeout(o.Env.Context, coordinatorPatience)
		defer cancel()
		status, err := ask(ctx)
		switch {
		case o.Env.Context.Err() != nil:
			return nil, context.Cause(o.Env.Context)
		case err != nil && ctx.Err() != nil:
			return nil, sqlstate.Errorf(sqlstate.CannotConnectNow, "the coordinator gave no answer in %v", coordinatorPatience)
		case err != nil:
			return nil, sqlstate.Errorf(sqlstate.CannotConnectNow, "%v", err)
		}
		seen.status = status
	}
	return seen.status, nil
}

// Sessions returns the cluster's sessions.
func (o *Observer) Sessions() (*Sessions, error) {
	seen := o.sight()
	if seen.sessions == nil {
		reports, err := o.Reports(message.AboutSessions)
		if err != nil {
			return nil, err
		}
		seen.sessions = gather(reports)
	}
	return seen.sessions, nil
}

// HiddenQuery is shown in place of a query that the current role may not see.
const HiddenQuery = "<insufficient privilege>"

// MaySee reports whether the current role may know what a session is doing.
func (o *Observer) MaySee(s *message.Session) bool {
	return o.Env.Actor.Has(acl.ReadAllStats) || o.Env.Actor.Has(acl.RoleID(s.Role))
}
