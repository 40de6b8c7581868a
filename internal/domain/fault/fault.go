// Package fault is the closed set of ways in which the rules refuse a request.
// Each door translates it into its own protocol, in one place.
package fault

import (
	"context"
	"errors"
	"fmt"

	"github.com/signhub/signhub/store"
)

// A Code is what a caller's program may branch on.
type Code string

// The codes are spelt as they go out in ErrorCode.
const (
	InvalidRequest       Code = "InvalidRequest"
	Unauthenticated      Code = "Unauthenticated"
	InvalidCredentials   Code = "InvalidCredentials"
	OneTimeCodeRequired  Code = "OneTimeCodeRequired"
	PasswordExpired      Code = "PasswordExpired"
	AccessDenied         Code = "AccessDenied"
	StrongerAuthRequired Code = "StrongerAuthRequired"
	InvalidTicket        Code = "InvalidTicket"
	NotFound             Code = "NotFound"
	Conflict             Code = "Conflict"
	Throttled            Code = "Throttled"
	Unavailable          Code = "Unavailable"
	Internal             Code = "Internal"
)

// An Error is a refusal whose text is safe to show to the caller.
type Error struct {
	Code Code
	Text string
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Text }

// New makes a refusal. Never put a secret in it.
func New(code Code, format string, args ...any) error {
	return &Error{code, fmt.Sprintf(format, args...)}
}

// From returns what a caller may be told about err. The text of an unexpected
// error is for the log alone.
func From(err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	switch {
	case errors.Is(err, store.ErrUnavailable):
		return &Error{Unavailable, "the hub cannot use its store just now; try again shortly"}
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return &Error{Unavailable, "the request was abandoned before it was answered"}
	}
	return &Error{Internal, "the hub failed; its log has the cause"}
}

// Is reports whether err is a refusal with the code.
func Is(err error, code Code) bool { return err != nil && From(err).Code == code }

// Ours reports whether the hub, rather than the caller, is to blame.
func (e *Error) Ours() bool { return e.Code == Unavailable || e.Code == Internal }
