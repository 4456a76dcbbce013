package storage

import (
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/cockroachdb/pebble/v2"
)

// failureListener decides which of Pebble's troubles end the process. Damaged
// data fails only the calls that read it. A flush or a compaction that cannot
// write would be retried for ever while commits stalled behind it.
func failureListener(l pebbleLogger) *pebble.EventListener {
	return &pebble.EventListener{
		DataCorruption: func(info pebble.DataCorruptionInfo) { l.Errorf("%s", info) },
		BackgroundError: func(err error) {
			if pebble.IsCorruptionError(err) || errors.Is(err, pebble.ErrCancelledCompaction) {
				l.Errorf("%v", err)
			} else {
				l.Fatalf("%v", err)
			}
		},
	}
}

type pebbleLogger struct{ *slog.Logger }

func (l pebbleLogger) Infof(format string, args ...any) { l.Debug(fmt.Sprintf(format, args...)) }

func (l pebbleLogger) Errorf(format string, args ...any) { l.Error(fmt.Sprintf(format, args...)) }

// Fatalf is called when a write or an fsync has failed. Nothing can be known
// of the file after that, so the process ends without acknowledging it.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	l.Error("storage cannot continue", "cause", fmt.Sprintf(format, args...))
	os.Exit(1)
}
