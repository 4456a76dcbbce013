package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/batondb/baton/test/bench/rig"
)

// options is the command line.
type options struct {
	// patterns chooses the experiments, and sides their sides.
	patterns []string
	sides    *regexp.Regexp

	runs, clients, shrink int
	duration, warmup      time.Duration
	prime, longDuration   time.Duration
	cap                   float64
	// second is nil unless two builds are compared.
	first, second *rig.Build

	rig                  rig.Config
	out, profile, redraw string
	list                 bool
}

func parseOptions(args []string) (o options, err error) {
	flags := pflag.NewFlagSet("bench", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.Usage = func() {
		_, _ = fmt.Fprintf(os.Stderr, "Usage: bench [flags] [experiment or pattern, such as 'pgbench-*']...\n\n"+
			"With no experiment, it runs all but those named long-* or ceph-*.\n\n%s", flags.FlagUsages())
	}
	first, second := &rig.Build{Name: "baton"}, &rig.Build{Name: "baton-b"}
	flags.BoolVar(&o.list, "list", false, "list the experiments")
	sides := flags.String("sides", "", "run only the sides whose labels match this `regexp`")
	flags.IntVar(&o.runs, "runs", 3, "runs of each side")
	seconds := flags.Int("seconds", 4, "length of a run")
	longSeconds := flags.Int("long-seconds", 900, "length of long-updates and long-queue")
	flags.DurationVar(&o.warmup, "warmup", time.Second, "load before each run, with no cap")
	flags.DurationVar(&o.prime, "prime", 8*time.Second, "limit on the further warm-up before a side's first run")
	flags.IntVar(&o.clients, "clients", 8, "clients on each node")
	flags.Float64Var(&o.cap, "cap", rig.MinCap, "`cores` for each capped node, and for PostgreSQL beside them")
	flags.IntVar(&o.shrink, "shrink", 1, "divide the data by this, to try things out")
	flags.IntVar(&o.rig.Port, "port", 26000, fmt.Sprintf("first of %d ports on loopback", rig.PortSpan))
	flags.StringVar(&first.Binary, "baton", "./baton", "the `binary` to measure")
	flags.StringArrayVar(&first.Env, "env", nil, "`NAME=VALUE` for each of Baton's processes; may be repeated")
	flags.StringArrayVar(&first.Flags, "node-flag", nil, "a `--flag=value` for the nodes; may be repeated")
	flags.StringVar(&second.Binary, "b-baton", "", "a second `binary`, to compare with the first")
	flags.StringArrayVar(&second.Env, "b-env", nil, "`NAME=VALUE` that the second build has besides")
	flags.StringArrayVar(&second.Flags, "b-node-flag", nil, "a `--flag=value` that the second build has besides")
	flags.StringVar(&o.rig.Keep, "keep", "", "`folder` in which to keep loaded data for the next time")
	flags.StringVar(&o.profile, "profile", "", "`folder` for a CPU profile of each process, from each side's last run")
	flags.StringVar(&o.out, "out", "", "`folder` of results to merge into; without it they are only printed")
	flags.StringVar(&o.redraw, "redraw", "", "run nothing, and redraw --out from its JSON in this `format`: svg or png")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	o.patterns, o.first, o.rig.Profiling = flags.Args(), first, o.profile != ""
	o.duration, o.longDuration = time.Duration(*seconds)*time.Second, time.Duration(*longSeconds)*time.Second
	if second.Binary != "" || len(second.Env)+len(second.Flags) > 0 {
		o.second = &rig.Build{
			Name: second.Name, Binary: cmp.Or(second.Binary, first.Binary),
			Env: slices.Concat(first.Env, second.Env), Flags: slices.Concat(first.Flags, second.Flags),
		}
	}
	if o.sides, err = regexp.Compile(*sides); err != nil {
		return o, fmt.Errorf("--sides: %w", err)
	}
	if o.rig.Keep != "" {
		if o.rig.Keep, err = filepath.Abs(o.rig.Keep); err != nil {
			return o, err
		}
	}
	return o, o.validate()
}

func (o options) validate() error {
	const maxShrink = 100
	switch {
	case o.runs < 1 || o.clients < 1 || o.duration <= 0 || o.longDuration <= 0:
		return errors.New("--runs, --clients, --seconds and --long-seconds must be at least 1")
	case o.warmup < 0 || o.prime < 0:
		return errors.New("--warmup and --prime must not be negative")
	case o.shrink < 1 || o.shrink > maxShrink:
		return fmt.Errorf("--shrink must be from 1 to %d", maxShrink)
	case math.IsNaN(o.cap) || o.cap < rig.MinCap:
		return fmt.Errorf("--cap must be at least %g, the least that the kernel allows", rig.MinCap)
	case o.rig.Port < 1 || o.rig.Port > math.MaxUint16-rig.PortSpan:
		return fmt.Errorf("--port must be from 1 to %d", math.MaxUint16-rig.PortSpan)
	case o.redraw != "" && (o.out == "" || o.redraw != "svg" && o.redraw != "png"):
		return errors.New("--redraw takes svg or png, and needs --out")
	}
	return nil
}
