package main

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/load"
)

// benchOutput runs `baton bench`, and fails the test if it leaves a file behind.
func benchOutput(ctx context.Context, t *testing.T, progress io.Writer, args string) (string, error) {
	t.Helper()
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	var out strings.Builder
	cmd := newBenchCommand()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetArgs(strings.Fields(args))
	cmd.SetOut(&out)
	cmd.SetErr(progress)
	err := cmd.ExecuteContext(ctx)
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
	return out.String(), err
}

func TestBenchOnAThrowawayCluster(t *testing.T) {
	out, err := benchOutput(t.Context(), t, io.Discard, "sysbench --nodes 2 --tables 1 --table-size 1000 --shared 40 --duration 1s --json")
	if err != nil {
		t.Fatal(err)
	}
	var report load.Report
	if err := json.Unmarshal([]byte(out), &report); err != nil {
		t.Fatal(err)
	}
	if report.Load.Rows != 1000 || len(report.Targets) != 2 || len(report.Checks) == 0 || report.Run.RemoteAccesses == nil {
		t.Errorf("report: %s", out)
	}
}

// interrupter ends a context at the first sign of progress.
type interrupter context.CancelFunc

func (i interrupter) Write(p []byte) (int, error) {
	i()
	return len(p), nil
}

func TestInterruptedBenchCleansUp(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := benchOutput(ctx, t, interrupter(cancel), "tpcc"); err == nil || err.Error() != "interrupted" {
		t.Errorf("got %v", err)
	}
}

func TestBenchRefusesBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"tpcc lode":                           "unknown step",
		"tpcc --warehouses -1":                "warehouses must be",
		"tpcc --clients 0":                    "clients must be",
		"tpcc --isolation serializable":       "read-committed or repeatable-read",
		"tpcc --protocol http":                "unknown protocol",
		"tpcc --target 127.0.0.1:1 --nodes 2": "cannot be used with --target",
		"tpcc --target nowhere":               "HOST:PORT",
		"sysbench --shared 140":               "percentage",
		"sysbench --workload oltp":            "unknown workload",
	} {
		if _, err := benchOutput(t.Context(), t, io.Discard, args); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
