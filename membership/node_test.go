package membership_test

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// lines is a log that a test reads as it is written.
type lines struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *lines) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *lines) has(part string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Contains(l.text.String(), part)
}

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
		log     lines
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

	enginetest.Eventually(t, "the node waits for a claim", func() bool { return log.has("no coordinator has claimed") })
	if _, _, err := theirs.Claim(ctx, ""); err != nil {
		t.Fatal(err)
	}
	enginetest.Eventually(t, "the node is refused", func() bool { return log.has("give both the same --storage") })
	if log.has("joined the cluster") {
		t.Error("the node joined")
	}
}
