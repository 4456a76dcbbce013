// Package sqlstate defines the error that reaches clients: a message with
// PostgreSQL's five-character code.
package sqlstate

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

// Error is an error with a SQLSTATE. Fields past Message are optional.
type Error struct {
	Code       Code
	Message    string
	Detail     string
	Hint       string
	Where      string
	Schema     string
	Table      string
	Column     string
	Constraint string
	// Position counts characters of the statement text from 1.
	Position int
}

func (e *Error) Error() string { return e.Message + " (SQLSTATE " + string(e.Code) + ")" }

// maxQuoted bounds what a message repeats of a client's value.
const maxQuoted = 64 << 10

// Errorf returns an Error with a formatted message.
func Errorf(code Code, format string, args ...any) *Error {
	for i, arg := range args {
		if s, ok := arg.(string); ok && len(s) > maxQuoted {
			args[i] = strings.ToValidUTF8(s[:maxQuoted], "") + "..."
		}
	}
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Unsupported returns the 0A000 error that names a feature.
func Unsupported(format string, args ...any) *Error {
	return Errorf(FeatureNotSupported, "%s is not supported", fmt.Sprintf(format, args...))
}

// From returns the Error in err's chain. An ended context becomes 57014, and
// anything else without a code becomes XX000.
func From(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	switch {
	case errors.Is(err, context.Canceled):
		return Errorf(QueryCanceled, "canceling statement due to user request")
	case errors.Is(err, context.DeadlineExceeded):
		return Errorf(QueryCanceled, "canceling statement due to statement timeout")
	}
	return &Error{Code: InternalError, Message: err.Error()}
}

// Is reports whether err carries the given code.
func Is(err error, code Code) bool { return err != nil && From(err).Code == code }
