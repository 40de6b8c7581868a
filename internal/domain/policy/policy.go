// Package policy holds the rules that an administrator changes on a running hub.
package policy

import (
	"cmp"
	"errors"
	"time"

	"github.com/signhub/signhub/internal/domain/setting"
)

// The values of cookie.bind_ip.
const (
	BindSubnet = "subnet"
	BindExact  = "exact"
	BindOff    = "off"
)

// Policy is one immutable version of the policy.
type Policy struct {
	Clocks          Clocks
	BindIP          string
	Password        Password
	Lockout         Lockout
	SMS             SMS
	CertificateLife time.Duration
	Levels          Levels
	Audit           Audit
}

// Clocks says how long sessions and Signs last.
type Clocks struct {
	PollInterval time.Duration `json:"poll_interval,omitempty"`
	CacheTimeout time.Duration `json:"cache_timeout,omitempty"`
	IdleTimeout  time.Duration `json:"idle_timeout,omitempty"`
	MaxLifetime  time.Duration `json:"max_lifetime,omitempty"`
}

// PollSeconds is the interval that applications are told. An interval that
// would outlast the cache timeout is cut to half of it.
func (c Clocks) PollSeconds() int {
	interval := c.PollInterval
	if interval >= c.CacheTimeout {
		interval = c.CacheTimeout / 2
	}
	return max(1, int(interval/time.Second))
}

// For returns the clocks of an application with these overrides, in which zero is none. The idle
// timeout and the lifetime can only be shortened, since one session serves every application.
func (c Clocks) For(own Clocks) Clocks {
	return Clocks{
		cmp.Or(own.PollInterval, c.PollInterval), cmp.Or(own.CacheTimeout, c.CacheTimeout),
		min(c.IdleTimeout, cmp.Or(own.IdleTimeout, c.IdleTimeout)), min(c.MaxLifetime, cmp.Or(own.MaxLifetime, c.MaxLifetime)),
	}
}

// Password says what a new password must be like.
type Password struct {
	MinLength, History int
	RefuseCommon       bool
	// AlsoRefuse is further passwords, with commas between.
	AlsoRefuse string
	// MaxAge is zero if passwords do not age.
	MaxAge time.Duration
}

// Levels are the AuthLevel of each way to sign in.
type Levels struct {
	Password, Device, SMS, PasswordAndCode, Certificate int
	// Console is the least that an administrator needs.
	Console int
}

// SMS says how many text messages may be asked for in an hour.
type SMS struct{ PerUser, PerSource, Overall int }

// Audit says how much of the audit log is kept.
type Audit struct {
	Retention                   time.Duration
	MaxEntries, FailuresPerHour int
}

// Lockout says how many wrong passwords are answered, and how long they count.
type Lockout struct {
	Attempts, AccountAttempts, SourceAttempts int
	Duration                                  time.Duration
}

// key is one entry of the policy, tied to a field of one Policy.
type key struct {
	setting.Field
	fallback, description string
}

func (p *Policy) keys() []key {
	const many = 1_000_000
	return []key{
		{setting.Duration("session.poll_interval", &p.Clocks.PollInterval), "10s", "How often applications are told to poll."},
		{setting.Duration("session.cache_timeout", &p.Clocks.CacheTimeout), "5m", "A Sign that is not polled for this long ends."},
		{setting.Duration("session.idle_timeout", &p.Clocks.IdleTimeout), "1h", "A session whose user does nothing for this long ends."},
		{setting.Duration("session.max_lifetime", &p.Clocks.MaxLifetime), "12h", "No session lasts longer than this."},
		{setting.Choice("cookie.bind_ip", &p.BindIP, BindSubnet, BindExact, BindOff), BindSubnet, "How closely cookies and Signs are bound to the client's address: subnet (/24, /64), exact or off."},
		{setting.Int("password.min_length", &p.Password.MinLength, 1, 128), "8", "The fewest characters in a new password."},
		{setting.Bool("password.refuse_common", &p.Password.RefuseCommon), "true", "Refuse a new password that is on the built-in list of common ones."},
		{setting.Text("password.also_refuse", &p.Password.AlsoRefuse, asGiven), "", "Further passwords to refuse, with commas between."},
		{setting.Int("password.history", &p.Password.History, 0, 24), "3", "How many earlier passwords a user cannot go back to."},
		{setting.Limit("password.max_age", &p.Password.MaxAge, "off"), "off", "How old a password may get before it must be changed, or off."},
		{setting.Int("lockout.attempts", &p.Lockout.Attempts, 1, many), "5", "Wrong passwords for one account from one address."},
		{setting.Int("lockout.account_attempts", &p.Lockout.AccountAttempts, 1, many), "10", "Wrong passwords for one account from all addresses that its user has not signed in from."},
		{setting.Int("lockout.source_attempts", &p.Lockout.SourceAttempts, 1, many), "20", "Wrong passwords from one address, for any accounts."},
		{setting.Duration("lockout.duration", &p.Lockout.Duration), "5m", "How long wrong passwords are counted, and how long a lock lasts."},
		{setting.Int("level.password", &p.Levels.Password, 1, 3), "1", "The AuthLevel of a password."},
		{setting.Int("level.sms", &p.Levels.SMS, 1, 3), "1", "The AuthLevel of a text-message code alone."},
		{setting.Int("level.password_and_code", &p.Levels.PasswordAndCode, 1, 3), "2", "The AuthLevel of a password with either kind of code."},
		{setting.Int("level.certificate", &p.Levels.Certificate, 1, 3), "3", "The AuthLevel of a certificate."},
		{setting.Int("level.device", &p.Levels.Device, 1, 3), "1", "The AuthLevel of a device key."},
		{setting.Int("console.min_level", &p.Levels.Console, 1, 3), "1", "The AuthLevel that the console and the Admin service need."},
		{setting.Int("sms.per_user", &p.SMS.PerUser, 1, many), "5", "Text messages to one user in an hour."},
		{setting.Int("sms.per_source", &p.SMS.PerSource, 1, many), "20", "Requests for a text message from one address in an hour."},
		{setting.Int("sms.overall", &p.SMS.Overall, 1, many), "500", "Text messages in an hour, to anyone."},
		{setting.Duration("certificate.lifetime", &p.CertificateLife), "365d", "How long a user's certificate from the built-in CA lasts."},
		{setting.One("audit.retention", &p.Audit.Retention, parseRetention, setting.FormatDuration), "365d", "How long audit entries are kept: a day or more."},
		{setting.Int("audit.max_entries", &p.Audit.MaxEntries, 10_000, 1000*many), "2000000", "The most audit entries that are kept, however recent."},
		{setting.Int("audit.failures_per_hour", &p.Audit.FailuresPerHour, 1, many), "1000", "Failed sign-ins in one hour that get an entry each. The rest are counted."},
	}
}

func asGiven(text string) (string, error) { return text, nil }

// parseRetention keeps a change of policy from erasing the record of itself.
func parseRetention(text string) (time.Duration, error) {
	span, err := setting.ParseDuration(text)
	if err == nil && span < 24*time.Hour {
		return 0, errors.New("it must be a day or more")
	}
	return span, err
}

// build returns the defaults with the changes applied.
func build(changes []setting.Value) (*Policy, error) {
	p := &Policy{}
	var fields []setting.Field
	var defaults []setting.Value
	fallbacks := map[string]string{}
	for _, k := range p.keys() {
		fields = append(fields, k.Field)
		defaults = append(defaults, setting.Value{Name: k.Name, Text: k.fallback})
		fallbacks[k.Name] = k.fallback
	}
	if err := setting.Apply(fields, defaults); err != nil {
		return nil, err
	}
	filled := make([]setting.Value, len(changes))
	for i, change := range changes {
		if filled[i] = change; change.Text == "" {
			filled[i].Text = fallbacks[change.Name]
		}
	}
	return p, setting.Apply(fields, filled)
}

// An Entry describes one key to an administrator.
type Entry struct{ Key, Value, Default, Description string }

// Entries lists every key.
func (p *Policy) Entries() (entries []Entry) {
	for _, k := range p.keys() {
		entries = append(entries, Entry{k.Name, cmp.Or(setting.Read(k.Field)...).Text, k.fallback, k.description})
	}
	return entries
}
