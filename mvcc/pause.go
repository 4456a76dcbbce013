package mvcc

import (
	"context"

	"github.com/batondb/baton/ident"
)

// PauseLog keeps the stored log as it is until ctx ends. It calls paused with
// the log's end, once the GTM has been sent every commit before that.
func (e *Engine) PauseLog(ctx context.Context, paused func(end ident.LogOffset)) {
	e.committing.Lock()
	defer e.committing.Unlock()
	end, resume, err := e.log.Pause()
	if err != nil {
		return
	}
	defer resume()
	paused(end)
	<-ctx.Done()
}
