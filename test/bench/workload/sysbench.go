package workload

import (
	"context"
	"errors"
	"fmt"

	"github.com/batondb/baton/sysbench"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

// StockSysbench is stock sysbench, with one of its own scripts.
type StockSysbench struct {
	Script            string
	Tables, TableSize int
}

func (w StockSysbench) String() string {
	return fmt.Sprintf("stock sysbench %s, on %d tables of %d rows", w.Script, w.Tables, w.TableSize)
}

func (w StockSysbench) command(ctx context.Context, s *rig.Server, args ...string) (string, error) {
	return tool(ctx, "sysbench", append([]string{
		w.Script, "--db-driver=pgsql", "--pgsql-host=127.0.0.1", fmt.Sprint("--pgsql-port=", s.Ports[0]),
		"--pgsql-user=postgres", "--pgsql-db=" + rig.Database, fmt.Sprint("--tables=", w.Tables), fmt.Sprint("--table-size=", w.TableSize),
	}, args...)...)
}

// Data is what sysbench prepares, vacuumed and analysed.
func (w StockSysbench) Data() Data {
	return Data{
		Name: fmt.Sprintf("stock-sysbench-%d-%d", w.Tables, w.TableSize), scans: sysbenchScans(w.Tables, w.TableSize),
		Load: func(ctx context.Context, s *rig.Server) error {
			if _, err := w.command(ctx, s, "--threads=2", "prepare"); err != nil {
				return err
			}
			return s.Exec(ctx, 0, "VACUUM ANALYZE")
		},
	}
}

// Run runs the script.
func (w StockSysbench) Run(ctx context.Context, t Trial) (Outcome, error) {
	run, err := t.measureTool(ctx, func(seconds string) (toolReport, error) {
		out, err := w.command(ctx, t.Server, fmt.Sprint("--threads=", t.ClientsPerNode), "--time="+seconds, "run")
		if err != nil {
			return toolReport{}, err
		}
		return parseSysbench(out)
	})
	tables := &sysbench.Benchmark{Config: sysbench.Config{Tables: w.Tables, TableSize: w.TableSize}}
	return Outcome{Figures: run, Check: tables.Check}, err
}

func parseSysbench(output string) (toolReport, error) {
	n, err := numbersAfter(output, "transactions:", `transactions:\s*\d+\s*\(`, "ignored errors:", `^\s*sum:`, "95th percentile:")
	if err != nil {
		return toolReport{}, err
	}
	if n[0] == 0 {
		return toolReport{}, errors.New("sysbench finished no transaction:\n" + output)
	}
	return toolReport{int64(n[0]), report.Run{
		report.PerSecond: n[1], report.Retries: n[2] / n[0], report.MeanLatency: n[3] / n[0], report.P95Latency: n[4],
	}}, nil
}
