package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/grpctls"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/server"
)

func newHealthCommand() *cobra.Command {
	var (
		httpAddress, grpcAddress, coordinators string
		p                                      prober
	)
	cmd := &cobra.Command{
		Use:   "health",
		Short: "Probe one role, and exit with 0 if it is healthy",
		Long: `Probe one role, and exit with 0 if it is healthy and 1 if not.

A node is healthy while it is a member of the cluster. Storage and the
coordinator are healthy while they answer, and a standby while it reaches etcd.
With --coordinator, one of those given must lead.

If storage or a coordinator has certificates, --certs must be a host's folder.
A node answers with or without it.`,
		// This runs before the environment is read, which may name the coordinators for other commands.
		Args: func(cmd *cobra.Command, args []string) error {
			if coordinators != "" && httpAddress+grpcAddress != "" {
				return errors.New("give only one of --http, --grpc and --coordinator")
			}
			p.leader = coordinators != ""
			return cobra.NoArgs(cmd, args)
		},
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if p.trusted, err = trustedCerts(cmd); err != nil {
				return err
			}
			var addresses []string
			switch address := cmp.Or(httpAddress, grpcAddress); {
			case address != "" && !p.leader:
				addresses, p.http = []string{address}, httpAddress != ""
			case coordinators != "":
				addresses, p.leader = membership.Addresses(coordinators), true
			default:
				return errors.New("at least one of the flags in the group [http grpc] is required, or else --coordinator")
			}
			verdict, err := p.await(cmd.Context(), addresses)
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), verdict)
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&httpAddress, "http", "", "`HOST:PORT` of a role's --http-listen")
	flags.StringVar(&grpcAddress, "grpc", "", "`HOST:PORT` of storage or a coordinator")
	flags.StringVar(&coordinators, "coordinator", "", coordinatorsUsage)
	flags.DurationVar(&p.timeout, "timeout", 3*time.Second, "how long to wait for an answer")
	flags.DurationVar(&p.wait, "wait", 0, "how long to keep probing a role that is not healthy yet")
	p.folder.registerForRoles(cmd)
	cmd.MarkFlagsMutuallyExclusive("http", "grpc")
	return cmd
}

// standing is what a healthy role is to the election.
type standing string

const (
	leader  standing = "the leader"
	standby standing = "a standby"
	other   standing = "not a coordinator"
)

// prober probes roles of one kind.
type prober struct {
	folder  certsFlag
	trusted *tls.Config
	// http is for a node. leader counts only the leading coordinator as healthy.
	http, leader bool
	// timeout bounds one probe. Probes that fail are repeated until wait has passed.
	timeout, wait time.Duration
}

const probePause = 200 * time.Millisecond

// await probes one role, or a list of coordinators, until the answer is good or the wait is over.
func (p prober) await(ctx context.Context, addresses []string) (verdict string, err error) {
	for _, address := range addresses {
		if _, _, err := net.SplitHostPort(address); err != nil || strings.Contains(address, "/") {
			return "", fmt.Errorf("%q is not HOST:PORT", address)
		}
	}
	for over := time.After(p.wait); ; {
		attempt, cancel := context.WithTimeout(ctx, p.timeout)
		if p.leader {
			verdict, err = p.probeAny(attempt, addresses)
		} else {
			verdict, err = p.probe(attempt, addresses[0])
		}
		if cancel(); err == nil {
			return verdict, nil
		}
		select {
		case <-time.After(probePause):
		case <-over:
			return "", err
		case <-ctx.Done():
			return "", err
		}
	}
}

// probe returns what to say of a role that is healthy.
func (p prober) probe(ctx context.Context, address string) (verdict string, err error) {
	secured := p.trusted
	if secured != nil && !p.http {
		if secured, err = p.folder.toRole(address); err != nil {
			return "", err
		}
	}
	role := other
	if p.http {
		err = probeReadiness(ctx, address, secured)
	} else {
		role, err = probeGRPC(ctx, address, secured)
	}
	switch {
	case err != nil:
		return "", fmt.Errorf("%s is not healthy: %w", address, err)
	case role != leader && p.leader:
		return "", fmt.Errorf("%s is %s", address, role)
	case role == standby:
		return "ok (standby)", nil
	}
	return "ok", nil
}

// probeAny probes roles side by side, until one is healthy.
func (p prober) probeAny(ctx context.Context, addresses []string) (verdict string, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	failures := make([]error, len(addresses))
	var probes sync.WaitGroup
	for i, address := range addresses {
		probes.Go(func() {
			if _, failures[i] = p.probe(ctx, address); failures[i] == nil {
				cancel()
			}
		})
	}
	if probes.Wait(); slices.Contains(failures, nil) {
		return "ok", nil
	}
	return "", fmt.Errorf("no coordinator leads:\n%w", errors.Join(failures...))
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

func probeGRPC(ctx context.Context, address string, secured *tls.Config) (role standing, err error) {
	credentials := grpctls.New(secured)
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(credentials), grpc.WithNoProxy())
	if err != nil {
		return other, err
	}
	defer func() { _ = conn.Close() }()
	checks := grpc_health_v1.NewHealthClient(conn)
	response, err := checks.Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	switch {
	case status.Code(err) == codes.Unimplemented: // only a live server says so
		return other, nil
	case err != nil:
		return other, fmt.Errorf("no answer over gRPC: %s", status.Convert(credentials.Explain(ctx, address, err)).Message())
	case response.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING:
		return other, fmt.Errorf("its status is %v", response.GetStatus())
	}
	response, err = checks.Check(ctx, &grpc_health_v1.HealthCheckRequest{Service: server.LeaderService})
	switch {
	case status.Code(err) == codes.NotFound:
		return other, nil
	case response.GetStatus() == grpc_health_v1.HealthCheckResponse_SERVING:
		return leader, nil
	}
	return standby, err
}
