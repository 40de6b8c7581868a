package policy

import (
	"time"

	"github.com/signhub/signhub/internal/domain/setting"
)

// Lockout says how many wrong passwords are answered, and how long they count.
type Lockout struct {
	Attempts, AccountAttempts, SourceAttempts int
	Duration, SourcePause                     time.Duration
	// OwnUsersOnly keeps an application from learning whether the password of someone with no grant is right.
	OwnUsersOnly bool
}

func (l *Lockout) keys() []key {
	const many = 1_000_000
	return []key{
		{
			Field:       setting.Int("lockout.attempts", &l.Attempts, 1, many),
			defaultText: "5",
			description: "Wrong passwords for one account from one address.",
			weak:        l.Attempts > 20,
			weakness:    "one address may go on guessing at a password",
		},
		{
			Field:       setting.Int("lockout.account_attempts", &l.AccountAttempts, 1, many),
			defaultText: "10",
			description: "Wrong passwords for one account from all addresses that its user has " +
				"not signed in from.",
			weak:     l.AccountAttempts > 100,
			weakness: "many addresses together may go on guessing at a password",
		},
		{
			Field:       setting.Int("lockout.source_attempts", &l.SourceAttempts, 1, many),
			defaultText: "20",
			description: "Wrong passwords from one address, for any accounts, after which it is slowed.",
			weak:        l.SourceAttempts > 500,
			weakness:    "one address may try a password on a great many accounts",
		},
		{
			Field:       setting.Duration("lockout.duration", &l.Duration),
			defaultText: "5m",
			description: "How long wrong passwords are counted, and how long a lock lasts.",
			weak:        l.Duration < time.Minute,
			weakness:    "wrong passwords are forgotten too soon to slow a guesser",
		},
		{
			Field:       setting.Duration("lockout.source_pause", &l.SourcePause),
			defaultText: "3s",
			description: "The longest pause after each wrong password from an address that is slowed.",
		},
		{
			Field:       setting.Bool("lockout.own_users_only", &l.OwnUsersOnly),
			defaultText: "false",
			description: "Tell an application InvalidCredentials, and not AccessDenied, for someone with no grant, " +
				"so that it cannot test their password.",
		},
	}
}
