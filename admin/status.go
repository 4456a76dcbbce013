package admin

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

var errNoAddress = errors.New("no address was given")

// Status is what the coordinator knows of its nodes.
type Status struct {
	CoordinatorEpoch ident.Epoch `json:"coordinator_epoch"`
	// Leader is the coordinator's address, if it was elected.
	Leader string `json:"leader,omitempty"`
	Nodes  []Node `json:"nodes"`
}

// Node is one node of a Status, as in the view baton.nodes.
type Node struct {
	ID          int               `json:"id"`
	State       message.NodeState `json:"state"`
	Epoch       ident.Epoch       `json:"epoch"`
	PGAddress   string            `json:"pg_address"`
	GRPCAddress string            `json:"grpc_address"`
	// LastDeparture says why the node last left the cluster, if it ever did.
	LastDeparture string `json:"last_departure"`
}

// StatusFromCoordinator asks the leader among some coordinators, which works with no node up.
func StatusFromCoordinator(ctx context.Context, dial transport.Dialer, coordinators string, timeout time.Duration) (*Status, error) {
	if err := membership.CheckCoordinators(coordinators); err != nil {
		return nil, err
	}
	// They are asked side by side, so the time for all can go to waiting out an election.
	timeout *= time.Duration(len(membership.Addresses(coordinators)))
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("no answer within %v", timeout))
	defer cancel()
	survey, err := membership.Survey(ctx, dial, coordinators)
	if err != nil {
		return nil, err
	}
	status := &Status{CoordinatorEpoch: survey.Epoch, Leader: survey.Leader, Nodes: []Node{}}
	for _, n := range survey.Nodes {
		status.Nodes = append(status.Nodes, Node{
			ID: int(n.Member.Node), State: n.State, Epoch: n.Epoch,
			PGAddress: n.Member.PGAddress, GRPCAddress: n.Member.Address, LastDeparture: n.Reason,
		})
	}
	return status, nil
}

// StatusFromNode asks each of cfg.Addrs in turn, for at most timeout, until one
// that is in the cluster answers.
func StatusFromNode(ctx context.Context, cfg client.Config, timeout time.Duration) (*Status, error) {
	if len(cfg.Addrs) == 0 {
		return nil, errNoAddress
	}
	var failures []error
	for _, addr := range cfg.Addrs {
		one := cfg
		one.Addrs = []string{addr}
		status, err := askNode(ctx, one, timeout)
		if err == nil || ctx.Err() != nil || client.SQLState(err) == string(sqlstate.InvalidPassword) {
			return status, err
		}
		if client.SQLState(err) == string(sqlstate.QueryCanceled) {
			err = fmt.Errorf("the node at %s is up, but did not hear from the coordinator within %v", addr, timeout)
		}
		failures = append(failures, err)
	}
	return nil, errors.Join(failures...)
}

func askNode(ctx context.Context, cfg client.Config, timeout time.Duration) (*Status, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	const sql = `SELECT coordinator_epoch, coalesce(leader, ''), id, state, epoch, pg_address, grpc_address, coalesce(last_departure, '')
		FROM baton.nodes ORDER BY id`
	status := &Status{Nodes: []Node{}}
	err := query(ctx, cfg, sql, nil, func(rows *client.Rows) error {
		var n Node
		err := rows.Scan(&status.CoordinatorEpoch, &status.Leader, &n.ID, &n.State, &n.Epoch, &n.PGAddress, &n.GRPCAddress, &n.LastDeparture)
		status.Nodes = append(status.Nodes, n)
		return err
	})
	if err != nil {
		return nil, err
	}
	return status, nil
}
