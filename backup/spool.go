package backup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
)

// followInterval is how often a backup catches up with the logs.
const followInterval = 100 * time.Millisecond

// spool keeps what a backup has read of the logs, so that storage need not.
// It is not safe for concurrent use.
type spool struct {
	store storage.Store
	by    ident.Epoch
	file  *os.File // has no name
	size  int64
	logs  map[ident.Epoch]*spooled
}

// spooled is one log. Its pieces are what ReadLog returned, a few for each second of the backup.
type spooled struct {
	storage.Span
	pieces []piece
}

type piece struct{ at, length int64 }

func newSpool(store storage.Store, by ident.Epoch, dir string) (*spool, error) {
	file, err := os.CreateTemp(dir, ".baton-logs-*")
	if err != nil {
		return nil, fmt.Errorf("making a temporary file for the logs: %w", err)
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &spool{store: store, by: by, file: file, logs: map[ident.Epoch]*spooled{}}, nil
}

func (s *spool) close() { _ = s.file.Close() }

// skip makes the spool begin at the logs' Ends.
func (s *spool) skip(logs []storage.Span) {
	for _, log := range logs {
		log.Start = log.End
		s.logs[log.Epoch] = &spooled{Span: log}
	}
}

// follow keeps up with the logs until stop is closed.
func (s *spool) follow(ctx context.Context, hold holder, stop <-chan struct{}) error {
	for {
		select {
		case <-stop:
			return nil
		case <-time.After(followInterval):
		}
		if err := s.catchUp(ctx, hold); err != nil {
			return err
		}
	}
}

// catchUp reads the logs to their ends, and lets the coordinator truncate them that far.
func (s *spool) catchUp(ctx context.Context, hold holder) error {
	logs, err := s.store.Logs(ctx, s.by)
	if err != nil {
		return fmt.Errorf("listing logs: %w", err)
	}
	if err := s.extend(ctx, logs); err != nil {
		return err
	}
	hold.Copied(logs)
	return hold.Err()
}

// extend reads each log up to its End. A log that is new to it is read from its Start.
func (s *spool) extend(ctx context.Context, logs []storage.Span) error {
	for _, want := range logs {
		log := s.logs[want.Epoch]
		if log == nil {
			log = &spooled{Span: storage.Span{Epoch: want.Epoch, Start: want.Start, End: want.Start}}
			s.logs[want.Epoch] = log
		}
		if want.Start > log.End {
			// The coordinator has let go, and its reason may still be on the way.
			return errors.New("the backup fell too far behind the logs, and they were truncated")
		}
		for log.End < want.End {
			data, err := s.store.ReadLog(ctx, s.by, log.Epoch, log.End)
			if err = errors.Join(err, context.Cause(ctx)); err != nil {
				return fmt.Errorf("reading log %d: %w", log.Epoch, err)
			}
			data = data[:min(ident.LogOffset(len(data)), want.End-log.End)]
			if _, err := s.file.Write(data); err != nil {
				return fmt.Errorf("keeping the logs in a temporary file: %w", err)
			}
			log.pieces = append(log.pieces, piece{s.size, int64(len(data))})
			s.size += int64(len(data))
			log.End += ident.LogOffset(len(data))
		}
	}
	return nil
}

func (s *spool) spans() (logs []storage.Span) {
	for _, log := range s.logs {
		logs = append(logs, log.Span)
	}
	return logs
}

// ReadLog implements wal.Source for one reading of each log, from start to end.
func (s *spool) ReadLog(_ context.Context, _, epoch ident.Epoch, _ ident.LogOffset) ([]byte, error) {
	log := s.logs[epoch]
	data := make([]byte, log.pieces[0].length)
	_, err := s.file.ReadAt(data, log.pieces[0].at)
	log.pieces = log.pieces[1:]
	return data, err
}
