package election

import (
	"context"
	"errors"
	"fmt"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/membership"
)

// resignPatience bounds a resignation. If it fails, the lease runs out.
const resignPatience = 2 * time.Second

// term is a membership.Term.
type term struct {
	*Etcd
	token string
	// leaseID belongs to whoever campaigns, confirms or resigns.
	leaseID clientv3.LeaseID
	// streams holds the stream that last renewed the lease, while it is not in use.
	streams chan *renewals
}

// renewals is a stream to one member. Opening one for each renewal would log in each time.
type renewals struct {
	pb.Lease_LeaseKeepAliveClient
	close context.CancelFunc
}

// inOffice runs ops, if the term is not over.
func (t *term) inOffice(ctx context.Context, ops ...clientv3.Op) (*clientv3.TxnResponse, error) {
	r, err := t.transact(ctx, []clientv3.Cmp{clientv3.Compare(clientv3.Value(t.termKey), "=", t.token)}, ops...)
	if err == nil && !r.Succeeded {
		err = membership.ErrDeposed
	}
	return r, err
}

// persist repeats a step until it succeeds or the term is over. Even a refusal is
// waited out, as it is no reason for a working leader to stop.
func (t *term) persist(ctx context.Context, step func() error) error {
	for {
		err := step()
		if err == nil || errors.Is(err, membership.ErrDeposed) {
			t.note(ctx, nil)
			return err
		}
		t.note(ctx, err)
		if err := pause(ctx); err != nil {
			return err
		}
	}
}

// Load implements membership.StateStore.
func (t *term) Load(ctx context.Context) (gtm.State, error) {
	var r *clientv3.TxnResponse
	err := t.persist(ctx, func() (err error) {
		r, err = t.inOffice(ctx, clientv3.OpGet(t.stateKey))
		return err
	})
	if err != nil {
		return gtm.State{}, err
	}
	return t.decode(read(r, 0))
}

// errUnreadable marks a state that no term of this coordinator could use.
var errUnreadable = errors.New("cannot read the state in etcd")

func (e *Etcd) decode(state entry) (gtm.State, error) {
	if state.revision == 0 {
		return gtm.State{}, nil
	}
	s, err := gtm.DecodeState([]byte(state.value))
	if err != nil {
		return gtm.State{}, fmt.Errorf("%w at %s: %w", errUnreadable, e.stateKey, err)
	}
	return s, nil
}

// Save implements membership.StateStore. It replaces only the revision that it has
// read, so that a try which lands late cannot undo the next Save.
func (t *term) Save(ctx context.Context, s gtm.State) error {
	value, err := s.Encode()
	if err != nil {
		return err
	}
	put := []clientv3.Op{clientv3.OpPut(t.stateKey, string(value))}
	return t.persist(ctx, func() error {
		for {
			r, err := t.inOffice(ctx, clientv3.OpGet(t.stateKey))
			if err != nil || read(r, 0).value == string(value) {
				return err
			}
			unchanged := []clientv3.Cmp{clientv3.Compare(clientv3.ModRevision(t.stateKey), "=", read(r, 0).revision)}
			r, err = t.inOffice(ctx, clientv3.OpTxn(unchanged, put, nil))
			if err != nil || r.Responses[0].GetResponseTxn().GetSucceeded() {
				return err
			}
		}
	})
}

// Confirm implements membership.Term.
func (t *term) Confirm(ctx context.Context) error {
	return t.persist(ctx, func() error {
		if _, err := ask(ctx, t.renew); err != nil {
			return err
		}
		r, err := t.inOffice(ctx, clientv3.OpGet(t.leaderKey))
		if err != nil || read(r, 0).lease == t.leaseID {
			return err
		}
		t.logger.Warn("the lease in etcd was lost, but nobody else has been elected; taking a new one")
		if err = t.takeLease(ctx); err == nil {
			_, err = t.inOffice(ctx, t.putName())
		}
		return err
	})
}

func (t *term) putName() clientv3.Op {
	return clientv3.OpPut(t.leaderKey, t.name, clientv3.WithLease(t.leaseID))
}

// takeLease replaces the lease. Any that is left over runs out by itself.
func (t *term) takeLease(ctx context.Context) error {
	grant, err := ask(ctx, func(ctx context.Context) (*clientv3.LeaseGrantResponse, error) {
		return t.client.Grant(ctx, int64(t.lease/time.Second))
	})
	if err == nil {
		t.leaseID = grant.ID
	}
	return err
}

// renew renews the lease once, if it still exists.
func (t *term) renew(ctx context.Context) (reply *pb.LeaseKeepAliveResponse, err error) {
	s, err := t.stream(ctx)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, s.close)
	_ = s.Send(&pb.LeaseKeepAliveRequest{ID: int64(t.leaseID)}) // Recv gives the cause of a failure
	if reply, err = s.Recv(); stop() && err == nil {
		t.keepStream(s)
	} else {
		s.close()
	}
	return reply, err
}

// stream takes the idle stream, or opens one that outlives ctx.
func (t *term) stream(ctx context.Context) (*renewals, error) {
	select {
	case s := <-t.streams:
		return s, nil
	default:
	}
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, end)()
	stream, err := pb.NewLeaseClient(t.client.ActiveConnection()).LeaseKeepAlive(life)
	if err != nil {
		end()
		return nil, err
	}
	return &renewals{stream, end}, nil
}

func (t *term) keepStream(s *renewals) {
	select {
	case t.streams <- s:
	default:
		s.close()
	}
}

// Resign implements membership.Term.
func (t *term) Resign() {
	select {
	case s := <-t.streams:
		s.close()
	default:
	}
	ctx, cancel := context.WithTimeout(context.Background(), resignPatience)
	defer cancel()
	// The key of the term stays, so that its revision never returns to an earlier one.
	_, err := t.inOffice(ctx, clientv3.OpPut(t.termKey, ""), clientv3.OpDelete(t.leaderKey))
	if err != nil && !errors.Is(err, membership.ErrDeposed) {
		t.logger.Warn("could not resign; a standby takes over when the lease has run out", "cause", err)
	}
}
