package policy

import (
	"time"

	"github.com/signhub/signhub/internal/domain/setting"
)

// Accounts are the limits on each user's account. Zero is no limit.
type Accounts struct {
	InitialPasswordLife time.Duration
	MaxSessions         int
}

func (a *Accounts) keys() []key {
	return []key{
		{
			Field:       setting.Limit("password.initial_lifetime", &a.InitialPasswordLife, "off"),
			defaultText: "7d",
			description: "How long an initial password can be used to choose one's own, or off.",
			weak:        a.InitialPasswordLife == 0,
			weakness:    "an initial password that nobody has used works for ever",
		},
		{
			Field:       setting.Int("session.max_per_user", &a.MaxSessions, 0, 10_000),
			defaultText: "0",
			description: "The most sessions that one user can have, or 0 for any number. A further sign-in ends the oldest.",
		},
	}
}
