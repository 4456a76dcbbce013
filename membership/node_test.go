package membership_test

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/logtest"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// Every store counts its epochs from 1, so fencing would not stop such a node from committing there.
func TestNodeOnAnotherClustersStorageIsRefused(t *testing.T) {
	ours, theirs := openStore(t), openStore(t)
	state, err := gtm.OpenStateFile(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = state.Close() }()
	var (
		network transport.Local
		running sync.WaitGroup
		log     logtest.Buffer
	)
	coordinator := membership.NewCoordinator(membership.CoordinatorConfig{Store: ours, State: state, Logger: quiet})
	network.Listen("coordinator", coordinator.Serve)
	node := membership.NewNode(membership.NodeConfig{
		Member: message.Member{Node: 1}, Coordinator: "coordinator", Dial: network.Dial, Store: theirs,
		Logger: slog.New(slog.NewTextHandler(&log, nil)),
	})
	ctx, stop := context.WithCancel(t.Context())
	defer network.Wait()
	defer running.Wait()
	defer stop()
	running.Go(func() { _ = coordinator.Run(ctx) })
	running.Go(func() { _ = node.Run(ctx) })

	enginetest.Eventually(t, "the node waits for a claim", func() bool { return strings.Contains(log.String(), "no coordinator has claimed") })
	if _, _, err := theirs.Claim(ctx, ""); err != nil {
		t.Fatal(err)
	}
	enginetest.Eventually(t, "the node is refused", func() bool { return strings.Contains(log.String(), "give both the same --storage") })
	if strings.Contains(log.String(), "joined the cluster") {
		t.Error("the node joined")
	}
}
