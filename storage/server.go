package storage

import (
	"context"
	"fmt"
	"net"

	"github.com/batondb/baton/internal/wire"
)

// Serve serves a store to the Clients that connect to a listener, and returns a
// listener for any other connections. Closing that ends them all, and waits for
// the calls in progress.
func Serve(network *wire.Network, l net.Listener, store Store) net.Listener {
	return network.Divert(l, service, func(w *wire.Conn) {
		for q := new(request); receive(w, q.code) == nil; {
			r, err := q.run(context.Background(), store)
			if err != nil {
				r.fail(err)
			}
			if send(w, r.code) != nil {
				return
			}
			for _, p := range r.pages {
				p.Recycle()
			}
		}
	})
}

func (q *request) run(ctx context.Context, s Store) (r reply, err error) {
	switch q.method {
	case callClaim:
		r.cluster, r.epoch, err = s.Claim(ctx, q.cluster)
	case callLastClaim:
		r.cluster, r.epoch, err = s.LastClaim(ctx)
	case callClaimAfter:
		r.cluster, r.epoch, err = s.ClaimAfter(ctx, q.cluster, q.epoch)
	case callAdmit:
		r.epoch, err = s.Admit(ctx, q.by)
	case callFence:
		err = s.Fence(ctx, q.by, q.epoch)
	case callReserve:
		r.first, err = s.Reserve(ctx, q.by, q.counter, q.count)
	case callReadPages:
		r.pages, err = s.ReadPages(ctx, q.by, q.ids)
	case callWritePages:
		err = s.WritePages(ctx, q.by, q.pages)
	case callAppend:
		err = s.Append(ctx, q.by, q.offset, q.data)
	case callLogs:
		r.logs, err = s.Logs(ctx, q.by)
	case callReadLog:
		r.data, err = s.ReadLog(ctx, q.by, q.epoch, q.offset)
	case callTruncate:
		err = s.Truncate(ctx, q.by, q.epoch, q.offset)
	case callMarkCommitted:
		err = s.MarkCommitted(ctx, q.by, q.txs)
	case callCommitted:
		var b Bitmap
		b, err = s.Committed(ctx, q.by, q.chunk)
		r.data = b[:]
	case callCluster:
		r.cluster, err = s.Cluster(ctx, q.by)
	case callScanPages:
		r.pages, r.cursor, err = s.ScanPages(ctx, q.by, q.cursor)
	case callScanOutcomes:
		r.outcomes, r.cursor, err = s.ScanOutcomes(ctx, q.by, q.cursor)
	case callBeginRestore:
		r.epoch, err = s.BeginRestore(ctx)
	case callFinishRestore:
		err = s.FinishRestore(ctx, q.by)
	default:
		err = fmt.Errorf("unknown method %d", q.method)
	}
	return r, err
}
