package client

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
)

const (
	defaultRetryTimeout = 30 * time.Second
	firstRetryPause     = time.Millisecond
	maxRetryPause       = 250 * time.Millisecond
)

// Retryable reports whether err means that the transaction surely failed, and
// may succeed if it is run again, perhaps on another node. It is false for 08007.
func Retryable(err error) bool { return conflict(err) || unavailable(err) && !inDoubt(err) }

func codeOf(err error) sqlstate.Code {
	if err == nil {
		return ""
	}
	return sqlstate.Code(SQLState(err))
}

func conflict(err error) bool {
	code := codeOf(err)
	return code == sqlstate.SerializationFailure || code == sqlstate.DeadlockDetected
}

func inDoubt(err error) bool { return codeOf(err) == sqlstate.TransactionResolutionUnknown }

// unavailable reports whether err lies with the node, and not with the request.
func unavailable(err error) bool {
	switch codeOf(err) {
	case sqlstate.AdminShutdown, sqlstate.CannotConnectNow, sqlstate.UnableToConnect,
		sqlstate.ConnectionDoesNotExist, sqlstate.ConnectionFailure, sqlstate.TransactionResolutionUnknown:
		return true
	default:
		return false
	}
}

// retry calls attempt for as long as it asks to be called again, but for at most
// timeout after its first failure. It returns the last error.
func retry(ctx context.Context, timeout time.Duration, attempt func() (again bool, err error)) error {
	var deadline time.Time
	for pause := firstRetryPause; ; pause = min(2*pause, maxRetryPause) {
		again, err := attempt()
		if !again {
			return err
		}
		if deadline.IsZero() {
			deadline = time.Now().Add(timeout)
		}
		if !time.Now().Before(deadline) {
			return err
		}
		select {
		case <-time.After(pause/2 + rand.N(pause/2)):
		case <-ctx.Done():
			return errorf(sqlstate.QueryCanceled, ctx.Err(), "%v while waiting to try again after: %v", ctx.Err(), err)
		}
	}
}
