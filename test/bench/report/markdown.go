package report

import (
	"fmt"
	"slices"
	"strings"
)

// tabled lists the metrics whose medians an experiment's table has, after the throughput.
var tabled = []Metric{
	MeanLatency, P95Latency, Retries, NodeCPU, CoordinatorCPU, StorageCPU, DriverCPU,
	StorageCalls, PageReads, PageWrites, LogAppends, LogBytes, RemoteAccesses, RoundTrips, WithinTwoTrips,
	PoolUsed, PeakNodeMemory, PageFaults, CapUsed,
	ReadsMissing, PagesMissing, LoudPagesMissing, Protected, FetchRate, FetchesPerRead, OldestRead, Checked,
}

// Markdown returns a page with every target, and then each experiment with its chart.
func (r Results) Markdown() string {
	var b strings.Builder
	b.WriteString("# Results\n\n`make bench` writes this page from [results.json](results.json). " +
		"[benchmarks.md](../benchmarks.md) gives the method.\nFigures are medians over the runs. " +
		"CPU caps on one machine stand in for separate machines.\n\n")
	b.WriteString(r.Summary())
	if len(r.chart().panels) > 0 {
		b.WriteString("\n![The ratios against their targets](targets.svg)\n")
	}
	for _, e := range r.Experiments {
		fmt.Fprintf(&b, "\n## %s\n\n%s. %s.\n\n![%[2]s](%[1]s.svg)\n\n%[4]s\n", e.Name, e.Title, e.Conditions, e.Table())
		for _, s := range e.Sides {
			fmt.Fprintf(&b, "- %s: %s.\n", s.Label, s.Setup)
		}
	}
	return b.String()
}

// Summary returns a table of every finding, and whether it meets its target.
func (r Results) Summary() string {
	rows := [][]string{{"experiment", "figure", "measured", "target", "holds", "the paper"}}
	for _, e := range r.Experiments {
		for _, f := range e.Findings {
			var target, holds string
			if f.Bound != "" {
				target, holds = fmt.Sprintf("%s %g%s", f.Bound, f.Target, f.Unit), "**no**"
				if f.Holds() {
					holds = "yes"
				}
			}
			rows = append(rows, []string{e.Name, f.What, number(f.Value) + f.Unit, target, holds, f.Paper})
		}
		for _, s := range e.Sides {
			for _, failure := range s.Failures {
				rows = append(rows, []string{e.Name, s.Label + ": " + failure, "", "consistent", "**no**", ""})
			}
		}
	}
	return table(rows)
}

// Table returns a table with a column for each side.
func (e Experiment) Table() string {
	var rows [][]string
	add := func(title string, cell func(Side) string) {
		row := []string{title}
		for _, s := range e.Sides {
			row = append(row, cell(s))
		}
		if slices.ContainsFunc(row[1:], func(cell string) bool { return cell != "" }) {
			rows = append(rows, row)
		}
	}
	median := func(m Metric) { add(m.Title(), func(s Side) string { return number(s.Median(m)) }) }

	add("", func(s Side) string { return s.Label })
	median(PerSecond)
	add("least to most", func(s Side) string {
		least, most := s.Range(PerSecond)
		return number(least) + " to " + number(most)
	})
	add("against the first build", func(s Side) string { return number(e.Ratio(PerSecond, s.Label, s.Twin)) })
	if slices.Contains(e.Charted, Seconds) {
		median(Seconds)
	}
	for _, m := range tabled {
		median(m)
	}
	add("each node's share, %", Side.shares)
	add("machine busy in each run, %", func(s Side) string { return percentages(Values(s.Runs, MachineBusy)) })
	add("checks passed", func(s Side) string { return fmt.Sprintf("%d of %d", s.Checks-len(s.Failures), s.Checks) })
	return table(rows)
}

func (s Side) shares() string {
	var shares []float64
	for node := 1; len(Values(s.Runs, Share(node))) > 0; node++ {
		shares = append(shares, s.Median(Share(node)))
	}
	return percentages(shares)
}

func percentages(values []float64) string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = fmt.Sprintf("%.0f", v)
	}
	return strings.Join(texts, ", ")
}

// table lines its columns up, since it is read on a terminal too. A heading
// with no rows is left out.
func table(rows [][]string) string {
	if len(rows) < 2 {
		return ""
	}
	widths, rule := make([]int, len(rows[0])), make([]string, len(rows[0]))
	for i := range widths {
		for _, row := range rows {
			widths[i] = max(widths[i], len([]rune(row[i])), 3)
		}
		rule[i] = strings.Repeat("-", widths[i])
	}
	var b strings.Builder
	for _, row := range slices.Insert(rows, 1, rule) {
		for i, cell := range row {
			fmt.Fprintf(&b, "| %-*s ", widths[i], cell)
		}
		b.WriteString("|\n")
	}
	return b.String()
}
