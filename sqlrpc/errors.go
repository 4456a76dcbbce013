package sqlrpc

import (
	"errors"
	"io"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqlstate"
)

// maxStatusText bounds each text of an error that travels in HTTP/2 trailers,
// which clients limit to a few KiB.
const maxStatusText = 512

// grpcCodes maps a SQLSTATE, or else its class, to the nearest gRPC code. The
// rest are faults of the request.
var grpcCodes = map[sqlstate.Code]codes.Code{
	sqlstate.TransactionResolutionUnknown: codes.Unknown,
	sqlstate.ProtocolViolation:            codes.InvalidArgument,
	sqlstate.UniqueViolation:              codes.AlreadyExists,
	sqlstate.InvalidCatalogName:           codes.NotFound,
	sqlstate.LockNotAvailable:             codes.Aborted,
	sqlstate.QueryCanceled:                codes.Canceled,

	"08": codes.Unavailable,
	"0A": codes.Unimplemented,
	"23": codes.FailedPrecondition,
	"25": codes.FailedPrecondition,
	"28": codes.Unauthenticated,
	"40": codes.Aborted,
	"53": codes.ResourceExhausted,
	"54": codes.ResourceExhausted,
	"55": codes.FailedPrecondition,
	"57": codes.Unavailable,
	"58": codes.Internal,
	"XX": codes.Internal,
}

func violation(format string, args ...any) error {
	return sqlstate.Errorf(sqlstate.ProtocolViolation, format, args...)
}

func ignoreEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// validText makes s fit for a protobuf string. A message may quote bad input.
func validText(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

func shortText(s string) string {
	if len(s) > maxStatusText {
		s = s[:maxStatusText] + "..."
	}
	return validText(s)
}

func encodeError(e *sqlstate.Error, clean func(string) string) *batonv1.Error {
	return &batonv1.Error{
		Code: string(e.Code), Message: clean(e.Message), Detail: clean(e.Detail), Hint: clean(e.Hint),
		Where: clean(e.Where), Position: int32(e.Position),
		Table: clean(e.Table), Column: clean(e.Column), Constraint: clean(e.Constraint),
	}
}

// statusOf returns the gRPC error that ends a call because of err.
func statusOf(err error) error {
	if _, coded := errors.AsType[*sqlstate.Error](err); !coded {
		if _, isStatus := status.FromError(err); isStatus {
			return err
		}
	}
	e := sqlstate.From(err)
	code, ok := grpcCodes[e.Code]
	if !ok {
		if code, ok = grpcCodes[e.Code[:2]]; !ok {
			code = codes.InvalidArgument
		}
	}
	detail := encodeError(e, shortText)
	plain := status.Newf(code, "%s (SQLSTATE %s)", detail.GetMessage(), e.Code)
	if detailed, err := plain.WithDetails(detail); err == nil {
		return detailed.Err()
	}
	return plain.Err()
}
