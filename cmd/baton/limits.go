package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/server"
)

// withLimits gives a command that runs nodes the flags of docs/limits.md. pools
// returns the size of all their buffer pools.
func withLimits(cmd *cobra.Command, limits *server.Limits, defaultTempDir string, pools func() int64) {
	var memory bytesize.Size
	flags := cmd.Flags()
	flags.IntVar(&limits.MaxConnections, "max-connections", server.DefaultMaxConnections, "how many clients a node serves at once, over all protocols")
	flags.DurationVar(&limits.ClientTimeout, "client-timeout", server.DefaultClientTimeout, "how long a client's machine may be silent before its connection is ended")
	flags.StringVar(&limits.TempDir, "temp-dir", "", "`folder` to which large queries spill (default "+defaultTempDir+")")
	flags.Var(&memory, "memory-limit", "memory that the process stays within (default what its container or machine has)")
	flags.Lookup("memory-limit").DefValue = "0"
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := server.LimitMemory(memory, pools(), newLogger(slog.LevelWarn)); err != nil {
			return err
		}
		return run(cmd, args)
	}
}
