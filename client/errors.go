package client

import (
	"context"
	"errors"
	"fmt"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/wire/signdoc"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

// ErrUnreachable means that the hub gave no usable answer. It says nothing about the user, who may
// still be signed in: show "try again later" rather than a sign-in form.
var ErrUnreachable = errors.New("the hub is unreachable")

// A Reason is an error that says why a Sign is not live. Test for one with [errors.Is], or for any
// with [errors.As]. A newer hub may give reasons that are not listed here.
type Reason string

// The reasons for which a Sign is not live.
const (
	ReasonUnknown        Reason = "Unknown"        // forged, altered or long gone
	ReasonExpired        Reason = "Expired"        // a timeout or the lifetime ran out
	ReasonLoggedOut      Reason = "LoggedOut"      // here or in another application
	ReasonRevoked        Reason = "Revoked"        // by an administrator's change
	ReasonWrongSystem    Reason = "WrongSystem"    // issued to another application
	ReasonClientMismatch Reason = "ClientMismatch" // bound to another Origin
)

func (r Reason) Error() string { return "the Sign is not live: " + string(r) }

// A Code is an error that says why the hub refused a call. Test for one with [errors.Is], or for
// any with [errors.As]. A newer hub may give codes that are not listed here.
type Code string

// The ErrorCodes of the hub's faults.
const (
	CodeInvalidRequest       Code = "InvalidRequest"
	CodeUnauthenticated      Code = "Unauthenticated"    // the application's id or secret is wrong
	CodeInvalidCredentials   Code = "InvalidCredentials" // unknown or disabled user, or wrong password
	CodeOneTimeCodeRequired  Code = "OneTimeCodeRequired"
	CodePasswordExpired      Code = "PasswordExpired"
	CodeAccessDenied         Code = "AccessDenied" // the user has no grant for this application
	CodeStrongerAuthRequired Code = "StrongerAuthRequired"
	CodeInvalidTicket        Code = "InvalidTicket"
	CodeNotFound             Code = "NotFound"
	CodeConflict             Code = "Conflict"
	CodeThrottled            Code = "Throttled"
	CodeUnavailable          Code = "Unavailable" // comes with ErrUnreachable
	CodeInternal             Code = "Internal"    // comes with ErrUnreachable
)

func (c Code) Error() string { return string(c) }

// checkText keeps input that cannot be sent from being taken for an outage.
func checkText(name, text string) error {
	if _, err := xmltree.AppendText(nil, text); err != nil {
		return fmt.Errorf("signhub: %w: %s is not UTF-8, or holds a character that XML cannot carry",
			CodeInvalidRequest, name)
	}
	return nil
}

// A field is a caller's argument, with the name by which an error refers to it.
type field struct{ name, text string }

// checkFields refuses the first field that cannot be sent.
func checkFields(fields ...field) error {
	for _, f := range fields {
		if err := checkText(f.name, f.text); err != nil {
			return err
		}
	}
	return nil
}

// checkSign gives the hub's answer, without a call, when text cannot be a Sign at all.
func checkSign(sign string) error {
	sign = signdoc.Normalize(sign)
	if sign == "" || len(sign) > signdoc.MaxLength || checkText("Sign", sign) != nil {
		return notLive(ReasonUnknown)
	}
	return nil
}

// callError sorts a failed call into the errors that this package promises.
func callError(ctx context.Context, err error) error {
	if fault, ok := errors.AsType[*sso.HubFault](err); ok {
		code := Code(fault.ErrorCode)
		if code == CodeUnavailable || code == CodeInternal {
			return fmt.Errorf("signhub: %w: %w: %s", ErrUnreachable, code, fault.ErrorText)
		}
		return fmt.Errorf("signhub: %w: %s", code, fault.ErrorText)
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return fmt.Errorf("signhub: %w", ctx.Err())
	}
	return unreachable(err)
}

func unreachable(cause error) error { return fmt.Errorf("signhub: %w: %w", ErrUnreachable, cause) }

func notLive(reason Reason) error { return fmt.Errorf("signhub: %w", reason) }

// isTemporary reports whether asking again later may get an answer.
func isTemporary(err error) bool {
	return errors.Is(err, ErrUnreachable) || errors.Is(err, CodeThrottled)
}
