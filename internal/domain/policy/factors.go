package policy

import (
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/setting"
)

// These say whom a rule about second factors applies to.
const (
	Nobody         = "nobody"
	Administrators = "administrators"
	Everyone       = "everyone"
)

// SecondFactor says who must give a second factor, and how they get their first.
type SecondFactor struct {
	// Ask says who, having enrolled, is asked at every sign-in.
	Ask string
	// EnrolBy, unless it is zero, is when those of EnrolWho must have enrolled.
	EnrolBy  time.Time
	EnrolWho string
	// Invitation means that a first factor takes an invitation even before that date.
	Invitation bool
}

// DatePassed reports whether there is a date for enrolment, and it has come.
func (f *SecondFactor) DatePassed(now time.Time) bool {
	return !f.EnrolBy.IsZero() && !now.Before(f.EnrolBy)
}

// SMS says what a text message may be used for, and how many may be asked for in an hour.
type SMS struct {
	SignIn, ConfirmNumbers      bool
	PerUser, PerSource, Overall int
}

func (f *SecondFactor) keys() []key {
	return []key{
		{
			Field:       setting.Choice("second_factor.ask", &f.Ask, Administrators, Everyone, Nobody),
			defaultText: Administrators,
			description: "Who is asked for their second factor at every sign-in, once they have one: " +
				"administrators, everyone or nobody.",
			weak:     f.Ask == Nobody,
			weakness: "an administrator who has a second factor gets in with the password alone",
		},
		{
			Field:       setting.Time("second_factor.enrol_by", &f.EnrolBy),
			description: "The date from which a password alone opens nothing, and enrolling takes an invitation.",
		},
		{
			Field:       setting.Choice("second_factor.enrol_who", &f.EnrolWho, Everyone, Administrators),
			defaultText: Everyone,
			description: "Whom that date applies to: everyone or administrators.",
		},
		{
			Field:       setting.Bool("second_factor.invitation", &f.Invitation),
			defaultText: "false",
			description: "A user's first authenticator or phone number always takes an administrator's invitation.",
		},
	}
}

func (s *SMS) keys() []key {
	const many = 1_000_000
	return []key{
		{
			Field:       setting.Bool("sms.sign_in", &s.SignIn),
			defaultText: "false",
			description: "A text message's code signs in to applications without a password.",
		},
		{
			Field:       setting.Bool("sms.confirm_numbers", &s.ConfirmNumbers),
			defaultText: "true",
			description: "A phone number gets codes only once its user has confirmed it.",
		},
		{
			Field:       setting.Int("sms.per_user", &s.PerUser, 1, many),
			defaultText: "5",
			description: "Text messages to one user in an hour, for each purpose and application.",
			weak:        s.PerUser > 60,
			weakness:    "a stranger can flood a user's phone",
		},
		{
			Field:       setting.Int("sms.per_source", &s.PerSource, 1, many),
			defaultText: "20",
			description: "Requests to sign in by text message from one address in an hour.",
		},
		{
			Field:       setting.Int("sms.overall", &s.Overall, 1, many),
			defaultText: "500",
			description: "Text messages in an hour, to anyone.",
		},
	}
}

// guardSignIn keeps a token or an old cookie from changing what a sign-in must be, and so from passing for fresh.
func guardSignIn(by actor.Actor, before, after *Policy) error {
	sameTexts := before.SMS.SignIn == after.SMS.SignIn && before.SMS.ConfirmNumbers == after.SMS.ConfirmNumbers
	if sameTexts && before.Levels == after.Levels && before.SecondFactor == after.SecondFactor {
		return nil
	}
	return by.RequireFresh("a change to levels or second factors")
}
