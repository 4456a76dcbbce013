package main

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/batondb/baton/test/bench/report"
)

func chosenBy(t *testing.T, args ...string) []experiment {
	t.Helper()
	o, err := parseOptions(args)
	if err != nil {
		t.Fatal(err)
	}
	chosen, err := choose(catalogue(o), o)
	if err != nil {
		t.Fatal(err)
	}
	return chosen
}

func TestChoosing(t *testing.T) {
	if got, want := names(chosenBy(t, "tpcc", "pgbench-s*")), []string{"pgbench-simple", "pgbench-select", "tpcc"}; !slices.Equal(got, want) {
		t.Errorf("chose %v, want %v", got, want)
	}
	if all := strings.Join(names(chosenBy(t)), " "); strings.Contains(all, longPrefix) || !strings.Contains(all, "hot-row") {
		t.Errorf("by default: %s", all)
	}
	sides := chosenBy(t, "scale-tpcc", "--sides", "Postgre|4", "--env", "A=1", "--b-env", "B=2")[0].sides
	if len(sides) != 3 || sides[2].label != "4 nodes (B)" || sides[2].twin != "4 nodes" ||
		!slices.Equal(sides[1].server.Build.Env, []string{"A=1"}) || !slices.Equal(sides[2].server.Build.Env, []string{"A=1", "B=2"}) {
		t.Errorf("with a second build: %+v", sides)
	}
}

func TestBadCommandLines(t *testing.T) {
	for args, want := range map[string]string{
		"nothing": "no experiment matches", "--sides nobody": "no side's label", "--sides (": "--sides", "--cap 0.05": "--cap",
		"--runs 0": "--runs", "--port 65500": "--port", "--shrink 0": "--shrink", "--redraw svg": "needs --out",
		"tpcc --baton ./absent": "finding Baton",
	} {
		if err := run(t.Context(), strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", args, err, want)
		}
	}
}

func TestExperimentsShareRuns(t *testing.T) {
	all := batches(chosenBy(t, "round-trips", "routing", "invalidation", "pools"))
	if len(all) != 2 || len(all[0].experiments) != 3 || len(all[0].setups) != 5 {
		t.Errorf("%d batches, the first of %d experiments and %d setups", len(all), len(all[0].experiments), len(all[0].setups))
	}
}

// A goal that names a side wrongly would just be missing from the report.
func TestEveryGoalIsFoundFromItsSides(t *testing.T) {
	for _, e := range chosenBy(t, "*") {
		measured := map[setup]*report.Side{}
		for i, s := range e.sides {
			run := report.Run{}
			for _, m := range slices.Concat(e.charted, []report.Metric{report.PerSecond}) {
				run[m] = float64(i + 1)
			}
			measured[s.setup] = &report.Side{Runs: []report.Run{run}, Series: slices.Repeat([]report.Run{run}, e.pace.points)}
		}
		if found := e.conclude(measured, "").Findings; len(found) != len(e.goals) || len(found) == 0 {
			t.Errorf("%s: %d of %d goals: %+v", e.name, len(found), len(e.goals), found)
		}
	}
}

func TestUnexplainedCost(t *testing.T) {
	side := func(label string, cpu, reads float64) report.Side {
		return report.Side{Label: label, Runs: []report.Run{{report.ServerCPU: cpu, report.PageReads: reads}}}
	}
	// A miss costs 50, so 18 of them explain 1,900.
	e := report.Experiment{Sides: []report.Side{side(largeData, 1000, 0), side(halfCached, 1500, 10), side(tenthCached, 2850, 18)}}
	if got := unexplainedCost(e); got != 1.5 {
		t.Errorf("got %v, want 1.5", got)
	}
}

func TestTrends(t *testing.T) {
	if got := worstTenth([]float64{90, 110, 100, 100, 70, 80, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 120, 120}); got != 0.75 {
		t.Errorf("with a dip: %v, want 0.75", got)
	}
	if saw, leak := lateRise([]float64{1, 4, 1, 4, 1, 4}), lateRise([]float64{1, 2, 3, 4, 5, 6}); saw != 1 || leak != 1.5 {
		t.Errorf("a sawtooth rises by %v and a leak by %v, want 1 and 1.5", saw, leak)
	}
	if !math.IsNaN(worstTenth(nil)) || !math.IsNaN(lateRise(nil)) {
		t.Error("an empty series has a trend")
	}
}
