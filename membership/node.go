package membership

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/internal/watermark"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/routing"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
)

const (
	rejoinPause = 50 * time.Millisecond
	// viewPatience is how long a peer's connection waits for this node to reach its view.
	viewPatience = 10 * time.Second
)

// NodeConfig is what a Node is made from.
type NodeConfig struct {
	Member       message.Member
	Coordinator  string // or several, parted by commas
	Dial         transport.Dialer
	Store        storage.Store
	BufferPool   int64
	PageSize     int
	Routing      routing.Mode
	Invalidation invalidation.Mode
	Logger       *slog.Logger
}

// Node keeps a node in the cluster, through one epoch after another.
type Node struct {
	cfg     NodeConfig
	manager mvcc.Manager
	stats   lcs.Stats
	current atomic.Pointer[epoch]
	view    watermark.Mark[message.View]
	life    context.Context // ends when Run returns
	end     context.CancelFunc
	// drainWanted ends when an operator asks for a drain.
	drainWanted context.Context
	wantDrain   context.CancelFunc
	draining    atomic.Bool
	reporter    atomic.Pointer[Reporter]
}

// epoch is the node's state from one Welcome until it leaves. None of it
// outlasts the epoch, as none of it can be trusted afterwards.
type epoch struct {
	ctx    context.Context
	engine *mvcc.Engine
	links  *links
	tasks  sync.WaitGroup
	// resumeLog ends the last PauseLog.
	resumeLog context.CancelFunc
}

// NewNode returns a node, which does nothing until Run.
func NewNode(cfg NodeConfig) *Node {
	n := &Node{cfg: cfg}
	n.life, n.end = context.WithCancel(context.Background())
	n.drainWanted, n.wantDrain = context.WithCancel(context.Background())
	return n
}

// Manager returns the node's transaction manager.
func (n *Node) Manager() *mvcc.Manager { return &n.manager }

// Survey asks the coordinator about the cluster.
func (n *Node) Survey(ctx context.Context) (*message.Status, error) {
	return Survey(ctx, n.cfg.Dial, n.cfg.Coordinator)
}

// errRefused marks a refusal that trying again cannot overcome.
var errRefused = errors.New("the coordinator refused this node")

// Run joins the cluster, and again whenever the node finds itself outside it,
// until ctx ends, it has drained, or it is refused for good.
func (n *Node) Run(ctx context.Context) error {
	defer n.end()
	defer n.manager.Close()
	said := ""
	wait := func(cause error) bool {
		if cause.Error() != said {
			if said = cause.Error(); errors.Is(cause, storage.ErrUnreachable) {
				n.cfg.Logger.Info("waiting for storage", "cause", cause)
			} else {
				n.cfg.Logger.Info("waiting for the coordinator", "address", n.cfg.Coordinator, "cause", cause)
			}
		}
		return !n.draining.Load()
	}
	for {
		joined, err := n.attend(ctx, wait)
		switch {
		case ctx.Err() != nil || n.draining.Load():
			return nil
		case errors.Is(err, errRefused):
			return err
		case joined:
			n.cfg.Logger.Warn("left the cluster", "cause", err)
			said = ""
		default:
			wait(err)
		}
		_ = sleep(ctx, rejoinPause)
	}
}

// attend joins the cluster and serves one epoch. It returns why that ended.
func (n *Node) attend(ctx context.Context, wait func(error) bool) (joined bool, err error) {
	cluster, claim, err := n.cfg.Store.LastClaim(ctx)
	if err != nil {
		return false, err
	}
	if claim == 0 {
		return false, errors.New("no coordinator has claimed this node's storage")
	}
	join := &message.Join{
		Version: message.Version,
		Member:  n.cfg.Member,
		Modes:   fmt.Sprintf("--routing %s --invalidation %s", n.cfg.Routing, n.cfg.Invalidation),
		Cluster: string(cluster),
	}
	conn, batch, err := seek(ctx, n.cfg.Dial, n.cfg.Coordinator, join, wait)
	if err != nil {
		return false, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	switch first := batch[0].(type) {
	case *message.Welcome:
		return true, n.serve(conn, first, batch[1:])
	case *message.Refused:
		if first.Final {
			return false, fmt.Errorf("%w: %s", errRefused, first.Reason)
		}
		return false, errors.New(first.Reason)
	}
	return false, fmt.Errorf("unexpected %T", batch[0])
}

// serve applies the coordinator's messages, from batch on, until the epoch ends.
func (n *Node) serve(conn transport.Conn, w *message.Welcome, batch []message.Message) (cause error) {
	ctx, cancel := context.WithCancelCause(context.Background())
	var once sync.Once
	fail := func(err error) {
		once.Do(func() {
			cause = err
			cancel(mvcc.Lost(err))
			conn.Close()
		})
	}
	e := &epoch{ctx: ctx, resumeLog: func() {}, links: newLinks(n.cfg.Member.Node, conn, n.cfg.Dial)}
	e.links.enter(w.View, w.Members)
	e.engine = n.manager.NewEngine(ctx, mvcc.EngineConfig{
		Store:    n.cfg.Store,
		PageSize: n.cfg.PageSize,
		Post:     conn.Post,
		Pool: lcs.Config{
			Node: n.cfg.Member.Node, Welcome: w, Capacity: n.cfg.BufferPool, Stats: &n.stats,
			Routing: n.cfg.Routing, Invalidation: n.cfg.Invalidation, Send: e.links.send, Fail: fail,
		},
	})
	n.current.Store(e)
	n.view.Raise(w.View)
	n.manager.Attach(e.engine)
	n.cfg.Logger.Info("joined the cluster", "epoch", w.Epoch)

	var err error
	for ; err == nil; batch, err = conn.Recv() {
		for _, m := range batch {
			n.handle(e, conn, m)
		}
	}
	fail(fmt.Errorf("lost the coordinator: %w", err))
	e.links.close()
	e.tasks.Wait()
	e.engine.Wait()
	return cause
}

func (n *Node) handle(e *epoch, conn transport.Conn, m message.Message) {
	pool := e.engine.Pool()
	switch m := m.(type) {
	case *message.Members:
		e.links.setMembers(m.Members)
		pool.SetMembers(m.Members)
		conn.Send(&message.Answer{Call: m.Call})
	case *message.Barrier:
		pool.Barrier(m, func() { e.links.enter(m.View, m.Members) })
		n.view.Raise(m.View)
	case *message.BeginCheckpoint:
		e.tasks.Go(func() {
			if cut, err := e.engine.BeginCheckpoint(m.Checkpoint); err == nil {
				conn.Send(&message.Answer{Call: m.Call, LogEnd: cut})
			}
		})
	case *message.FinishCheckpoint:
		e.tasks.Go(func() {
			if pool.FinishCheckpoint() == nil {
				conn.Send(&message.Answer{Call: m.Call})
			}
		})
	case *message.PauseLog:
		e.pauseLog(conn, m)
	case *message.ResumeLog:
		e.resumeLog()
	case *message.Drain:
		n.wantDrain()
	case *message.Survey:
		e.tasks.Go(func() { conn.Send(&message.Answer{Call: m.Call, Usage: n.usage(e)}) })
	default:
		e.engine.FromCoordinator(m)
	}
}

// Serve is the transport.Handler for connections from peers.
func (n *Node) Serve(conn transport.Conn) {
	defer context.AfterFunc(n.life, conn.Close)()
	batch, err := conn.Recv()
	if err != nil {
		return
	}
	if q, ok := batch[0].(*message.Inquiry); ok {
		n.answer(conn, q)
		return
	}
	hello, ok := batch[0].(*message.Hello)
	if !ok || hello.To != n.cfg.Member.Node {
		return
	}
	ctx, cancel := context.WithTimeout(n.life, viewPatience)
	err = n.view.Wait(ctx, hello.View)
	cancel()
	e := n.current.Load()
	if err != nil || e == nil {
		return
	}
	defer context.AfterFunc(e.ctx, conn.Close)()
	for batch = batch[1:]; err == nil; batch, err = conn.Recv() {
		for _, m := range batch {
			e.engine.Pool().FromPeer(hello.From, hello.View, m)
		}
	}
}
