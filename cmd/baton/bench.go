package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/sysbench"
	"github.com/batondb/baton/tpcc"
)

const benchStepsHelp = `
The steps are load, run and check. Name any of them, or none for all three.
Without --target, a throwaway cluster is started, loaded, and removed at the end.`

func newBenchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Run TPC-C or sysbench against Baton or PostgreSQL",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newTPCCCommand(), newSysbenchCommand())
	return cmd
}

func newTPCCCommand() *cobra.Command {
	var cfg tpcc.Config
	cmd := &cobra.Command{
		Use:   "tpcc [load] [run] [check]",
		Short: "Run TPC-C, with no think time, and check its consistency conditions",
		Long:  "Run TPC-C with no think time. Each client connects to the node of its home warehouse.\n" + benchStepsHelp,
		Example: `  baton bench tpcc
  baton bench tpcc --warehouses 4 --nodes 4 --routing central
  baton bench tpcc run check --target 127.0.0.1:5540,127.0.0.1:5541 --duration 1m
  baton bench tpcc --target postgres://postgres@127.0.0.1:5432/postgres`,
	}
	cmd.Flags().IntVar(&cfg.Warehouses, "warehouses", 0, asLoaded("number of warehouses", tpcc.DefaultWarehouses))
	return withBenchFlags(cmd, func() (load.Benchmark, error) { return tpcc.New(cfg), nil })
}

func newSysbenchCommand() *cobra.Command {
	var (
		cfg    sysbench.Config
		shared string
	)
	cmd := &cobra.Command{
		Use:   "sysbench [load] [run] [check]",
		Short: "Run a sysbench OLTP workload, with a chosen share of keys in common",
		Long:  "Run one of sysbench's OLTP workloads. Clients are dealt to the nodes in turn.\n" + benchStepsHelp,
		Example: `  baton bench sysbench --shared 40
  baton bench sysbench --workload point-select --nodes 1
  baton bench sysbench --workload write-only --target postgres://postgres@127.0.0.1:5432/postgres`,
	}
	flags := cmd.Flags()
	flags.StringVar((*string)(&cfg.Workload), "workload", string(sysbench.ReadWrite), "point-select, read-only, read-write or write-only")
	flags.StringVar(&shared, "shared", "uniform", "`percent` of accesses that go to the range that all nodes share, the rest to a node's own; or uniform")
	flags.IntVar(&cfg.Hot, "hot", sysbench.DefaultHot, "`percent` of each table that is dealt to the nodes as their own; the rest is the shared range")
	flags.IntVar(&cfg.Tables, "tables", 0, asLoaded("number of tables", sysbench.DefaultTables))
	flags.IntVar(&cfg.TableSize, "table-size", 0, asLoaded("rows in each table", sysbench.DefaultTableSize))
	return withBenchFlags(cmd, func() (_ load.Benchmark, err error) {
		if cfg.Shared, err = sysbench.ParseShared(shared); err != nil {
			return nil, err
		}
		return sysbench.New(cfg)
	})
}

func asLoaded(usage string, otherwise int) string {
	return fmt.Sprintf("%s (default: as already loaded, or %d)", usage, otherwise)
}

// benchFlags is what the benchmarks have in common.
type benchFlags struct {
	job      load.Job
	targets  []string
	password string
	settings map[string]string
	json     bool
	cluster  throwawayFlags
}

func withBenchFlags(cmd *cobra.Command, build func() (load.Benchmark, error)) *cobra.Command {
	f := benchFlags{job: load.Job{Isolation: load.ReadCommitted}}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&f.targets, "target", nil, "`nodes` to drive: gRPC addresses (HOST:PORT) or PostgreSQL URLs, separated by commas")
	flags.StringVarP(&f.job.Database, "database", "d", "baton_"+cmd.Name(), "database for the tables, which loading creates if need be")
	flags.StringVar(&f.password, "password", "", "the targets' password, if they have one")
	flags.String("certs", "", clientCertsUsage)
	flags.BoolVar(&f.job.Drop, "drop", false, "replace the tables of an earlier load")
	flags.IntVar(&f.job.Clients, "clients", 6, "number of connections, in all")
	flags.DurationVar(&f.job.Duration, "duration", 30*time.Second, "how long to measure")
	flags.DurationVar(&f.job.Warmup, "warmup", 0, "how long to run before measuring")
	flags.Var(&f.job.Isolation, "isolation", "read-committed or repeatable-read")
	flags.StringToStringVar(&f.settings, "set", nil, "a run-time parameter for every connection, as `name=value`")
	flags.Uint64Var(&f.job.Seed, "seed", 0, "seed of the data and the inputs (default: random)")
	flags.BoolVar(&f.json, "json", false, "print the report as JSON")
	f.cluster.register(flags)

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if f.job.Steps, err = parseSteps(args); err != nil {
			return err
		}
		if f.job.Benchmark, err = build(); err != nil {
			return err
		}
		if err = f.run(cmd); err != nil && cmd.Context().Err() != nil {
			return errors.New("interrupted")
		}
		return err
	}
	return cmd
}

func parseSteps(args []string) (load.Steps, error) {
	all := len(args) == 0
	steps := load.Steps{Load: all, Run: all, Check: all}
	for _, arg := range args {
		switch strings.ToLower(arg) {
		case "load":
			steps.Load = true
		case "run":
			steps.Run = true
		case "check":
			steps.Check = true
		default:
			return steps, fmt.Errorf("unknown step %q: the steps are load, run and check, and --help lists the flags", arg)
		}
	}
	return steps, nil
}

func (f *benchFlags) run(cmd *cobra.Command) error {
	f.job.Progress = cmd.ErrOrStderr()
	if f.job.Seed == 0 {
		f.job.Seed = uint64(rand.Uint32())
	}
	drive := func(ctx context.Context, specs []string) error { return f.drive(ctx, cmd, specs) }
	if len(f.targets) > 0 {
		if name := f.cluster.firstGiven(cmd.Flags()); name != "" {
			return fmt.Errorf("--%s shapes the throwaway cluster, and cannot be used with --target", name)
		}
		return drive(cmd.Context(), f.targets)
	}
	if cmd.Flags().Changed("certs") && os.Getenv("BATON_CERTS") == "" {
		return errors.New("--certs needs --target, since the throwaway cluster has no certificates")
	}
	f.job.Steps.Load = true
	if err := f.job.Validate(); err != nil {
		return err
	}
	return f.cluster.with(cmd.Context(), f.job.Progress, drive)
}

func (f *benchFlags) drive(ctx context.Context, cmd *cobra.Command, specs []string) (err error) {
	if f.job.Targets, err = load.ParseTargets(specs, f.password, f.settings); err != nil {
		return err
	}
	if len(f.targets) > 0 {
		trusted, err := trustedCerts(cmd)
		if err != nil {
			return err
		}
		load.Secure(f.job.Targets, trusted)
	}
	report, err := f.job.Do(ctx)
	switch {
	case report == nil:
		return err
	case f.json:
		return errors.Join(err, report.WriteJSON(cmd.OutOrStdout()))
	}
	return errors.Join(err, report.WriteText(cmd.OutOrStdout()))
}
