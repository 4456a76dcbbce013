package election

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/batondb/baton/membership"
)

const (
	// A standby polls, because a watch through a frozen member would just stay silent.
	pollInterval = 200 * time.Millisecond
	// gracePolls is for how many polls in a row a leader's lease must have been
	// gone before the leader is replaced.
	gracePolls = 5
)

// Etcd is a membership.Election for one candidate, which campaigns for one term at a time.
type Etcd struct {
	name                         string
	termKey, leaderKey, stateKey string
	lease                        time.Duration
	logger                       *slog.Logger
	config                       clientv3.Config
	client                       *clientv3.Client // nil until Campaign has logged in
	failing                      atomic.Bool
}

// New returns the election for the candidate with a name. It does not wait for etcd.
func New(cfg Config, name string, logger *slog.Logger) (*Etcd, error) {
	config, err := cfg.clientConfig()
	if err != nil {
		return nil, err
	}
	tune(&config)
	prefix := strings.TrimRight(cfg.Prefix, "/")
	return &Etcd{
		name: name, termKey: prefix + "/term", leaderKey: prefix + "/leader", stateKey: prefix + "/state",
		lease: cfg.Lease, logger: logger, config: config,
	}, nil
}

// Close ends the connections to etcd. No call may be running.
func (e *Etcd) Close() error {
	if e.client == nil {
		return nil
	}
	return e.client.Close()
}

// connect makes the client, which logs in if there is a user.
func (e *Etcd) connect(ctx context.Context) (err error) {
	if e.client != nil {
		return nil
	}
	// The client has to outlive ctx, for the resignation.
	life, end := context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, end)()
	config := e.config
	config.Context = life
	e.client, err = clientv3.New(config)
	return err
}

// Campaign implements membership.Election.
func (e *Etcd) Campaign(ctx context.Context, report func(leader string, err error)) (membership.Term, error) {
	t := &term{Etcd: e, token: rand.Text(), streams: make(chan *renewals, 1)}
	for vacant := 0; ; {
		last, leader, err := e.look(ctx)
		if vacant++; err != nil || leader.revision != 0 {
			vacant = 0
		}
		// An earlier try may have won although its answer was lost.
		won := last.value == t.token
		if !won && vacant > 0 && (last.value == "" || vacant > gracePolls) {
			won, err = t.stand(ctx, last)
		}
		if errors.Is(err, errUnreadable) {
			return nil, err
		}
		if refused(err) {
			return nil, fmt.Errorf("etcd refuses this coordinator the key %s: %w", e.termKey, err)
		}
		if e.note(ctx, err); won {
			return t, nil
		}
		report(leader.value, err)
		if err := pause(ctx); err != nil {
			return nil, err
		}
	}
}

// look reads the last term, and who leads.
func (e *Etcd) look(ctx context.Context) (term, leader entry, err error) {
	if err := e.connect(ctx); err != nil {
		return term, leader, err
	}
	// The state is read to learn now, and not at the take-over, if it cannot be.
	r, err := e.transact(ctx, nil, clientv3.OpGet(e.termKey), clientv3.OpGet(e.leaderKey), clientv3.OpGet(e.stateKey))
	if err == nil {
		_, err = e.decode(read(r, 2))
	}
	if err != nil {
		return term, leader, err
	}
	return read(r, 0), read(r, 1), nil
}

// stand tries to start this term in place of the last.
func (t *term) stand(ctx context.Context, last entry) (won bool, err error) {
	if err := t.takeLease(ctx); err != nil {
		return false, err
	}
	r, err := t.transact(ctx,
		[]clientv3.Cmp{
			clientv3.Compare(clientv3.ModRevision(t.termKey), "=", last.revision),
			clientv3.Compare(clientv3.ModRevision(t.leaderKey), "=", 0),
		},
		clientv3.OpPut(t.termKey, t.token), t.putName())
	return err == nil && (r.Succeeded || read(r, 0).value == t.token), err
}
