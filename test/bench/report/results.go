// Package report holds the results of the comparison, and writes them as JSON,
// Markdown tables and SVG charts. The last two need nothing but the first.
package report

import (
	"math"
	"slices"
)

// Run holds the figures of one measurement. Those that do not apply are absent.
type Run map[Metric]float64

// Side is one of the things that an experiment compares.
type Side struct {
	Label string `json:"label"`
	// Setup describes the server, and the workload and its data.
	Setup string `json:"setup"`
	// Postgres says that it is not Baton.
	Postgres bool `json:"postgres,omitempty"`
	// Twin is the label of the side that this one repeats with a second build.
	Twin string `json:"twin,omitempty"`
	Runs []Run  `json:"runs"`
	// Series follows a long run through time.
	Series []Run `json:"series,omitempty"`
	// Checks counts the consistency checks made afterwards, and Failures
	// describes those that failed.
	Checks   int      `json:"checks"`
	Failures []string `json:"failures,omitempty"`
}

// Values returns a metric from each of the runs that has it.
func Values(runs []Run, m Metric) []float64 {
	var values []float64
	for _, run := range runs {
		if v, ok := run[m]; ok {
			values = append(values, v)
		}
	}
	return values
}

// Median returns the median over the runs, or NaN if none has the metric.
func (s Side) Median(m Metric) float64 {
	values := slices.Sorted(slices.Values(Values(s.Runs, m)))
	if len(values) == 0 {
		return math.NaN()
	}
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// Range returns the least and the most over the runs, or NaN if none has the metric.
func (s Side) Range(m Metric) (least, most float64) {
	values := Values(s.Runs, m)
	if len(values) == 0 {
		return math.NaN(), math.NaN()
	}
	return slices.Min(values), slices.Max(values)
}

// Bound is the direction of a target.
type Bound string

// The bounds. A figure with none is only reported.
const (
	AtLeast Bound = "at least"
	AtMost  Bound = "at most"
)

// Finding is a figure that an experiment is for, with its target.
type Finding struct {
	What  string  `json:"what"`
	Value float64 `json:"value"`
	// Unit follows both Value and Target.
	Unit   string  `json:"unit"`
	Bound  Bound   `json:"bound,omitempty"`
	Target float64 `json:"target,omitempty"`
	// Paper is what the PG-RAC paper reports.
	Paper string `json:"paper,omitempty"`
}

// Holds reports whether the figure meets its target.
func (f Finding) Holds() bool {
	return f.Bound == "" || f.Bound == AtLeast && f.Value >= f.Target || f.Bound == AtMost && f.Value <= f.Target
}

// Experiment is the outcome of one experiment.
type Experiment struct {
	Name  string `json:"name"`
	Title string `json:"title"`
	// Conditions says when, where and for how long it ran.
	Conditions string `json:"conditions"`
	// Charted lists the metrics to draw.
	Charted  []Metric  `json:"charted"`
	Findings []Finding `json:"findings"`
	Sides    []Side    `json:"sides"`
}

// Side returns the side with a label, or one with no runs.
func (e Experiment) Side(label string) Side {
	if i := slices.IndexFunc(e.Sides, func(s Side) bool { return s.Label == label }); i >= 0 {
		return e.Sides[i]
	}
	return Side{}
}

// Ratio returns one side's median over another's.
func (e Experiment) Ratio(m Metric, side, base string) float64 {
	return e.Side(side).Median(m) / e.Side(base).Median(m)
}

// Results is the outcome of several experiments.
type Results struct {
	Experiments []Experiment `json:"experiments"`
}

// Merge adds e in place of any experiment of its name, and sorts the experiments
// by their names' places in order. Those that are not in it go last.
func (r *Results) Merge(e Experiment, order []string) {
	r.Experiments = append(slices.DeleteFunc(r.Experiments, func(old Experiment) bool { return old.Name == e.Name }), e)
	place := func(e Experiment) int {
		if i := slices.Index(order, e.Name); i >= 0 {
			return i
		}
		return len(order)
	}
	slices.SortStableFunc(r.Experiments, func(a, b Experiment) int { return place(a) - place(b) })
}
