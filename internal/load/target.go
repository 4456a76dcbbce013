package load

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/client"
)

const connectTimeout = 10 * time.Second

// Target is a node or server to drive.
type Target struct {
	grpc     client.Config
	postgres *pgx.ConnConfig // nil for gRPC
	pool     *Pool           // nil unless connections are kept
}

// ParseTargets reads gRPC addresses (HOST:PORT) and PostgreSQL URLs. A URL's own
// password comes before the given one. Every connection starts with settings.
func ParseTargets(specs []string, password string, settings map[string]string) ([]Target, error) {
	targets := make([]Target, len(specs))
	for i, spec := range specs {
		if !strings.HasPrefix(spec, "postgres://") && !strings.HasPrefix(spec, "postgresql://") {
			if _, port, err := net.SplitHostPort(spec); err != nil || !isPort(port) {
				return nil, fmt.Errorf("target %d is neither a gRPC address (HOST:PORT) nor a URL (postgres://...)", i+1)
			}
			targets[i].grpc = client.Config{
				Addrs: []string{spec}, Password: password, Settings: settings, ConnectTimeout: connectTimeout,
				Multiplexer: new(client.Multiplexer),
			}
			continue
		}
		cfg, err := pgx.ParseConfig(spec)
		if err != nil {
			return nil, fmt.Errorf("target %d: %w", i+1, err)
		}
		if cfg.Password == "" {
			cfg.Password = password
		}
		if cfg.ConnectTimeout == 0 {
			cfg.ConnectTimeout = connectTimeout
		}
		for name, value := range settings {
			cfg.RuntimeParams[name] = value
		}
		targets[i].postgres = cfg
	}
	return targets, nil
}

// Secure makes the targets verify their servers with cfg, but for those whose URL
// says sslmode=disable. A nil cfg changes nothing.
func Secure(targets []Target, cfg *tls.Config) {
	if cfg == nil {
		return
	}
	to := func(host string) *tls.Config {
		named := cfg.Clone()
		named.ServerName = host
		return named
	}
	for i, t := range targets {
		targets[i].grpc.TLS = cfg
		pg := t.postgres
		if pg == nil || pg.TLSConfig == nil && !slices.ContainsFunc(pg.Fallbacks, func(f *pgconn.FallbackConfig) bool { return f.TLSConfig != nil }) {
			continue
		}
		pg.TLSConfig = to(pg.Host)
		for _, f := range pg.Fallbacks {
			f.TLSConfig = to(f.Host)
		}
	}
}

func isPort(s string) bool {
	_, err := strconv.ParseUint(s, 10, 16)
	return err == nil
}

// String names the target without its credentials.
func (t Target) String() string {
	if t.postgres == nil {
		return t.grpc.Addrs[0]
	}
	return "postgres://" + net.JoinHostPort(t.postgres.Host, strconv.Itoa(int(t.postgres.Port)))
}

// Connect opens a connection to a database, or with "" to the target's default.
func (t Target) Connect(ctx context.Context, database string) (Conn, error) {
	if t.pool != nil {
		return t.pool.connect(ctx, t, database)
	}
	return t.dial(ctx, database)
}

func (t Target) dial(ctx context.Context, database string) (Conn, error) {
	if t.postgres == nil {
		cfg := t.grpc
		cfg.Database = database
		return connectGRPC(ctx, cfg)
	}
	cfg := t.postgres.Copy()
	if database != "" {
		cfg.Database = database
	}
	return connectPostgres(ctx, cfg)
}
