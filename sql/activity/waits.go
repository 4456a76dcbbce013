package activity

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// lockWaits gives the rows of baton.lock_waits: one for each waiter and blocker, the longest wait first.
func lockWaits(o *Observer) (out rows, _ error) {
	all, err := o.Sessions()
	if err != nil {
		return nil, err
	}
	waiters := slices.DeleteFunc(slices.Clone(all.All), func(s *message.Session) bool { return s.Claims.Wanted.Kind == message.NoClaim })
	slices.SortStableFunc(waiters, func(a, b *message.Session) int { return cmp.Compare(a.Claims.Since, b.Claims.Since) })
	for _, s := range waiters {
		lock, object, mode, err := o.describeWait(s)
		if err != nil {
			return nil, err
		}
		waiter := row{
			number(s.PID), number(s.PID.Node()), text(s.User), text(s.Database), text(lock), text(object), text(mode),
			Milliseconds(max(time.Since(s.Claims.Since.Time()), 0)), o.query(s),
		}
		blockers := all.Blockers(s.PID)
		if len(blockers) == 0 {
			out = append(out, append(waiter, types.Null, types.Null, types.Null, types.Null, types.Null))
		}
		for _, b := range blockers {
			state := types.Null
			if o.MaySee(b) {
				state = text(b.State)
			}
			out = append(out, slices.Concat(waiter, row{number(b.PID), number(b.PID.Node()), text(b.User), state, o.query(b)}))
		}
	}
	return out, nil
}

func (o *Observer) query(s *message.Session) types.Value {
	if o.MaySee(s) {
		return text(s.Query)
	}
	return text(HiddenQuery)
}

// describeWait says in words what a session waits for.
func (o *Observer) describeWait(s *message.Session) (lock, name, mode string, err error) {
	var object Object
	switch wanted := s.Claims.Wanted; wanted.Kind {
	case message.KeyClaim:
		high, low, pair := AdvisoryKey(wanted)
		if name = fmt.Sprint(int64(high)<<32 | int64(low)); pair {
			name = fmt.Sprintf("%d, %d", int32(high), int32(low))
		}
		return "advisory", name, ModeName(wanted, false), nil
	case message.TxClaim:
		lock = "row"
		object, err = o.Tree(mvcc.Tree(wanted.Tree))
	default:
		object, err = o.Object(s.DB, mvcc.ObjectID(wanted.Object))
		lock, mode = string(cmp.Or(object.Kind, "object")), ModeName(wanted, false)
	}
	switch {
	case s.DB != o.Txn.DB.ID && !o.Env.Actor.Has(acl.ReadAllStats): // that catalog may be closed to this role
	case object.Schema != "":
		name = catalog.Name{Schema: object.Schema, Name: object.Name}.Quoted()
	default:
		name = object.Name
	}
	return lock, name, mode, err
}
