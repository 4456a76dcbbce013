package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/batondb/baton/backup"
)

// How often progress is shown: as a bar on a terminal, and as a new line elsewhere.
const (
	barInterval  = 100 * time.Millisecond
	lineInterval = 5 * time.Second
	barWidth     = 24
)

// meter shows how far a backup has been written or read. The work can do without it, so it ignores errors.
type meter struct {
	out         io.Writer
	verb        string
	bar         bool
	began, last time.Time
	shown       backup.Progress
}

func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func newMeter(out io.Writer, verb string) *meter {
	return &meter{out: out, verb: verb, bar: isTerminal(out), began: time.Now()}
}

// show always shows the start and the end of a phase.
func (m *meter) show(p backup.Progress) {
	interval := lineInterval
	if m.bar {
		interval = barInterval
	}
	if p.Phase == m.shown.Phase && (p.Percent < 100 || m.shown.Percent == 100) && time.Since(m.last) < interval {
		return
	}
	m.shown, m.last = p, time.Now()
	if m.bar {
		_, _ = fmt.Fprintf(m.out, "\r%s\x1b[K", m.line(p))
	} else {
		_, _ = fmt.Fprintln(m.out, m.line(p))
	}
}

func (m *meter) line(p backup.Progress) string {
	if p.Phase == backup.Checkpoint {
		return "waiting for a checkpoint"
	}
	rate := int64(float64(p.Bytes) / max(time.Since(m.began), time.Millisecond).Seconds())
	figures := fmt.Sprintf("%d%%, %s, %s/s", p.Percent, roughSize(p.Bytes), roughSize(rate))
	if m.bar {
		return fmt.Sprintf("%s %-5s [%-*s] %s", m.verb, p.Phase, barWidth, strings.Repeat("=", p.Percent*barWidth/100), figures)
	}
	return fmt.Sprintf("%s %s: %s", m.verb, p.Phase, figures)
}

// end takes the bar away.
func (m *meter) end() {
	if m.bar && !m.last.IsZero() {
		_, _ = io.WriteString(m.out, "\r\x1b[K")
	}
}

func roughSize(bytes int64) string {
	if bytes < 1024 {
		return fmt.Sprint(bytes, " B")
	}
	size, units := float64(bytes)/1024, "KMGT"
	for size >= 1024 && len(units) > 1 {
		size, units = size/1024, units[1:]
	}
	return fmt.Sprintf("%.1f %ciB", size, units[0])
}
