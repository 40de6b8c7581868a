package policy

import (
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/setting"
)

// A key is one entry of the policy, tied to a field of one Policy.
type key struct {
	setting.Field
	defaultText, description string
	// weak means that the doctor is to report the present value, and weakness says what that value allows.
	weak     bool
	weakness string
}

func (p *Policy) keys() []key {
	beforeLevels := []key{
		{
			Field:       setting.Duration("session.poll_interval", &p.Clocks.PollInterval),
			defaultText: "10s",
			description: "How often applications are told to poll.",
		},
		{
			Field:       setting.Duration("session.cache_timeout", &p.Clocks.CacheTimeout),
			defaultText: "5m",
			description: "A Sign that is not polled for this long ends.",
			weak:        p.Clocks.CacheTimeout > 12*time.Hour,
			weakness:    "a Sign long outlives the browser that was closed",
		},
		{
			Field:       setting.Duration("session.idle_timeout", &p.Clocks.IdleTimeout),
			defaultText: "1h",
			description: "A session whose user does nothing for this long ends.",
			weak:        p.Clocks.IdleTimeout > 12*time.Hour,
			weakness:    "a page that is left open stays signed in overnight",
		},
		{
			Field:       setting.Duration("session.max_lifetime", &p.Clocks.MaxLifetime),
			defaultText: "12h",
			description: "No session lasts longer than this.",
			weak:        p.Clocks.MaxLifetime > 7*24*time.Hour,
			weakness:    "a stolen session can be kept for more than a week",
		},
		{
			Field:       setting.Choice("cookie.bind_ip", &p.BindIP, BindSubnet, BindExact, BindOff),
			defaultText: BindSubnet,
			description: "How closely cookies and Signs are bound to the client's address: " +
				"subnet (/24, /64), exact or off.",
			weak:     p.BindIP == BindOff,
			weakness: "a stolen cookie or Sign works from any address",
		},
	}
	afterLevels := []key{
		{
			Field:       setting.Duration("certificate.lifetime", &p.CertificateLife),
			defaultText: "365d",
			description: "How long a user's certificate from the built-in CA lasts.",
			weak:        p.CertificateLife > 5*365*24*time.Hour,
			weakness:    "a lost certificate that nobody reports stays good for years",
		},
	}
	return slices.Concat(beforeLevels, p.Password.keys(), p.Lockout.keys(), p.Rate.keys(), p.Levels.keys(),
		p.SecondFactor.keys(), p.SMS.keys(), afterLevels, p.Audit.keys(), p.Backup.keys(), p.signingKeys(),
		p.HTTP.keys(), p.Accounts.keys())
}

func asGiven(text string) (string, error) { return text, nil }
