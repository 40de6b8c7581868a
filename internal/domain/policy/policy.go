// Package policy holds the rules that an administrator changes on a running hub.
package policy

import (
	"cmp"
	"time"

	"github.com/signhub/signhub/internal/domain/setting"
)

// These are the values of cookie.bind_ip.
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
	Rate            Rate
	SecondFactor    SecondFactor
	SMS             SMS
	CertificateLife time.Duration
	SigningBits     int
	Levels          Levels
	Accounts        Accounts
	Audit           Audit
	Backup          Backup
	HTTP            HTTP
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
		PollInterval: cmp.Or(own.PollInterval, c.PollInterval),
		CacheTimeout: cmp.Or(own.CacheTimeout, c.CacheTimeout),
		IdleTimeout:  min(c.IdleTimeout, cmp.Or(own.IdleTimeout, c.IdleTimeout)),
		MaxLifetime:  min(c.MaxLifetime, cmp.Or(own.MaxLifetime, c.MaxLifetime)),
	}
}

// build returns the defaults with the changes applied. A change with no text stands for the default.
func build(changes []setting.Value) (*Policy, error) {
	p := &Policy{}
	var fields []setting.Field
	var defaults []setting.Value
	defaultTexts := map[string]string{}
	for _, k := range p.keys() {
		fields = append(fields, k.Field)
		defaults = append(defaults, setting.Value{Name: k.Name, Text: k.defaultText})
		defaultTexts[k.Name] = k.defaultText
	}
	if err := setting.Apply(fields, defaults); err != nil {
		return nil, err
	}
	var filled []setting.Value
	for _, change := range changes {
		if change.Text == "" {
			change.Text = defaultTexts[change.Name]
		}
		filled = append(filled, change)
	}
	if err := setting.Apply(fields, filled); err != nil {
		return nil, err
	}
	return p, nil
}

// An Entry describes one key to an administrator.
type Entry struct{ Key, Value, Default, Description string }

// Entries lists every key.
func (p *Policy) Entries() []Entry {
	var entries []Entry
	for _, k := range p.keys() {
		entry := Entry{Key: k.Name, Default: k.defaultText, Description: k.description}
		if values := setting.Read(k.Field); len(values) > 0 {
			entry.Value = values[0].Text
		}
		entries = append(entries, entry)
	}
	return entries
}
