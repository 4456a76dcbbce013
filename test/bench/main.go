// Bench compares Baton with PostgreSQL 15, and with itself on more nodes. It
// starts every server itself. docs/benchmarks.md has its flags and its method.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/batondb/baton/test/bench/report"
)

func main() {
	log.SetFlags(log.Ltime)
	// The clients run in this process, on the servers' cores. Idle threads that
	// spin, and frequent collections, would take time from the servers.
	runtime.GOMAXPROCS(max(1, runtime.NumCPU()/4))
	debug.SetGCPercent(800)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err := run(ctx, os.Args[1:])
	stop()
	if err != nil && !errors.Is(err, pflag.ErrHelp) {
		_, _ = fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string) error {
	o, err := parseOptions(args)
	if err != nil {
		return err
	}
	if o.redraw != "" {
		results, err := report.Folder(o.out).Read()
		if err != nil {
			return err
		}
		return report.Folder(o.out).Draw(results, o.redraw)
	}
	all := catalogue(o)
	if o.list {
		for _, e := range all {
			fmt.Printf("%-20s %s\n", e.name, e.title)
		}
		return nil
	}
	chosen, err := choose(all, o)
	if err != nil {
		return err
	}
	return compare(ctx, o, chosen, names(all))
}
