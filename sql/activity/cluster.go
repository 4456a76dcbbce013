package activity

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

const (
	// patience is how long a node has to answer. It is less than a frozen node takes to be evicted.
	patience = 2 * time.Second
	// coordinatorPatience outlasts an eviction and an election.
	coordinatorPatience = 30 * time.Second
)

var errNoAnswer = fmt.Errorf("timed out after %v", patience)

// Cluster reaches the nodes, this one included.
type Cluster interface {
	Members() []ident.Node
	Ask(ctx context.Context, to ident.Node, q *message.Inquiry) (*message.Report, error)
}

// alone is a cluster of one node.
type alone struct{ *Registry }

func (a alone) Members() []ident.Node { return []ident.Node{a.node} }

func (a alone) Ask(_ context.Context, _ ident.Node, q *message.Inquiry) (*message.Report, error) {
	return a.Report(q), nil
}

func (r *Registry) ask(ctx context.Context, to ident.Node, q *message.Inquiry) (*message.Report, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errNoAnswer)
	defer cancel()
	report, err := r.cluster.Ask(ctx, to, q)
	if err != nil {
		return nil, fmt.Errorf("node %d did not answer: %w", to, err)
	}
	return report, nil
}

// Survey asks every node at once. It returns the reports in order of node, and
// an error for each node that gave none.
func (r *Registry) Survey(ctx context.Context, topic message.Topic) (reports []*message.Report, missing []error) {
	members := r.cluster.Members()
	answers, errs := make([]*message.Report, len(members)), make([]error, len(members))
	var asking sync.WaitGroup
	for i, node := range members {
		asking.Go(func() { answers[i], errs[i] = r.ask(ctx, node, &message.Inquiry{Topic: topic}) })
	}
	asking.Wait()
	for i, err := range errs {
		if err == nil {
			reports = append(reports, answers[i])
		} else {
			missing = append(missing, err)
		}
	}
	return reports, missing
}
