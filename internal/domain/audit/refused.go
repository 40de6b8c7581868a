package audit

import (
	"errors"
	"fmt"
	"strings"

	"github.com/signhub/signhub/internal/domain/fault"
)

// refusalEvents names the entry for each fault that turns a caller away. The other faults are mistakes
// in a request, steps of a sign-in, or the hub's own failures.
var refusalEvents = map[fault.Code]string{
	fault.Unauthenticated:      "refused.caller",
	fault.InvalidCredentials:   "refused.credential",
	fault.InvalidTicket:        "refused.ticket",
	fault.AccessDenied:         "refused.access",
	fault.StrongerAuthRequired: "refused.level",
}

// RefusedRequest is the event of a browser's request that fails a check, such as that of its return URL.
const RefusedRequest = "refused.request"

// IsRefusal reports whether an event is that of a caller who was turned away.
func IsRefusal(event string) bool {
	return event == SignInFailure || event == flood || strings.HasPrefix(event, "refused.")
}

type recordedError struct{ error }

func (e recordedError) Unwrap() error { return e.error }

// Recorded marks an error that has its entry, so that the door's call of Refused adds no second one.
func Recorded(err error) error { return recordedError{err} }

// Refused records that a door turned a caller away, if the error is such a refusal. Each door calls it where
// it translates the rules' errors. The entry says who was refused, and where names the door and the operation.
func (l *Log) Refused(e Entry, where string, err error) {
	if err == nil {
		return
	}
	if _, isRecorded := errors.AsType[recordedError](err); isRecorded {
		return
	}
	cause := fault.From(err)
	e.Event = refusalEvents[cause.Code]
	if e.Event != "" {
		e.Detail = fmt.Sprintf("%.100s: %.300s", strings.TrimSpace(where), cause.Text)
		l.Report(e)
	}
}

// Report is NoteRefusal for a caller who is refused whether or not the entry can be written.
// The process log gets a line for each entry, under the same allowance.
func (l *Log) Report(e Entry) {
	if !l.admit(e) {
		return
	}
	l.Logger.Info("request refused", "event", e.Event, "actor", e.Actor, "app", e.App, "ip", e.IP, "detail", e.Detail)
	if err := l.noteAdmitted(e); err != nil {
		l.Logger.Error("a refusal could not be audited", "event", e.Event, "error", err)
	}
}
