package load

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

const barWidth = 40

// Report is the outcome of a Job. A step that was not taken has no part in it.
type Report struct {
	Benchmark string            `json:"benchmark"`
	Targets   []string          `json:"targets"`
	Database  string            `json:"database"`
	Sizes     map[string]int    `json:"sizes"`
	Load      *PopulationReport `json:"load,omitempty"`
	Run       *RunReport        `json:"run,omitempty"`
	Checks    []*Check          `json:"checks,omitempty"`
}

// PopulationReport describes the loading, indexes included.
type PopulationReport struct {
	Rows    int64   `json:"rows"`
	Seconds float64 `json:"seconds"`
}

// RunReport describes the measured part of a run.
type RunReport struct {
	Summary   string    `json:"summary"`
	Clients   int       `json:"clients"`
	Isolation Isolation `json:"isolation"`
	Seconds   float64   `json:"seconds"`
	Seed      uint64    `json:"seed"`
	TpmC      float64   `json:"tpmc,omitempty"`
	// Figures covers all kinds of transaction together.
	Figures
	Kinds []KindReport `json:"kinds"`
	// ByTarget counts the transactions of each target's clients.
	ByTarget []int64 `json:"by_target"`
	// Interrupted counts the transactions that a lost connection cut short.
	Interrupted    int64           `json:"interrupted"`
	RemoteAccesses *RemoteAccesses `json:"remote_accesses,omitempty"`
}

// KindReport describes one kind of transaction.
type KindReport struct {
	Name string `json:"name"`
	Figures
}

// Figures is the throughput and latency of some transactions. Those that rolled
// back by design are among them; attempts that met a conflict are not.
type Figures struct {
	Transactions int64   `json:"transactions"`
	PerSecond    float64 `json:"per_second"`
	Mean         float64 `json:"mean_ms"`
	P50          float64 `json:"p50_ms"`
	P95          float64 `json:"p95_ms"`
	P99          float64 `json:"p99_ms"`
	Max          float64 `json:"max_ms"`
	Retries      int64   `json:"retries"`
	Rollbacks    int64   `json:"rollbacks"`
}

func (t *tally) figures(seconds float64) Figures {
	at := func(percentile float64) float64 { return float64(t.latency.ValueAtPercentile(percentile)) / 1000 }
	count := t.latency.TotalCount()
	return Figures{
		Transactions: count, PerSecond: float64(count) / seconds, Mean: t.latency.Mean() / 1000,
		P50: at(50), P95: at(95), P99: at(99), Max: at(100), Retries: t.retries, Rollbacks: t.rollbacks,
	}
}

func (j *Job) summarize(mix Mix, workers []*worker) *RunReport {
	r := &RunReport{
		Summary: mix.Summary, Clients: j.Clients, Isolation: cmp.Or(j.Isolation, ReadCommitted),
		Seconds: j.Duration.Seconds(), Seed: j.Seed, ByTarget: make([]int64, len(j.Targets)),
	}
	all := newTally()
	for kind, name := range mix.Kinds {
		sum := newTally()
		for _, w := range workers {
			sum.add(w.tallies[kind])
			r.ByTarget[w.client.Node] += w.tallies[kind].latency.TotalCount()
		}
		r.Kinds = append(r.Kinds, KindReport{Name: name, Figures: sum.figures(r.Seconds)})
		all.add(sum)
	}
	r.Figures = all.figures(r.Seconds)
	if mix.TpmC {
		r.TpmC = r.Kinds[0].PerSecond * 60
	}
	for _, w := range workers {
		r.Interrupted += w.interrupted
	}
	return r
}

func (r *Report) failedChecks() int {
	failed := 0
	for _, c := range r.Checks {
		failed += min(c.Violations, 1)
	}
	return failed
}

// WriteJSON writes the report for a program.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}

// WriteText writes the report for a person.
func (r *Report) WriteText(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "%s on %s\ndatabase %s", r.Benchmark, strings.Join(r.Targets, ", "), r.Database)
	for _, name := range slices.Sorted(maps.Keys(r.Sizes)) {
		fmt.Fprintf(&b, ", %s %d", name, r.Sizes[name])
	}
	b.WriteByte('\n')
	if r.Load != nil {
		fmt.Fprintf(&b, "loaded %d rows in %.1f s\n", r.Load.Rows, r.Load.Seconds)
	}
	if r.Run != nil {
		r.Run.writeText(&b)
	}
	if len(r.Checks) > 0 {
		fmt.Fprintf(&b, "\nchecks: %d of %d passed\n", len(r.Checks)-r.failedChecks(), len(r.Checks))
	}
	for _, c := range r.Checks {
		if c.Violations > 0 {
			fmt.Fprintf(&b, "  FAILED %s: %s\n    violations: %d; the first: %s\n", c.Name, c.Rule, c.Violations, c.Example)
		}
	}
	_, err := io.WriteString(w, b.String())
	return err
}

func (r *RunReport) writeText(b *strings.Builder) {
	fmt.Fprintf(b, "%s\nclients %d, %s, %g s\n\n", r.Summary, r.Clients, r.Isolation, r.Seconds)
	fmt.Fprintf(b, "%-14s %10s %10s %9s %9s %9s %9s\n", "transaction", "count", "per second", "p50 ms", "p95 ms", "p99 ms", "retries")
	rows := r.Kinds
	if len(rows) > 1 {
		rows = append(slices.Clone(rows), KindReport{Name: "all", Figures: r.Figures})
	}
	for _, k := range rows {
		fmt.Fprintf(b, "%-14s %10d %10.1f %9.2f %9.2f %9.2f %9d\n", k.Name, k.Transactions, k.PerSecond, k.P50, k.P95, k.P99, k.Retries)
	}
	if r.TpmC > 0 {
		fmt.Fprintf(b, "\ntpmC: %.0f (%d new orders rolled back by design)\n", r.TpmC, r.Rollbacks)
	}
	if r.Interrupted > 0 {
		fmt.Fprintf(b, "\ntransactions cut short by a lost connection: %d\n", r.Interrupted)
	}
	if r.RemoteAccesses != nil {
		r.RemoteAccesses.writeText(b)
	}
}

func (a *RemoteAccesses) writeText(b *strings.Builder) {
	if a.Total == 0 {
		b.WriteString("\nremote accesses: none\n")
		return
	}
	fmt.Fprintf(b, "\nround trips per remote access: mean %.2f of %d accesses\n", a.MeanRoundTrips, a.Total)
	left := a.Total
	for i := 0; left > 0; i++ {
		label, n := fmt.Sprint(i+1), a.ByRoundTrips[i]
		if i+1 == maxRoundTrips {
			label += "+"
		}
		share := float64(n) / float64(a.Total)
		line := fmt.Sprintf("  %-2s %10d %5.1f%% %s", label, n, 100*share, strings.Repeat("#", int(share*barWidth+0.5)))
		b.WriteString(strings.TrimRight(line, " ") + "\n")
		left -= n
	}
}
