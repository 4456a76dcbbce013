package workload

import (
	"context"
	"fmt"
	"regexp"
	"runtime"
	"strconv"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/internal/pgtest"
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
	run, err := t.watchTool(ctx, pgbenchDialect, func(limit string) []string {
		return []string{
			pgtest.Program("pgbench"), "-n", "-b", w.Script, "-M", w.Protocol, "-P", "1", "-T", limit,
			"-c", strconv.Itoa(t.ClientsPerNode), "-j", strconv.Itoa(min(runtime.NumCPU(), t.ClientsPerNode)), t.Server.URL(0),
		}
	})
	return Outcome{Figures: run, Check: checkBalances}, err
}

var pgbenchDialect = dialect{
	progress: regexp.MustCompile(`^progress: (?P<at>\S+) s, (?P<tps>\S+) tps`),
	failure:  regexp.MustCompile(`^pgbench: error|, [1-9]\d* failed`),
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
	return runTool(ctx, pgtest.Program("pgbench"), "-i", "-q", "-s", strconv.Itoa(w.Scale), s.URL(0))
}

// Run times one load, after dropping the last one's tables.
func (w PgbenchInit) Run(ctx context.Context, t Trial) (Outcome, error) {
	if err := runTool(ctx, pgtest.Program("pgbench"), "-i", "-I", "d", t.Server.URL(0)); err != nil {
		return Outcome{}, err
	}
	before, err := t.Server.Read(ctx)
	if err != nil {
		return Outcome{}, err
	}
	t.Started()
	if err := w.load(ctx, t.Server); err != nil {
		return Outcome{}, err
	}
	after, err := t.Server.Read(ctx)
	accounts := int64(w.Scale) * accountsPerScale
	run := figures(t.Server.Spec, before, after, accounts)
	return Outcome{Figures: run, Check: func(ctx context.Context, conn load.Conn) ([]*load.Check, error) {
		return expect(ctx, conn, "every account is there", "SELECT sum(aid) FROM pgbench_accounts", accounts*(accounts+1)/2)
	}}, err
}
