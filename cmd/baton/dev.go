package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/server"
)

func newDevCommand() *cobra.Command {
	cfg := server.DevConfig{Logger: newLogger(slog.LevelWarn)}
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Run a whole cluster in one process",
		Long: `Run storage, the coordinator and several nodes in one process, on loopback.

Node i serves PostgreSQL clients on port+i-1, gRPC 100 above that, and HTTP 200
above it. A folder can be opened again with any number of nodes.`,
		Args:   cobra.NoArgs,
		PreRun: spareThreadsForDisk,
		RunE: func(cmd *cobra.Command, _ []string) error {
			dev, err := server.StartDev(cmd.Context(), cfg)
			if err != nil {
				return err
			}
			if err = printWelcome(cmd.OutOrStdout(), cfg.Dir, cmd.Flag("certs").Value.String(), dev); err == nil {
				err = dev.Wait(cmd.Context())
			}
			return errors.Join(err, dev.Close())
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&cfg.Nodes, "nodes", 3, "number of nodes, from 1 to 16")
	flags.StringVar(&cfg.Dir, "dir", "./baton-data", "`folder` for the data; created if it is missing")
	flags.IntVar(&cfg.Port, "port", 5440, "node 1's PostgreSQL port; 0 takes any free ports")
	engineFlags(flags, &cfg.BufferPool, &cfg.Routing, &cfg.Invalidation, &cfg.Password, &cfg.OverridePassword)
	slowStatementFlag(flags, &cfg.SlowStatement)
	withLimits(cmd, &cfg.Limits, "--dir", func() int64 { return int64(cfg.Nodes) * cfg.BufferPool })
	return withCerts(cmd, &cfg.Certs)
}

func printWelcome(out io.Writer, dir, certsDir string, dev *server.Dev) error {
	pg, rpc, web := dev.PGAddrs(), dev.GRPCAddrs(), dev.HTTPAddrs()
	var text strings.Builder
	fmt.Fprintf(&text, "Baton is ready, with its data in %s. Every node reads and writes.\n\n", dir)
	text.WriteString("  node\tPostgreSQL\tgRPC\tHTTP\n")
	for i := range pg {
		fmt.Fprintf(&text, "  %d\t%s\t%s\t%s\n", i+1, pg[i], rpc[i], web[i])
	}
	scheme, certsArgument := "http", ""
	if certsDir != "" {
		scheme, certsArgument = "https", " --certs "+shellWord(certsDir)
	}
	fmt.Fprintf(&text, "\nConnect with either:\n\n  psql postgres://postgres@%s/postgres\n  baton sql --host %s%s\n", pg[0], rpc[0], certsArgument)
	fmt.Fprintf(&text, "\nThe console is at %s://%s/\n\nCtrl-C stops it.\n", scheme, web[0])
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	_, err := io.WriteString(w, text.String())
	return errors.Join(err, w.Flush())
}
