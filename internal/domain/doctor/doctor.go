// Package doctor gathers what is weak or failing in a hub. Each part of the hub examines itself.
package doctor

import (
	"cmp"
	"context"
	"slices"

	"github.com/signhub/signhub/internal/domain/actor"
)

// A Severity says how soon a Finding needs attention.
type Severity string

const (
	// Failure is for a part that does not work now.
	Failure Severity = "error"
	// Warning is for a weak setting, or for a part that will soon fail.
	Warning Severity = "warning"
)

// A Finding is one weak setting or failing part.
type Finding struct {
	// Check is a fixed name that a program may branch on.
	Check    string
	Severity Severity
	// Detail says what is wrong, and Advice names the command or the configuration key that mends it.
	Detail, Advice string
}

// An Examination returns the findings of one part of the hub. It changes nothing.
type Examination func(context.Context) ([]Finding, error)

// A Doctor is all the examinations of a hub.
type Doctor []Examination

// Examine returns every finding to an administrator, the failures first. An examination that
// fails is itself a finding, and hides no other.
func (d Doctor) Examine(ctx context.Context, by actor.Actor) ([]Finding, error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	var all []Finding
	for _, examine := range d {
		found, err := examine(ctx)
		all = append(all, found...)
		if err != nil {
			all = append(all, unexamined(err))
		}
	}
	slices.SortStableFunc(all, func(a, b Finding) int { return cmp.Compare(a.Severity, b.Severity) })
	return all, nil
}

func unexamined(err error) Finding {
	return Finding{
		Check:    "doctor.incomplete",
		Severity: Failure,
		Detail:   "a part of the hub could not be examined: " + err.Error(),
		Advice:   "mend that cause, and run `signhub doctor` again",
	}
}
