package report

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// bar is a value, with marks at others on the same scale.
type bar struct {
	label string
	value float64
	marks []float64
	ink   color.Color
}

func (b bar) end() float64 { return slices.Max(append([]float64{b.value}, b.marks...)) }

// bars is a plot.Plotter of level bars, the first on top.
type bars []bar

func barsHeight(n int) vg.Length { return vg.Length(n*barPitch + barMargin) }

func (all bars) panel(title string) *plot.Plot {
	const roomForNumber = 1.25
	p := newPanel(title)
	p.Add(all)
	var labels []string
	p.X.Min, p.X.Max = 0, 0
	for _, b := range slices.Backward(all) {
		labels = append(labels, b.label)
		p.X.Max = max(p.X.Max, b.end()*roomForNumber)
	}
	if p.X.Max == 0 {
		p.X.Max = 1
	}
	p.NominalY(labels...)
	p.Y.Min, p.Y.Max = -0.5, float64(len(all))-0.5
	return p
}

// Plot draws each bar with its marks, and its number in a column on the right.
func (all bars) Plot(c draw.Canvas, p *plot.Plot) {
	const half = barPitch / 3
	toX, toY := p.Transforms(&c)
	style := p.Y.Tick.Label
	style.XAlign, style.YAlign = draw.XRight, draw.YCenter
	for i, b := range all {
		left, right, y := toX(0), toX(b.value), toY(float64(len(all)-1-i))
		c.FillPolygon(b.ink, []vg.Point{{X: left, Y: y - half}, {X: right, Y: y - half}, {X: right, Y: y + half}, {X: left, Y: y + half}})
		for _, mark := range b.marks {
			c.StrokeLine2(draw.LineStyle{Color: color.Black, Width: 1}, toX(mark), y-half/2, toX(mark), y+half/2)
		}
		c.FillText(style, vg.Point{X: c.Max.X, Y: y}, number(b.value))
	}
}
