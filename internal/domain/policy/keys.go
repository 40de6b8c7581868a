package policy

import (
	"errors"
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
	const many = 1_000_000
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
		},
		{
			Field:       setting.Duration("session.idle_timeout", &p.Clocks.IdleTimeout),
			defaultText: "1h",
			description: "A session whose user does nothing for this long ends.",
		},
		{
			Field:       setting.Duration("session.max_lifetime", &p.Clocks.MaxLifetime),
			defaultText: "12h",
			description: "No session lasts longer than this.",
		},
		{
			Field:       setting.Choice("cookie.bind_ip", &p.BindIP, BindSubnet, BindExact, BindOff),
			defaultText: BindSubnet,
			description: "How closely cookies and Signs are bound to the client's address: " +
				"subnet (/24, /64), exact or off.",
		},
		{
			Field:       setting.Int("password.min_length", &p.Password.MinLength, 1, 128),
			defaultText: "8",
			description: "The fewest characters in a new password.",
		},
		{
			Field:       setting.Bool("password.refuse_common", &p.Password.RefuseCommon),
			defaultText: "true",
			description: "Refuse a new password that is on the built-in list of common ones.",
			weak:        !p.Password.RefuseCommon,
			weakness:    "people may choose the passwords that are guessed first",
		},
		{
			Field:       setting.Text("password.also_refuse", &p.Password.AlsoRefuse, asGiven),
			defaultText: "",
			description: "Further passwords to refuse, with commas between.",
		},
		{
			Field:       setting.Int("password.history", &p.Password.History, 0, 24),
			defaultText: "3",
			description: "How many earlier passwords a user cannot go back to.",
		},
		{
			Field:       setting.Limit("password.max_age", &p.Password.MaxAge, "off"),
			defaultText: "off",
			description: "How old a password may get before it must be changed, or off.",
		},
		{
			Field:       setting.Int("lockout.attempts", &p.Lockout.Attempts, 1, many),
			defaultText: "5",
			description: "Wrong passwords for one account from one address.",
		},
		{
			Field:       setting.Int("lockout.account_attempts", &p.Lockout.AccountAttempts, 1, many),
			defaultText: "10",
			description: "Wrong passwords for one account from all addresses that its user has " +
				"not signed in from.",
		},
		{
			Field:       setting.Int("lockout.source_attempts", &p.Lockout.SourceAttempts, 1, many),
			defaultText: "20",
			description: "Wrong passwords from one address, for any accounts.",
		},
		{
			Field:       setting.Duration("lockout.duration", &p.Lockout.Duration),
			defaultText: "5m",
			description: "How long wrong passwords are counted, and how long a lock lasts.",
		},
	}
	afterLevels := []key{
		{
			Field:       setting.Int("sms.per_user", &p.SMS.PerUser, 1, many),
			defaultText: "5",
			description: "Text messages to one user in an hour.",
		},
		{
			Field:       setting.Int("sms.per_source", &p.SMS.PerSource, 1, many),
			defaultText: "20",
			description: "Requests for a text message from one address in an hour.",
		},
		{
			Field:       setting.Int("sms.overall", &p.SMS.Overall, 1, many),
			defaultText: "500",
			description: "Text messages in an hour, to anyone.",
		},
		{
			Field:       setting.Duration("certificate.lifetime", &p.CertificateLife),
			defaultText: "365d",
			description: "How long a user's certificate from the built-in CA lasts.",
		},
		{
			Field:       setting.One("audit.retention", &p.Audit.Retention, parseRetention, setting.FormatDuration),
			defaultText: "365d",
			description: "How long audit entries are kept: a day or more.",
		},
		{
			Field:       setting.Int("audit.max_entries", &p.Audit.MaxEntries, 10_000, 1000*many),
			defaultText: "2000000",
			description: "The most audit entries that are kept, however recent.",
		},
		{
			Field:       setting.Int("audit.failures_per_hour", &p.Audit.FailuresPerHour, 1, many),
			defaultText: "1000",
			description: "Failed sign-ins in one hour that get an entry each. The rest are counted.",
		},
	}
	return slices.Concat(beforeLevels, p.Levels.keys(), afterLevels)
}

func asGiven(text string) (string, error) { return text, nil }

// parseRetention refuses less than a day, so that a change of policy cannot erase the record of itself.
func parseRetention(text string) (time.Duration, error) {
	span, err := setting.ParseDuration(text)
	if err != nil {
		return 0, err
	}
	if span < 24*time.Hour {
		return 0, errors.New("it must be a day or more")
	}
	return span, nil
}
