package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/batondb/baton/api/cluster/v1"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/rpcopt"
	"github.com/batondb/baton/page"
)

// ErrUnreachable is returned by a Client that has waited for storage in vain.
// The call may have taken effect.
var ErrUnreachable = errors.New("storage is unreachable")

const (
	// patience is how long a call is repeated while storage is away.
	patience   = 20 * time.Second
	retryPause = 50 * time.Millisecond
)

// Client is a Store in another process. Its calls ride out a restart of that process.
type Client struct {
	conn *grpc.ClientConn
	rpc  pb.StorageServiceClient

	appendMu  sync.Mutex
	appends   pb.StorageService_AppendClient // nil until needed, and after an error
	endStream context.CancelFunc
}

// Dial returns a Client, without waiting for storage to be up.
func Dial(address string) (*Client, error) {
	conn, err := rpcopt.Dial(address)
	if err != nil {
		return nil, fmt.Errorf("storage address %q: %w", address, err)
	}
	return &Client{conn: conn, rpc: pb.NewStorageServiceClient(conn)}, nil
}

// Close ends the connection, and with it any call.
func (c *Client) Close() error { return c.conn.Close() }

// retry repeats attempt while storage is unreachable.
func retry(ctx context.Context, attempt func() error) error {
	var deadline time.Time
	for {
		err := attempt()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		s := status.Convert(err)
		for known, code := range errorCodes {
			if s.Code() == code {
				return known
			}
		}
		switch {
		case s.Code() != codes.Unavailable:
			return fmt.Errorf("storage: %s", s.Message())
		case deadline.IsZero():
			deadline = time.Now().Add(patience)
		case time.Now().After(deadline):
			return fmt.Errorf("%w: %s", ErrUnreachable, s.Message())
		}
		time.Sleep(retryPause)
	}
}

func call[Req, Resp any](ctx context.Context, rpc func(context.Context, Req, ...grpc.CallOption) (Resp, error), req Req) (resp Resp, err error) {
	err = retry(ctx, func() error {
		resp, err = rpc(ctx, req)
		return err
	})
	return resp, err
}

// Claim implements Store.
func (c *Client) Claim(ctx context.Context, cluster ClusterID) (ClusterID, ident.Epoch, error) {
	r, err := call(ctx, c.rpc.Claim, &pb.ClaimRequest{Cluster: string(cluster)})
	return ClusterID(r.GetCluster()), ident.Epoch(r.GetEpoch()), err
}

// Admit implements Store.
func (c *Client) Admit(ctx context.Context, by ident.Epoch) (ident.Epoch, error) {
	r, err := call(ctx, c.rpc.Admit, &pb.AdmitRequest{By: uint32(by)})
	return ident.Epoch(r.GetEpoch()), err
}

// Fence implements Store.
func (c *Client) Fence(ctx context.Context, by, epoch ident.Epoch) error {
	_, err := call(ctx, c.rpc.Fence, &pb.FenceRequest{By: uint32(by), Epoch: uint32(epoch)})
	return err
}

// Reserve implements Store.
func (c *Client) Reserve(ctx context.Context, by ident.Epoch, counter Counter, count uint64) (uint64, error) {
	r, err := call(ctx, c.rpc.Reserve, &pb.ReserveRequest{By: uint32(by), Counter: string(counter), Count: count})
	return r.GetFirst(), err
}

// ReadPages implements Store.
func (c *Client) ReadPages(ctx context.Context, by ident.Epoch, ids []page.ID) ([]page.Page, error) {
	r, err := call(ctx, c.rpc.ReadPages, &pb.ReadPagesRequest{By: uint32(by), Ids: convert(ids, func(id page.ID) *pb.PageID {
		return &pb.PageID{Database: uint32(id.DB), Number: uint64(id.No)}
	})})
	if err == nil && len(r.GetPages()) != len(ids) {
		err = fmt.Errorf("storage returned %d pages for %d ids", len(r.GetPages()), len(ids))
	}
	return convert(r.GetPages(), bytesPage), err
}

// WritePages implements Store.
func (c *Client) WritePages(ctx context.Context, by ident.Epoch, pages []page.Page) error {
	_, err := call(ctx, c.rpc.WritePages, &pb.WritePagesRequest{By: uint32(by), Pages: convert(pages, pageBytes)})
	return err
}

// Append implements Store, on a stream that stays open between calls.
func (c *Client) Append(ctx context.Context, by ident.Epoch, offset ident.LogOffset, data []byte) error {
	c.appendMu.Lock()
	defer c.appendMu.Unlock()
	req := &pb.AppendRequest{By: uint32(by), Offset: uint64(offset), Data: data}
	return retry(ctx, func() error {
		err := c.appendOnce(ctx, req)
		if err != nil {
			c.endStream()
			c.appends = nil
		}
		return err
	})
}

func (c *Client) appendOnce(ctx context.Context, req *pb.AppendRequest) (err error) {
	streamCtx := context.Background()
	if c.appends == nil {
		streamCtx, c.endStream = context.WithCancel(streamCtx)
	}
	stop := context.AfterFunc(ctx, c.endStream)
	defer func() {
		if !stop() {
			c.appends = nil
		}
	}()
	if c.appends == nil {
		if c.appends, err = c.rpc.Append(streamCtx); err != nil {
			return err
		}
	}
	// When the stream has ended, Send returns EOF and Recv says why.
	if err := c.appends.Send(req); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	_, err = c.appends.Recv()
	return err
}

// Logs implements Store.
func (c *Client) Logs(ctx context.Context, by ident.Epoch) ([]Span, error) {
	r, err := call(ctx, c.rpc.Logs, &pb.LogsRequest{By: uint32(by)})
	return convert(r.GetLogs(), func(s *pb.LogsResponse_Span) Span {
		return Span{Epoch: ident.Epoch(s.GetEpoch()), Start: ident.LogOffset(s.GetStart()), End: ident.LogOffset(s.GetEnd())}
	}), err
}

// ReadLog implements Store.
func (c *Client) ReadLog(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) ([]byte, error) {
	r, err := call(ctx, c.rpc.ReadLog, &pb.LogPosition{By: uint32(by), Log: uint32(log), Offset: uint64(offset)})
	return r.GetData(), err
}

// Truncate implements Store.
func (c *Client) Truncate(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) error {
	_, err := call(ctx, c.rpc.Truncate, &pb.LogPosition{By: uint32(by), Log: uint32(log), Offset: uint64(offset)})
	return err
}

// MarkCommitted implements Store.
func (c *Client) MarkCommitted(ctx context.Context, by ident.Epoch, txs []ident.Tx) error {
	ids := convert(txs, func(tx ident.Tx) uint64 { return uint64(tx) })
	_, err := call(ctx, c.rpc.MarkCommitted, &pb.MarkCommittedRequest{By: uint32(by), Transactions: ids})
	return err
}

// Committed implements Store.
func (c *Client) Committed(ctx context.Context, by ident.Epoch, chunk ident.Chunk) (Bitmap, error) {
	var b Bitmap
	r, err := call(ctx, c.rpc.Committed, &pb.CommittedRequest{By: uint32(by), Chunk: uint64(chunk)})
	copy(b[:], r.GetBitmap())
	return b, err
}
