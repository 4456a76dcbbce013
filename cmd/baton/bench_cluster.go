package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/server"
)

// throwawayFlags describes the cluster that a benchmark starts if it has no target.
type throwawayFlags struct {
	dev      server.DevConfig
	pool     bytesize.Size
	protocol string
}

func (f *throwawayFlags) register(flags *pflag.FlagSet) {
	f.pool = 256 << 20
	flags.IntVar(&f.dev.Nodes, "nodes", 3, "throwaway cluster: number of nodes")
	flags.StringVar(&f.dev.Routing, "routing", "chained", "throwaway cluster: chained or central")
	flags.StringVar(&f.dev.Invalidation, "invalidation", "deferred", "throwaway cluster: deferred, async or sync")
	flags.Var(&f.pool, "buffer-pool", "throwaway cluster: size of each node's buffer pool")
	flags.StringVar(&f.protocol, "protocol", "grpc", "throwaway cluster: drive it over grpc or postgres")
}

// firstGiven returns the name of one of these flags that is on the command line,
// or "". Their environment variables may well be meant for other commands.
func (f *throwawayFlags) firstGiven(flags *pflag.FlagSet) string {
	for _, name := range []string{"nodes", "routing", "invalidation", "buffer-pool", "protocol"} {
		if flags.Changed(name) && os.Getenv("BATON_"+strings.ToUpper(strings.ReplaceAll(name, "-", "_"))) == "" {
			return name
		}
	}
	return ""
}

// with starts the cluster, calls drive with its targets, and removes it.
func (f *throwawayFlags) with(ctx context.Context, progress io.Writer, drive func(context.Context, []string) error) (err error) {
	if f.protocol != "grpc" && f.protocol != "postgres" {
		return fmt.Errorf("unknown protocol %q: want grpc or postgres", f.protocol)
	}
	if f.dev.Dir, err = os.MkdirTemp("", "baton-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(f.dev.Dir)) }()
	f.dev.BufferPool = int64(f.pool)
	f.dev.Logger = slog.New(slog.NewTextHandler(progress, &slog.HandlerOptions{Level: slog.LevelWarn}))
	dev, err := server.StartDev(ctx, f.dev)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()
	_, _ = fmt.Fprintf(progress, "started a throwaway cluster in %s: nodes %d, %s routing, %s invalidation\n",
		f.dev.Dir, f.dev.Nodes, f.dev.Routing, f.dev.Invalidation)

	if f.protocol == "grpc" {
		return drive(ctx, dev.GRPCAddrs())
	}
	var urls []string
	for _, addr := range dev.PGAddrs() {
		urls = append(urls, "postgres://postgres@"+addr+"/postgres?sslmode=disable")
	}
	return drive(ctx, urls)
}
