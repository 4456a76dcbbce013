package report

import (
	"math"
	"os"
	"reflect"
	"strings"
	"testing"
)

func sideOf(label string, rates ...float64) Side {
	s := Side{Label: label}
	for _, rate := range rates {
		s.Runs = append(s.Runs, Run{PerSecond: rate})
	}
	return s
}

func TestMediansAndRatios(t *testing.T) {
	e := Experiment{Sides: []Side{sideOf("odd", 900, 10, 30), sideOf("even", 40, 1, 20, 10)}}
	least, most := e.Side("odd").Range(PerSecond)
	got := []float64{e.Side("odd").Median(PerSecond), e.Side("even").Median(PerSecond), e.Ratio(PerSecond, "odd", "even"), least, most}
	if want := []float64{30, 15, 2, 10, 900}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if !math.IsNaN(e.Ratio(PerSecond, "odd", "absent")) || !math.IsNaN(e.Side("odd").Median(Disk)) {
		t.Error("what was not measured has a value")
	}
}

func TestNumbers(t *testing.T) {
	for v, want := range map[float64]string{0: "0", 0.0123: "0.012", 1.299: "1.30", 45.67: "45.7", 999.6: "1,000", -123456: "-123,456", 1234567: "1,234,567"} {
		if got := number(v); got != want {
			t.Errorf("number(%v) = %s, want %s", v, got, want)
		}
	}
}

func TestSummaryJudgesTargets(t *testing.T) {
	r := Results{[]Experiment{{Name: "e", Sides: []Side{{Label: "s", Failures: []string{"lost"}}}, Findings: []Finding{
		{What: "a", Value: 1.3, Unit: "x", Bound: AtLeast, Target: 1.3},
		{What: "b", Value: 1.2, Unit: "x", Bound: AtLeast, Target: 1.3},
		{What: "c", Value: 2, Bound: AtMost, Target: 1.5},
		{What: "d", Value: 1, Bound: AtMost, Target: 1.5},
		{What: "e", Value: 2, Paper: "3"},
	}}}}
	const want = `| experiment | figure  | measured | target        | holds  | the paper |
| ---------- | ------- | -------- | ------------- | ------ | --------- |
| e          | a       | 1.30x    | at least 1.3x | yes    |           |
| e          | b       | 1.20x    | at least 1.3x | **no** |           |
| e          | c       | 2.00     | at most 1.5   | **no** |           |
| e          | d       | 1.00     | at most 1.5   | yes    |           |
| e          | e       | 2.00     |               |        | 3         |
| e          | s: lost |          | consistent    | **no** |           |
`
	if got := r.Summary(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestFolderMergesByExperiment(t *testing.T) {
	folder := Folder(t.TempDir())
	bars := func(rate float64) Experiment {
		return Experiment{Name: "bars", Charted: []Metric{PerSecond, Disk}, Sides: []Side{sideOf("a <b>", rate)}}
	}
	lines := Experiment{Name: "lines", Charted: []Metric{Disk}, Sides: []Side{{Series: []Run{{Elapsed: 60, Disk: 1}, {Elapsed: 120, Disk: 2}}}}}
	for _, e := range []Experiment{lines, bars(111), bars(777)} {
		if err := folder.Add(e, []string{"bars", "lines"}); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := folder.Read(); err != nil || !reflect.DeepEqual(got.Experiments, []Experiment{bars(777), lines}) {
		t.Errorf("got %+v, %v", got, err)
	}
	for file, want := range map[string]string{"README.md": "777 to 777", "bars.svg": ">a &lt;b&gt;<", "lines.svg": ">disk, MiB<"} {
		if text, err := os.ReadFile(folder.path(file)); !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %q: %v", file, want, err)
		}
	}
}

func TestFolderKeepsResultsThatItCannotRead(t *testing.T) {
	folder := Folder(t.TempDir())
	if err := os.WriteFile(folder.path(jsonFile), []byte("{"), 0o600); err != nil {
		t.Fatal(err)
	}
	err := folder.Add(Experiment{Name: "e"}, nil)
	if text, _ := os.ReadFile(folder.path(jsonFile)); err == nil || string(text) != "{" {
		t.Errorf("got %v, and the file has %q", err, text)
	}
}
