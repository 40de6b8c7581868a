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
			weak:        r.PerApp > 1_000_000,
			weakness:    "one application that has gone wrong can take all of the hub's time",
		},
		{
			Field:       setting.Int("rate.per_address", &r.PerAddress, 1, most),
			defaultText: "2000",
			description: "Other requests in a second from one address.",
			weak:        r.PerAddress > 20_000,
			weakness:    "one stranger's flood of requests can take all of the hub's time",
		},
		{
			Field:       setting.Int("rate.failures_per_minute", &r.Failures, 1, most),
			defaultText: "100",
			description: "Wrong credentials of applications in a minute from one address.",
			weak:        r.Failures > 1000,
			weakness:    "wrong credentials of applications go unnoticed, and a replayed request earns many signatures",
		},
	}
}
