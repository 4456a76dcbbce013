package client

import (
	"errors"
	"fmt"

	"google.golang.org/grpc/status"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqlstate"
)

// Errors that come from how the package is used, and have no SQLSTATE.
var (
	// ErrNoRows is what [Row.Scan] returns if the query found nothing.
	ErrNoRows = errors.New("client: no rows in the result")
	// ErrBusy means that the Rows of an earlier query are still open.
	ErrBusy = errors.New("client: the connection is busy with an earlier query; close its Rows first")
	// ErrTxDone means that the transaction has been committed or rolled back.
	ErrTxDone = errors.New("client: the transaction has already ended")
)

// Error is a failure with a SQLSTATE. Fields past Message may be empty.
type Error struct {
	// Code is PostgreSQL's five-character SQLSTATE, such as "23505".
	Code    string
	Message string
	Detail  string
	Hint    string
	// Where says what was being done, such as the line of COPY's input.
	Where string
	// Position counts characters of the SQL text from 1.
	Position   int
	Table      string
	Column     string
	Constraint string

	cause error
}

func (e *Error) Error() string { return e.Message + " (SQLSTATE " + e.Code + ")" }

// SQLState returns e.Code, as the errors of other Go drivers do.
func (e *Error) SQLState() string { return e.Code }

// Unwrap returns the error of the context, network or COPY input behind e.
func (e *Error) Unwrap() error { return e.cause }

// SQLState returns the code of the Error in err's chain, or "" if there is none.
func SQLState(err error) string {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return ""
}

// Notice is a message from the server that does not stop the statement.
type Notice struct {
	// Severity is "NOTICE" or "WARNING".
	Severity string
	Code     string
	Message  string
}

func errorf(code sqlstate.Code, cause error, format string, args ...any) *Error {
	return &Error{Code: string(code), Message: fmt.Sprintf(format, args...), cause: cause}
}

func decodeError(e *batonv1.Error) *Error {
	return &Error{
		Code: e.GetCode(), Message: e.GetMessage(), Detail: e.GetDetail(), Hint: e.GetHint(), Where: e.GetWhere(),
		Position: int(e.GetPosition()), Table: e.GetTable(), Column: e.GetColumn(), Constraint: e.GetConstraint(),
	}
}

// refusal returns the error with which the server ended a stream, or nil if the
// stream broke for another reason.
func refusal(err error) *Error {
	for _, detail := range status.Convert(err).Details() {
		if e, ok := detail.(*batonv1.Error); ok {
			return decodeError(e)
		}
	}
	return nil
}
