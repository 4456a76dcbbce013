package load

import (
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// How often progress is shown: redrawn on a terminal, and as a new line elsewhere.
const (
	redrawInterval = time.Second
	logInterval    = 5 * time.Second
)

func (j *Job) print(text string) {
	if j.Progress != nil {
		_, _ = fmt.Fprint(j.Progress, text) // the job can do without its display
	}
}

func (j *Job) say(format string, args ...any) { j.print(fmt.Sprintf(format+"\n", args...)) }

// show displays status now and then until stop is called, and once more then.
func (j *Job) show(status func(elapsed time.Duration) string) (stop func()) {
	interval, before, after, last := logInterval, "", "\n", ""
	if f, ok := j.Progress.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		interval, before, after, last = redrawInterval, "\r", "\x1b[K", "\n"
	}
	start, done := time.Now(), make(chan struct{})
	var display sync.WaitGroup
	display.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for shown := ""; ; {
			select {
			case <-ticker.C:
				shown = status(time.Since(start))
				j.print(before + shown + after)
			case <-done:
				if final := status(time.Since(start)); final != shown {
					j.print(before + final + after)
				}
				j.print(last)
				return
			}
		}
	})
	return func() {
		close(done)
		display.Wait()
	}
}
