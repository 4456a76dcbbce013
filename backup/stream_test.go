package backup

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

func TestOutputThatNobodyReadsIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unread, pipe := io.Pipe()
		began := time.Now()
		err := newWriter(ToPipe(ctx, pipe), nil).section(pagesSection, 0, nil)
		if !errors.Is(err, errStalled) || time.Since(began) != stallPatience {
			t.Errorf("after %v: %v", time.Since(began), err)
		}
		must(t, unread.Close())
	})
}

func TestRestoreMakesNothingWhileItWaitsForInput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		parent := t.TempDir()
		pipe, unwritten := io.Pipe()
		ctx, interrupt := context.WithCancel(ctx)
		done := make(chan error)
		go func() {
			_, err := RestoreFolder(ctx, filepath.Join(parent, "new"), Input{Reader: FromPipe(ctx, pipe)}, quiet)
			done <- err
		}()
		synctest.Wait()
		if made := names(t, parent); made != nil {
			t.Errorf("it has made %v", made)
		}
		interrupt()
		if err := <-done; !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
		must(t, unwritten.Close())
	})
}
