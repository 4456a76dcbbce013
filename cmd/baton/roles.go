package main

import (
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/server"
)

const (
	insecureUsage = "allow listening beyond loopback with no authentication"
	roleHTTPUsage = "`HOST:PORT` for health checks and metrics"
)

func newLogger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
}

func require(cmd *cobra.Command, flags ...string) *cobra.Command {
	for _, name := range flags {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
	return cmd
}

// withProfiles gives a command the flag --pprof.
func withProfiles(cmd *cobra.Command) *cobra.Command {
	address := cmd.Flags().String("pprof", "", "loopback `HOST:PORT` at which to serve Go's profiles")
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *address != "" {
			profiles, err := server.ServeProfiles(*address)
			if err != nil {
				return err
			}
			defer func() { _ = profiles.Close() }()
		}
		return run(cmd, args)
	}
	return cmd
}

// engineFlags registers what `baton node` and `baton dev` share.
func engineFlags(flags *pflag.FlagSet, pool *int64, routing, invalidation, password *string, override *bool) {
	*pool = int64(server.DefaultBufferPool)
	flags.Var((*bytesize.Size)(pool), "buffer-pool", "size of a node's buffer pool")
	flags.StringVar(routing, "routing", "chained", "how pages are found: chained or central")
	flags.StringVar(invalidation, "invalidation", "deferred", "how replicas are invalidated: deferred, async or sync")
	flags.StringVar(password, "password", "", "the password of role postgres, while ALTER ROLE has stored none")
	flags.BoolVar(override, "override-password", false, "take --password in place of the stored one, to recover from losing that")
}

func slowStatementFlag(flags *pflag.FlagSet, value *string) {
	flags.StringVar(value, "log-min-duration-statement", "", "log each statement that takes this `time` or longer, such as 250ms, unless SQL sets another")
}

func newStorageCommand() *cobra.Command {
	cfg := server.StorageConfig{Logger: newLogger(slog.LevelInfo)}
	cmd := &cobra.Command{
		Use:    "storage",
		Short:  "Run the shared store of pages and logs",
		Args:   cobra.NoArgs,
		PreRun: spareThreadsForDisk,
		RunE:   func(cmd *cobra.Command, _ []string) error { return server.RunStorage(cmd.Context(), cfg) },
	}
	flags := cmd.Flags()
	flags.StringVar(&cfg.Dir, "dir", "", "`folder` for the data; created if it is missing")
	flags.StringVar(&cfg.Listen, "listen", "", "`HOST:PORT` for the other roles")
	flags.StringVar(&cfg.HTTPListen, "http-listen", "", roleHTTPUsage)
	flags.BoolVar(&cfg.Insecure, "insecure", false, insecureUsage)
	return require(withCerts(cmd, &cfg.Certs), "dir", "listen")
}

func newCoordinatorCommand() *cobra.Command {
	cfg := server.CoordinatorConfig{Logger: newLogger(slog.LevelInfo)}
	cmd := &cobra.Command{
		Use:   "coordinator",
		Short: "Run the coordinator of commits, locks and membership",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return server.RunCoordinator(cmd.Context(), cfg) },
	}
	flags := cmd.Flags()
	flags.StringVar(&cfg.Dir, "dir", "", "`folder` for its state, unless that is in etcd; created if it is missing")
	flags.StringVar(&cfg.Listen, "listen", "", "`HOST:PORT` for nodes")
	flags.StringVar(&cfg.HTTPListen, "http-listen", "", roleHTTPUsage)
	storeFlags(flags, &cfg.Storage, &cfg.Ceph)
	cfg.CheckpointBytes = membership.DefaultCheckpointBytes
	flags.Var(&cfg.CheckpointBytes, "checkpoint-bytes", "how much log, from all nodes together, starts a checkpoint")
	flags.DurationVar(&cfg.CheckpointInterval, "checkpoint-interval", membership.DefaultCheckpointInterval, "how long any log at all waits for a checkpoint")
	flags.BoolVar(&cfg.Insecure, "insecure", false, insecureUsage)
	return require(withCerts(withEtcd(cmd, &cfg.Etcd), &cfg.Certs), "listen", "storage")
}

func newNodeCommand() *cobra.Command {
	cfg := server.NodeConfig{Logger: newLogger(slog.LevelInfo)}
	cmd := &cobra.Command{
		Use:   "node",
		Short: "Run a node that reads and writes for clients",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return server.RunNode(cmd.Context(), cfg) },
	}
	flags := cmd.Flags()
	flags.IntVar(&cfg.ID, "id", 0, "the node's number, from 1 to 16")
	flags.StringVar(&cfg.Coordinator, "coordinator", "", "`HOST:PORT` of the coordinator, or of each of several, parted by commas")
	storeFlags(flags, &cfg.Storage, &cfg.Ceph)
	flags.StringVar(&cfg.Listen, "listen", "", "`HOST:PORT` for other nodes and gRPC clients")
	flags.StringVar(&cfg.PGListen, "pg-listen", "", "`HOST:PORT` for PostgreSQL clients")
	flags.StringVar(&cfg.HTTPListen, "http-listen", "", "`HOST:PORT` for health checks, metrics and the console")
	flags.StringVar(&cfg.Advertise, "advertise", "", "`HOST:PORT` at which other nodes reach --listen")
	flags.BoolVar(&cfg.Insecure, "insecure", false, insecureUsage)
	engineFlags(flags, &cfg.BufferPool, &cfg.Routing, &cfg.Invalidation, &cfg.Password, &cfg.OverridePassword)
	slowStatementFlag(flags, &cfg.SlowStatement)
	withLimits(cmd, &cfg.Limits, "$TMPDIR, or /tmp", func() int64 { return cfg.BufferPool })
	return require(withCerts(cmd, &cfg.Certs), "id", "coordinator", "storage", "listen", "pg-listen")
}
