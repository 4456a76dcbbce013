package storage

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/batondb/baton/api/cluster/v1"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

// Register serves a store on a gRPC server.
func Register(s *grpc.Server, store Store) { pb.RegisterStorageServiceServer(s, &server{store: store}) }

type server struct {
	pb.UnimplementedStorageServiceServer
	store Store
}

// errorCodes gives the gRPC codes of the errors that callers test for.
var errorCodes = map[error]codes.Code{
	ErrFenced:       codes.PermissionDenied,
	ErrOtherCluster: codes.FailedPrecondition,
}

func toStatus(err error) error {
	if err == nil {
		return nil
	}
	for known, code := range errorCodes {
		if errors.Is(err, known) {
			return status.Error(code, err.Error())
		}
	}
	return status.Error(codes.Internal, err.Error())
}

func convert[From, To any](in []From, f func(From) To) []To {
	out := make([]To, len(in))
	for i, v := range in {
		out[i] = f(v)
	}
	return out
}

func pageBytes(p page.Page) []byte { return p }

func bytesPage(b []byte) page.Page {
	if len(b) == 0 {
		return nil
	}
	return b
}

func (s *server) Claim(ctx context.Context, r *pb.ClaimRequest) (*pb.ClaimResponse, error) {
	cluster, epoch, err := s.store.Claim(ctx, ClusterID(r.GetCluster()))
	return &pb.ClaimResponse{Cluster: string(cluster), Epoch: uint32(epoch)}, toStatus(err)
}

func (s *server) Admit(ctx context.Context, r *pb.AdmitRequest) (*pb.AdmitResponse, error) {
	epoch, err := s.store.Admit(ctx, ident.Epoch(r.GetBy()))
	return &pb.AdmitResponse{Epoch: uint32(epoch)}, toStatus(err)
}

func (s *server) Fence(ctx context.Context, r *pb.FenceRequest) (*pb.Done, error) {
	return &pb.Done{}, toStatus(s.store.Fence(ctx, ident.Epoch(r.GetBy()), ident.Epoch(r.GetEpoch())))
}

func (s *server) Reserve(ctx context.Context, r *pb.ReserveRequest) (*pb.ReserveResponse, error) {
	first, err := s.store.Reserve(ctx, ident.Epoch(r.GetBy()), Counter(r.GetCounter()), r.GetCount())
	return &pb.ReserveResponse{First: first}, toStatus(err)
}

func (s *server) ReadPages(ctx context.Context, r *pb.ReadPagesRequest) (*pb.ReadPagesResponse, error) {
	pages, err := s.store.ReadPages(ctx, ident.Epoch(r.GetBy()), convert(r.GetIds(), func(id *pb.PageID) page.ID {
		return page.ID{DB: page.DatabaseID(id.GetDatabase()), No: page.Number(id.GetNumber())}
	}))
	return &pb.ReadPagesResponse{Pages: convert(pages, pageBytes)}, toStatus(err)
}

func (s *server) WritePages(ctx context.Context, r *pb.WritePagesRequest) (*pb.Done, error) {
	return &pb.Done{}, toStatus(s.store.WritePages(ctx, ident.Epoch(r.GetBy()), convert(r.GetPages(), bytesPage)))
}

func (s *server) Append(stream pb.StorageService_AppendServer) error {
	for {
		r, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := s.store.Append(stream.Context(), ident.Epoch(r.GetBy()), ident.LogOffset(r.GetOffset()), r.GetData()); err != nil {
			return toStatus(err)
		}
		if err := stream.Send(&pb.Done{}); err != nil {
			return err
		}
	}
}

func (s *server) Logs(ctx context.Context, r *pb.LogsRequest) (*pb.LogsResponse, error) {
	spans, err := s.store.Logs(ctx, ident.Epoch(r.GetBy()))
	return &pb.LogsResponse{Logs: convert(spans, func(s Span) *pb.LogsResponse_Span {
		return &pb.LogsResponse_Span{Epoch: uint32(s.Epoch), Start: uint64(s.Start), End: uint64(s.End)}
	})}, toStatus(err)
}

func (s *server) ReadLog(ctx context.Context, r *pb.LogPosition) (*pb.ReadLogResponse, error) {
	data, err := s.store.ReadLog(ctx, ident.Epoch(r.GetBy()), ident.Epoch(r.GetLog()), ident.LogOffset(r.GetOffset()))
	return &pb.ReadLogResponse{Data: data}, toStatus(err)
}

func (s *server) Truncate(ctx context.Context, r *pb.LogPosition) (*pb.Done, error) {
	return &pb.Done{}, toStatus(s.store.Truncate(ctx, ident.Epoch(r.GetBy()), ident.Epoch(r.GetLog()), ident.LogOffset(r.GetOffset())))
}

func (s *server) MarkCommitted(ctx context.Context, r *pb.MarkCommittedRequest) (*pb.Done, error) {
	txs := convert(r.GetTransactions(), func(tx uint64) ident.Tx { return ident.Tx(tx) })
	return &pb.Done{}, toStatus(s.store.MarkCommitted(ctx, ident.Epoch(r.GetBy()), txs))
}

func (s *server) Committed(ctx context.Context, r *pb.CommittedRequest) (*pb.CommittedResponse, error) {
	b, err := s.store.Committed(ctx, ident.Epoch(r.GetBy()), ident.Chunk(r.GetChunk()))
	return &pb.CommittedResponse{Bitmap: b[:]}, toStatus(err)
}
