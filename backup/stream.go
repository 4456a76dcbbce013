package backup

import (
	"context"
	"fmt"
	"io"
	"time"
)

// stallPatience is how long a backup waits for one write to be taken. Meanwhile it
// goes on following the logs, so this is what bounds its temporary file.
const stallPatience = 5 * time.Minute

var errStalled = fmt.Errorf("nothing has read it for %v", stallPatience)

// FromPipe is for a stream whose writer may stall. A read fails when ctx ends.
func FromPipe(ctx context.Context, r io.Reader) io.Reader { return pipeReader{ctx, r} }

// ToPipe is for a stream whose reader may stall. A write fails when ctx ends, or after stallPatience.
func ToPipe(ctx context.Context, w io.Writer) io.Writer { return pipeWriter{ctx, w} }

type pipeReader struct {
	ctx context.Context
	r   io.Reader
}

func (p pipeReader) Read(b []byte) (int, error) { return abandonable(p.ctx, p.r.Read, b) }

type pipeWriter struct {
	ctx context.Context
	w   io.Writer
}

func (p pipeWriter) Write(b []byte) (int, error) {
	ctx, cancel := context.WithTimeoutCause(p.ctx, stallPatience, errStalled)
	defer cancel()
	return abandonable(ctx, p.w.Write, b)
}

// abandonable makes a call that nothing can interrupt. If ctx ends first, the call
// keeps b, and is left for the command's exit to end.
func abandonable(ctx context.Context, call func([]byte) (int, error), b []byte) (int, error) {
	var n int
	done := make(chan error, 1)
	go func() {
		var err error
		n, err = call(b)
		done <- err
	}()
	select {
	case err := <-done:
		return n, err
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}
}
