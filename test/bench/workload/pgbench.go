package workload

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strconv"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/internal/pgtest"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

const accountsPerScale = 100_000

// Pgbench is stock pgbench, with one of its own scripts.
type Pgbench struct {
	Script, Protocol string
	Scale            int
}

func (w Pgbench) String() string {
	return fmt.Sprintf("pgbench -b %s -M %s, at scale %d", w.Script, w.Protocol, w.Scale)
}

// Data is what pgbench -i makes.
func (w Pgbench) Data() Data {
	return Data{
		Name: fmt.Sprint("pgbench-", w.Scale), Load: PgbenchInit{w.Scale}.load,
		scans: func(int, int) []string { return []string{"SELECT sum(abalance) FROM pgbench_accounts"} },
	}
}

// Run vacuums as pgbench would, but keeps the history for the check.
func (w Pgbench) Run(ctx context.Context, t Trial) (Outcome, error) {
	if err := t.Server.Exec(ctx, 0, "VACUUM pgbench_branches", "VACUUM pgbench_tellers"); err != nil {
		return Outcome{}, err
	}
	run, err := t.measureTool(ctx, func(seconds string) (toolReport, error) {
		out, err := tool(ctx, pgtest.Program("pgbench"), "-n", "-b", w.Script, "-M", w.Protocol, "-T", seconds,
			"-c", strconv.Itoa(t.ClientsPerNode), "-j", strconv.Itoa(min(runtime.NumCPU(), t.ClientsPerNode)), t.Server.URL(0))
		if err != nil {
			return toolReport{}, err
		}
		return parsePgbench(out)
	})
	return Outcome{Figures: run, Check: checkBalances}, err
}

func parsePgbench(output string) (toolReport, error) {
	n, err := numbersAfter(output, "actually processed:", "^tps =", "^latency average =", "^number of failed transactions:")
	if err != nil {
		return toolReport{}, err
	}
	if n[0] == 0 || n[3] > 0 {
		return toolReport{}, errors.New("pgbench's transactions failed:\n" + output)
	}
	return toolReport{int64(n[0]), report.Run{report.PerSecond: n[1], report.MeanLatency: n[2], report.Retries: 0}}, nil
}

func checkBalances(ctx context.Context, conn load.Conn) (checks []*load.Check, err error) {
	var history int64
	if err := conn.Run(ctx, load.SQL("SELECT coalesce(sum(delta), 0) FROM pgbench_history").Into(&history)); err != nil {
		return nil, err
	}
	for _, sum := range []string{"sum(abalance) FROM pgbench_accounts", "sum(tbalance) FROM pgbench_tellers", "sum(bbalance) FROM pgbench_branches"} {
		check, err := expect(ctx, conn, "the balances add up to the history", "SELECT "+sum, history)
		if err != nil {
			return nil, err
		}
		checks = append(checks, check...)
	}
	return checks, nil
}

// PgbenchInit is pgbench -i. Each account counts as a transaction.
type PgbenchInit struct{ Scale int }

func (w PgbenchInit) String() string {
	return fmt.Sprintf("pgbench -i -s %d, with each account counted as a transaction", w.Scale)
}

// Data is an empty database.
func (PgbenchInit) Data() Data {
	return Data{Name: "empty", Load: func(context.Context, *rig.Server) error { return nil }}
}

func (w PgbenchInit) load(ctx context.Context, s *rig.Server) error {
	_, err := tool(ctx, pgtest.Program("pgbench"), "-i", "-q", "-s", strconv.Itoa(w.Scale), s.URL(0))
	return err
}

// Run times one load, after dropping the last one's tables.
func (w PgbenchInit) Run(ctx context.Context, t Trial) (Outcome, error) {
	if _, err := tool(ctx, pgtest.Program("pgbench"), "-i", "-I", "d", t.Server.URL(0)); err != nil {
		return Outcome{}, err
	}
	accounts := int64(w.Scale) * accountsPerScale
	t.Warmup = 0
	run, err := t.measureTool(ctx, func(string) (toolReport, error) { return toolReport{transactions: accounts}, w.load(ctx, t.Server) })
	return Outcome{Figures: run, Check: func(ctx context.Context, conn load.Conn) ([]*load.Check, error) {
		return expect(ctx, conn, "every account is there", "SELECT sum(aid) FROM pgbench_accounts", accounts*(accounts+1)/2)
	}}, err
}
