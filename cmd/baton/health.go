package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/grpctls"
)

func newHealthCommand() *cobra.Command {
	var (
		httpAddress, grpcAddress string
		timeout                  time.Duration
		folder                   certsFlag
	)
	cmd := &cobra.Command{
		Use:   "health",
		Short: "Probe one role, and exit with 0 if it is healthy",
		Long: `Probe one role, and exit with 0 if it is healthy and 1 if not.

A node is healthy while it is a member of the cluster. Storage and the
coordinator are healthy while they answer. If they have certificates, --certs
must be a host's folder. A node answers with or without it.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			address := cmp.Or(httpAddress, grpcAddress)
			if _, _, err := net.SplitHostPort(address); err != nil || strings.Contains(address, "/") {
				return fmt.Errorf("%q is not HOST:PORT", address)
			}
			probe := probeGRPC
			secured, err := trustedCerts(cmd)
			if httpAddress != "" {
				probe = probeReadiness
			} else if secured != nil {
				secured, err = folder.toRole(address)
			}
			if err != nil {
				return err
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
			defer cancel()
			if err := probe(ctx, address, secured); err != nil {
				return fmt.Errorf("%s is not healthy: %w", address, err)
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), "ok")
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&httpAddress, "http", "", "`HOST:PORT` of a node's --http-listen")
	flags.StringVar(&grpcAddress, "grpc", "", "`HOST:PORT` of storage or the coordinator")
	flags.DurationVar(&timeout, "timeout", 3*time.Second, "how long to wait for an answer")
	folder.registerForRoles(cmd)
	cmd.MarkFlagsOneRequired("http", "grpc")
	cmd.MarkFlagsMutuallyExclusive("http", "grpc")
	return cmd
}

func probeReadiness(ctx context.Context, address string, secured *tls.Config) error {
	scheme := "https://"
	if secured == nil {
		scheme = "http://"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, scheme+address+"/readyz", nil)
	if err != nil {
		return err
	}
	// A bare transport uses no proxy and follows no redirection.
	response, err := (&http.Transport{DisableKeepAlives: true, TLSClientConfig: secured}).RoundTrip(request)
	if err != nil {
		return certs.Explain(err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode == http.StatusOK {
		return nil
	}
	reason, _ := io.ReadAll(io.LimitReader(response.Body, 200))
	return fmt.Errorf("%s: %q", response.Status, strings.TrimSpace(string(reason)))
}

func probeGRPC(ctx context.Context, address string, secured *tls.Config) error {
	credentials := grpctls.New(secured)
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(credentials), grpc.WithNoProxy())
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	response, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	switch {
	case status.Code(err) == codes.Unimplemented: // only a live server says so
		return nil
	case err != nil:
		return fmt.Errorf("no answer over gRPC: %s", status.Convert(credentials.Explain(ctx, address, err)).Message())
	case response.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING:
		return fmt.Errorf("its status is %v", response.GetStatus())
	}
	return nil
}
