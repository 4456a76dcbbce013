package activity

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/sql/acl"
)

// exitPoll is how often a caller that waits for a session's end asks again.
const exitPoll = 20 * time.Millisecond

// Signal signals a session on any node, if the current role may, and reports whether there is one.
func (o *Observer) Signal(pid ident.PID, signal message.Signal) (bool, error) {
	target, err := o.find(pid, message.NoSignal)
	if err == nil && target != nil {
		if err = o.maySignal(acl.RoleID(target.Role), signal); err == nil {
			target, err = o.find(pid, signal)
		}
	}
	if err == nil && target == nil {
		o.Warn(fmt.Sprintf("PID %d is not a PostgreSQL backend process", pid))
	}
	return target != nil, err
}

func (o *Observer) maySignal(role acl.RoleID, signal message.Signal) error {
	access, err := o.Txn.Access(o.Env.Context)
	if err != nil {
		return err
	}
	bySuperuser, byMember := "cancel superuser query", "query is being canceled"
	if signal == message.Terminate {
		bySuperuser, byMember = "terminate superuser process", "process is being terminated"
	}
	switch actor := o.Env.Actor; {
	case access.IsSuperuser(role) && !actor.Superuser:
		return sqlstate.Errorf(sqlstate.InsufficientPrivilege, "must be a superuser to %s", bySuperuser)
	case !actor.Has(role) && !actor.Has(acl.SignalBackend):
		return sqlstate.Errorf(sqlstate.InsufficientPrivilege, "must be a member of the role whose %s or member of pg_signal_backend", byMember)
	}
	return nil
}

// AwaitExit reports whether a session has ended within a time.
func (o *Observer) AwaitExit(pid ident.PID, limit time.Duration) (bool, error) {
	for deadline := time.Now().Add(limit); ; {
		if target, err := o.find(pid, message.NoSignal); target == nil {
			return err == nil, err
		}
		left := time.Until(deadline)
		if left <= 0 {
			o.Warn(fmt.Sprintf("backend with PID %d did not terminate within %d milliseconds", pid, limit.Milliseconds()))
			return false, nil
		}
		select {
		case <-time.After(min(left, exitPoll)):
		case <-o.Env.Context.Done():
		}
	}
}

// find returns a session, or nil if there is none, and sends it a signal.
func (o *Observer) find(pid ident.PID, signal message.Signal) (*message.Session, error) {
	r, ctx := o.Registry, o.Env.Context
	if pid <= 0 || !slices.Contains(r.cluster.Members(), pid.Node()) {
		return nil, nil
	}
	report, err := r.ask(ctx, pid.Node(), &message.Inquiry{Topic: message.AboutSessions, Only: pid, Signal: signal})
	switch {
	case ctx.Err() != nil: // perhaps by its own signal
		return nil, context.Cause(ctx)
	case err != nil:
		return nil, sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, "could not reach process %d: %v", pid, err)
	case len(report.Sessions) == 0:
		return nil, nil
	}
	return &report.Sessions[0], nil
}
