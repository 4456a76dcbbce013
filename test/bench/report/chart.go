package report

import (
	"bytes"
	"image/color"
	"math"
	"os"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	_ "gonum.org/v1/plot/vg/vgimg" // the png format
	_ "gonum.org/v1/plot/vg/vgsvg" // the svg format
)

const (
	chartWidth, chartColumns = 640, 2
	barPitch, barMargin      = 24, 56
	lineHeight               = 140
)

var (
	blue   = color.RGBA{R: 0x2b, G: 0x6c, B: 0xb0, A: 0xff}
	grey   = color.RGBA{R: 0xa0, G: 0xa8, B: 0xb0, A: 0xff}
	orange = color.RGBA{R: 0xdd, G: 0x6b, B: 0x20, A: 0xff}
	inks   = []color.Color{blue, orange, grey, color.Black}
)

// chart is panels of one height, laid out in rows.
type chart struct {
	panels []*plot.Plot
	height vg.Length
}

// chart has a panel for each charted metric that was measured: lines through time
// if there are series, and otherwise bars.
func (e Experiment) chart() (c chart) {
	timed := slices.ContainsFunc(e.Sides, func(s Side) bool { return len(s.Series) > 0 })
	for _, m := range e.Charted {
		var panel *plot.Plot
		if timed {
			panel, c.height = e.linePanel(m), lineHeight
		} else {
			panel, c.height = e.barPanel(m), barsHeight(len(e.Sides))
		}
		if panel != nil {
			c.panels = append(c.panels, panel)
		}
	}
	return c
}

// chart shows the ratios that have a least value to reach.
func (r Results) chart() chart {
	var all bars
	for _, e := range r.Experiments {
		for _, f := range e.Findings {
			if f.Bound == AtLeast && f.Unit == "x" {
				b := bar{label: e.Name + ": " + f.What, value: f.Value, marks: []float64{f.Target}, ink: orange}
				if f.Holds() {
					b.ink = blue
				}
				all = append(all, b)
			}
		}
	}
	if len(all) == 0 {
		return chart{}
	}
	return chart{[]*plot.Plot{all.panel("ratios, with a mark at each target")}, barsHeight(len(all))}
}

func (e Experiment) barPanel(m Metric) *plot.Plot {
	var all bars
	for _, s := range e.Sides {
		b := bar{label: s.Label, value: s.Median(m), marks: Values(s.Runs, m), ink: blue}
		if s.Postgres {
			b.ink = grey
		}
		if !math.IsNaN(b.value) {
			all = append(all, b)
		}
	}
	if len(all) == 0 {
		return nil
	}
	return all.panel(m.Title())
}

func (e Experiment) linePanel(m Metric) *plot.Plot {
	p, drawn := newPanel(m.Title()), false
	for i, s := range e.Sides {
		line := &plotter.Line{LineStyle: draw.LineStyle{Color: inks[i%len(inks)], Width: 1.5}}
		for _, point := range s.Series {
			if v, ok := point[m]; ok {
				line.XYs = append(line.XYs, plotter.XY{X: point[Elapsed] / 60, Y: v})
			}
		}
		if len(line.XYs) == 0 {
			continue
		}
		p.Add(line)
		drawn = true
		if len(e.Sides) > 1 {
			p.Legend.Add(s.Label, line)
		}
	}
	if !drawn {
		return nil
	}
	p.X.Label.Text = "minutes"
	p.X.Min, p.Y.Min, p.Y.Max = 0, 0, max(p.Y.Max*1.15, 1)
	return p
}

func newPanel(title string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.Title.Padding = title, 6
	for _, style := range []*draw.TextStyle{&p.Title.TextStyle, &p.X.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &p.Legend.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", 9
	}
	p.Title.TextStyle.Font.Size = 11
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(plainTicks), plot.TickerFunc(plainTicks)
	return p
}

// plainTicks is the usual ticks, with no minor ones and no trailing zeros.
func plainTicks(least, most float64) []plot.Tick {
	ticks := slices.DeleteFunc(plot.DefaultTicks{}.Ticks(least, most), plot.Tick.IsMinor)
	for i := range ticks {
		ticks[i].Label = strconv.FormatFloat(ticks[i].Value, 'f', -1, 32)
	}
	return ticks
}

// save writes nothing for a chart with no panels.
func (c chart) save(path, format string) error {
	if len(c.panels) == 0 {
		return nil
	}
	const gap = 12
	columns := min(len(c.panels), chartColumns)
	tiles := draw.Tiles{
		Cols: columns, Rows: (len(c.panels) + columns - 1) / columns,
		PadX: 2 * gap, PadY: gap, PadLeft: gap, PadRight: gap, PadTop: gap, PadBottom: gap,
	}
	canvas, err := draw.NewFormattedCanvas(chartWidth, (c.height+gap)*vg.Length(tiles.Rows)+gap, format)
	if err != nil {
		return err
	}
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	for i, panel := range c.panels {
		panel.Draw(tiles.At(whole, i%columns, i/columns))
	}
	var out bytes.Buffer
	if _, err := canvas.WriteTo(&out); err != nil {
		return err
	}
	return os.WriteFile(path, out.Bytes(), 0o644)
}
