package policy

import "github.com/signhub/signhub/internal/domain/setting"

// Rate says how many requests are answered. Each node counts for itself.
type Rate struct {
	// PerApp and PerAddress are for one second.
	PerApp, PerAddress int
	// Failures is for one minute.
	Failures int
}

func (r *Rate) keys() []key {
	const most = 100_000_000
	return []key{
		{
			Field:       setting.Int("rate.per_app", &r.PerApp, 1, most),
			defaultText: "100000",
			description: "Requests in a second from one application that has authenticated.",
		},
		{
			Field:       setting.Int("rate.per_address", &r.PerAddress, 1, most),
			defaultText: "2000",
			description: "Other requests in a second from one address.",
		},
		{
			Field:       setting.Int("rate.failures_per_minute", &r.Failures, 1, most),
			defaultText: "100",
			description: "Wrong credentials of applications in a minute from one address.",
		},
	}
}
