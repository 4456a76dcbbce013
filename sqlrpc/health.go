package sqlrpc

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	batonv1 "github.com/batondb/baton/api/baton/v1"
)

// healthInterval is how often a watched node looks for a change.
const healthInterval = 100 * time.Millisecond

// checks answers gRPC's health checks, for the server and for the SQL service
// alike: they are serving while the node takes transactions.
type checks struct {
	health.UnimplementedHealthServer
	ready func() bool
}

var checkedServices = []string{"", batonv1.SQL_ServiceDesc.ServiceName}

func (c checks) of(service string) *health.HealthCheckResponse {
	switch {
	case !slices.Contains(checkedServices, service):
		return &health.HealthCheckResponse{Status: health.HealthCheckResponse_SERVICE_UNKNOWN}
	case c.ready():
		return &health.HealthCheckResponse{Status: health.HealthCheckResponse_SERVING}
	}
	return &health.HealthCheckResponse{Status: health.HealthCheckResponse_NOT_SERVING}
}

func (c checks) Check(_ context.Context, req *health.HealthCheckRequest) (*health.HealthCheckResponse, error) {
	if !slices.Contains(checkedServices, req.GetService()) {
		return nil, status.Error(codes.NotFound, "unknown service")
	}
	return c.of(req.GetService()), nil
}

func (c checks) List(context.Context, *health.HealthListRequest) (*health.HealthListResponse, error) {
	all := map[string]*health.HealthCheckResponse{}
	for _, service := range checkedServices {
		all[service] = c.of(service)
	}
	return &health.HealthListResponse{Statuses: all}, nil
}

func (c checks) Watch(req *health.HealthCheckRequest, stream health.Health_WatchServer) error {
	ticker := time.NewTicker(healthInterval)
	defer ticker.Stop()
	for said := health.HealthCheckResponse_UNKNOWN; ; {
		if now := c.of(req.GetService()); now.GetStatus() != said {
			if err := stream.Send(now); err != nil {
				return err
			}
			said = now.GetStatus()
		}
		select {
		case <-ticker.C:
		case <-stream.Context().Done():
			return status.FromContextError(stream.Context().Err()).Err()
		}
	}
}
