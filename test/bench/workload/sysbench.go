package workload

import (
	"context"
	"fmt"
	"regexp"

	"github.com/batondb/baton/sysbench"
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

func (w StockSysbench) args(s *rig.Server, more ...string) []string {
	return append([]string{
		w.Script, "--db-driver=pgsql", "--pgsql-host=127.0.0.1", fmt.Sprint("--pgsql-port=", s.Ports[0]),
		"--pgsql-user=postgres", "--pgsql-db=" + rig.Database, fmt.Sprint("--tables=", w.Tables), fmt.Sprint("--table-size=", w.TableSize),
	}, more...)
}

// Data is what sysbench prepares, vacuumed and analysed.
func (w StockSysbench) Data() Data {
	return Data{
		Name: fmt.Sprintf("stock-sysbench-%d-%d", w.Tables, w.TableSize), scans: sysbenchScans(w.Tables, w.TableSize),
		Load: func(ctx context.Context, s *rig.Server) error {
			if err := runTool(ctx, "sysbench", w.args(s, "--threads=2", "prepare")...); err != nil {
				return err
			}
			return s.Exec(ctx, 0, "VACUUM ANALYZE")
		},
	}
}

// Run runs the script.
func (w StockSysbench) Run(ctx context.Context, t Trial) (Outcome, error) {
	run, err := t.watchTool(ctx, sysbenchDialect, func(limit string) []string {
		return append([]string{"sysbench"}, w.args(t.Server, fmt.Sprint("--threads=", t.ClientsPerNode), "--report-interval=1", "--time="+limit, "run")...)
	})
	tables := &sysbench.Benchmark{Config: sysbench.Config{Tables: w.Tables, TableSize: w.TableSize}}
	return Outcome{Figures: run, Check: tables.Check}, err
}

var sysbenchDialect = dialect{
	progress: regexp.MustCompile(`^\[ (?P<at>\d+)s \].* tps: (?P<tps>\S+).*95%\): (?P<p95>\S+) err/s: (?P<retries>\S+)`),
	failure:  regexp.MustCompile(`^FATAL`),
}
