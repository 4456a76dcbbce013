package workload

import (
	"context"
	"fmt"
	"maps"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/batondb/baton/test/bench/report"
)

// tool runs a program to its end, and returns what it printed.
func tool(ctx context.Context, program string, args ...string) (string, error) {
	out, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	if ctx.Err() != nil {
		return "", context.Cause(ctx)
	} else if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, out)
	}
	return string(out), nil
}

// toolReport is what a tool says of its own run.
type toolReport struct {
	transactions int64
	figures      report.Run
}

// measureTool reads the meters around a run of a tool, after another to warm up.
// Tools count their time in whole seconds.
func (t Trial) measureTool(ctx context.Context, run func(seconds string) (toolReport, error)) (report.Run, error) {
	seconds := func(d time.Duration) string { return strconv.Itoa(max(1, int(d.Seconds()))) }
	if t.Warmup > 0 {
		if _, err := run(seconds(t.Warmup)); err != nil {
			return nil, err
		}
	}
	before, err := t.Server.Read(ctx)
	if err != nil {
		return nil, err
	}
	t.Started()
	own, err := run(seconds(t.Duration))
	if err != nil {
		return nil, err
	}
	after, err := t.Server.Read(ctx)
	if err != nil {
		return nil, err
	}
	all := figures(t.Server.Spec, before, after, own.transactions)
	maps.Copy(all, own.figures)
	return all, nil
}

// numbersAfter returns the number that follows each pattern in a tool's output.
func numbersAfter(output string, patterns ...string) ([]float64, error) {
	numbers := make([]float64, len(patterns))
	for i, pattern := range patterns {
		match := regexp.MustCompile(`(?m)` + pattern + `\s*(\d+(?:\.\d+)?)`).FindStringSubmatch(output)
		if match == nil {
			return nil, fmt.Errorf("no number follows %q in:\n%s", pattern, output)
		}
		numbers[i], _ = strconv.ParseFloat(match[1], 64) // the pattern allows only numbers
	}
	return numbers, nil
}
