package workload

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

// runTool runs a program to its end.
func runTool(ctx context.Context, program string, args ...string) error {
	out, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	} else if err != nil {
		return fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, out)
	}
	return nil
}

// dialect is how a tool reports each second of its run.
type dialect struct {
	// progress has the groups at and tps, and perhaps p95 and retries.
	progress, failure *regexp.Regexp
}

// second is one line of progress. Figures that the tool does not give are zero.
type second struct{ at, tps, p95, retries float64 }

func (d dialect) parse(line string) (s second, ok bool, err error) {
	if d.failure.MatchString(line) {
		return s, false, fmt.Errorf("the tool reports: %s", line)
	}
	match := d.progress.FindStringSubmatch(line)
	for name, into := range map[string]*float64{"at": &s.at, "tps": &s.tps, "p95": &s.p95, "retries": &s.retries} {
		if i := d.progress.SubexpIndex(name); match != nil && i >= 0 {
			if *into, err = strconv.ParseFloat(match[i], 64); err != nil {
				return s, false, err
			}
		}
	}
	return s, match != nil, nil
}

// total sums up the seconds that follow the first.
func total(seconds []second) (transactions, retries, meanP95 float64) {
	for i, s := range seconds[1:] {
		length := s.at - seconds[i].at
		transactions, retries = transactions+s.tps*length, retries+s.retries*length
		meanP95 += s.p95 / float64(len(seconds)-1)
	}
	return transactions, retries, meanP95
}

// watchTool runs a tool once for both the warm-up and the measurement, since new
// connections are slow on PostgreSQL. Its lines of progress say when to read the
// meters, and it is ended after the last that counts. command gets a limit in seconds.
func (t Trial) watchTool(ctx context.Context, d dialect, command func(limit string) []string) (report.Run, error) {
	start := max(1, math.Ceil((t.Warmup + t.Prime/4).Seconds()))
	end := start + t.Duration.Seconds()
	args := command(fmt.Sprint(end + 5))
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()
	read := func() (rig.Reading, error) {
		usage, err := rig.UsageOf(cmd.Process.Pid)
		if err != nil {
			return rig.Reading{}, err
		}
		reading, err := t.Server.Read(ctx)
		if err == nil {
			reading.CPU[rig.Driver] += usage.CPU
		}
		return reading, err
	}

	var (
		before  rig.Reading
		seconds []second
		printed strings.Builder
	)
	for lines := bufio.NewScanner(out); lines.Scan(); {
		printed.WriteString(lines.Text() + "\n")
		s, ok, err := d.parse(lines.Text())
		if err != nil {
			return nil, err
		}
		if !ok || s.at < start {
			continue
		}
		if seconds = append(seconds, s); len(seconds) == 1 {
			if before, err = read(); err != nil {
				return nil, err
			}
			t.Started()
		} else if s.at >= end {
			after, err := read()
			if err != nil {
				return nil, err
			}
			return t.toolFigures(before, after, seconds)
		}
	}
	return nil, fmt.Errorf("%s ended early:\n%s", args[0], &printed)
}

func (t Trial) toolFigures(before, after rig.Reading, seconds []second) (report.Run, error) {
	transactions, retries, p95 := total(seconds)
	if transactions < 1 {
		return nil, errors.New("no transaction finished during the run")
	}
	run := figures(t.Server.Spec, before, after, int64(transactions))
	run[report.PerSecond], run[report.Retries] = transactions/(seconds[len(seconds)-1].at-seconds[0].at), retries/transactions
	// Each client is always in a transaction.
	run[report.MeanLatency] = float64(t.ClientsPerNode) / run[report.PerSecond] * float64(time.Second/time.Millisecond)
	if p95 > 0 {
		run[report.P95Latency] = p95
	}
	return run, nil
}
