package main

import (
	"fmt"
	"math"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
	"github.com/batondb/baton/test/bench/workload"
)

// longPrefix marks the experiments that run only when they are asked for.
const longPrefix = "long-"

// setup is a workload on a server. Sides with equal setups share their runs.
type setup struct {
	server rig.Spec
	work   workload.Workload
}

// side is a setup under a name.
type side struct {
	label string
	setup
	// twin is the label of the side that this one repeats with the second build.
	twin string
}

func on(label string, server rig.Spec, work workload.Workload) side {
	return side{label: label, setup: setup{server, work}}
}

// pace says how an experiment's sides are run.
type pace struct {
	runs     int
	duration time.Duration
	// points is the length of the series to record, if any.
	points int
}

// experiment is sides to compare, and what to conclude from them.
type experiment struct {
	name, title string
	pace        pace
	sides       []side
	charted     []report.Metric
	goals       []goal
}

// goal is a finding that has yet to be measured.
type goal struct {
	report.Finding
	// measure returns NaN if the sides that it needs were not run.
	measure func(report.Experiment) float64
}

func ratio(what string, m report.Metric, side, base string) goal {
	return goal{report.Finding{What: what, Unit: "x"}, func(e report.Experiment) float64 { return e.Ratio(m, side, base) }}
}

// speedup is the ratio of two sides' throughputs.
func speedup(side, base string) goal {
	return ratio(side+" over "+base, report.PerSecond, side, base)
}

func level(m report.Metric, side string) goal {
	return goal{report.Finding{What: side + ": " + m.Title()}, func(e report.Experiment) float64 { return e.Side(side).Median(m) }}
}

func (g goal) atLeast(target float64) goal {
	g.Bound, g.Target = report.AtLeast, target
	return g
}

func (g goal) atMost(target float64) goal {
	g.Bound, g.Target = report.AtMost, target
	return g
}

func (g goal) paper(says string) goal {
	g.Paper = says
	return g
}

// conclude makes the experiment's report from the measurements of its setups.
func (e experiment) conclude(measured map[setup]*report.Side, conditions string) report.Experiment {
	out := report.Experiment{Name: e.name, Title: e.title, Conditions: conditions, Charted: e.charted}
	for _, s := range e.sides {
		result := *measured[s.setup]
		result.Label, result.Twin, result.Postgres = s.label, s.twin, s.server.Kind == rig.Postgres
		result.Setup = fmt.Sprintf("%v; %v", s.server, s.work)
		out.Sides = append(out.Sides, result)
	}
	for _, g := range e.goals {
		if g.Value = g.measure(out); !math.IsNaN(g.Value) && !math.IsInf(g.Value, 0) {
			out.Findings = append(out.Findings, g.Finding)
		}
	}
	return out
}

func names(experiments []experiment) (names []string) {
	for _, e := range experiments {
		names = append(names, e.name)
	}
	return names
}

// choose returns the experiments and sides that the options ask for.
func choose(all []experiment, o options) (chosen []experiment, err error) {
	wanted := map[string]bool{}
	for _, pattern := range o.patterns {
		found := false
		for _, e := range all {
			if ok, _ := path.Match(pattern, e.name); ok {
				wanted[e.name], found = true, true
			}
		}
		if !found {
			return nil, fmt.Errorf("no experiment matches %q; --list shows them", pattern)
		}
	}
	for _, e := range all {
		byDefault := len(o.patterns) == 0 && !strings.HasPrefix(e.name, longPrefix) && !strings.HasPrefix(e.name, cephPrefix)
		if e.sides = chooseSides(e.sides, o); (byDefault || wanted[e.name]) && len(e.sides) > 0 {
			chosen = append(chosen, e)
		}
	}
	if len(chosen) == 0 {
		return nil, fmt.Errorf("no side's label matches %q", o.sides)
	}
	return chosen, nil
}

func chooseSides(all []side, o options) (chosen []side) {
	for _, s := range all {
		if !o.sides.MatchString(s.label) {
			continue
		}
		chosen = append(chosen, s)
		if o.second != nil && s.server.Kind != rig.Postgres {
			s.label, s.twin, s.server.Build = s.label+" (B)", s.label, o.second
			chosen = append(chosen, s)
		}
	}
	return chosen
}

// batch is experiments whose runs are interleaved, because they share a setup.
type batch struct {
	experiments []experiment
	pace        pace
	setups      []setup
}

// batches groups neighbouring experiments that share a setup and a pace.
func batches(experiments []experiment) (all []*batch) {
	var b *batch
	for _, e := range experiments {
		if b == nil || b.pace != e.pace || !slices.ContainsFunc(e.sides, func(s side) bool { return slices.Contains(b.setups, s.setup) }) {
			b = &batch{pace: e.pace}
			all = append(all, b)
		}
		b.experiments = append(b.experiments, e)
		for _, s := range e.sides {
			if !slices.Contains(b.setups, s.setup) {
				b.setups = append(b.setups, s.setup)
			}
		}
	}
	return all
}

// nameOf names a setup after the first side that has it.
func (b *batch) nameOf(wanted setup) string {
	for _, e := range b.experiments {
		for _, s := range e.sides {
			if s.setup == wanted {
				return e.name + ", " + s.label
			}
		}
	}
	return ""
}
