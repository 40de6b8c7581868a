// Package connector makes sync jobs of [[sync]] blocks: it speaks LDAP and SQL for package provision.
package connector

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/ldapauth"
)

// Config is one [[sync]] block. docs/sync.md describes each key.
type Config struct {
	Name              string `toml:"name"`
	Direction         string `toml:"direction"`
	Kind              string `toml:"kind"`
	App               string `toml:"app"`
	Interval          string `toml:"interval"`
	Timeout           string `toml:"timeout"`
	Leavers           string `toml:"leavers"`
	MaxLeaversPercent *int   `toml:"max_leavers_percent"`

	// Mapping has the other system's names, and the hub's field for each.
	Mapping    map[string]string `toml:"mapping"`
	CreateWith map[string]string `toml:"create_with"`
	TrueValue  *string           `toml:"true_value"`
	FalseValue *string           `toml:"false_value"`

	ldapconn.Options
	BindPasswordFile string   `toml:"bind_password_file"`
	BaseDN           string   `toml:"base_dn"`
	Filter           string   `toml:"filter"`
	ObjectClasses    []string `toml:"object_classes"`
	Directory        string   `toml:"directory"`

	DatabaseURL     string `toml:"database_url"`
	DatabaseURLFile string `toml:"database_url_file"`
	Table           string `toml:"table"`
	Query           string `toml:"query"`
	EmptyAsNull     bool   `toml:"empty_as_null"`
}

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

func (c *Config) pushes() bool { return c.Direction == "push" }

// A system is the other end of a job. A pull uses it as the source, and a push as the target.
type system interface {
	provision.Source
	provision.Target
	close()
}

// Open checks a block, and connects to nothing. The returned function closes the idle connections.
func Open(c Config, directories []ldapauth.Config) (job provision.Job, release func(), err error) {
	job, other, err := c.open(directories)
	if err != nil {
		return provision.Job{}, nil, fmt.Errorf("sync %q: %w", c.Name, err)
	}
	if c.pushes() {
		job.Target = other
	} else {
		job.Source = other
	}
	return job, other.close, nil
}

func (c *Config) open(directories []ldapauth.Config) (job provision.Job, other system, err error) {
	timeout, interval, err := c.durations()
	if err != nil {
		return job, nil, fmt.Errorf("interval or timeout: %w", err)
	}
	if err := c.check(); err != nil {
		return job, nil, err
	}
	job = provision.Job{
		Name:              c.Name,
		AppID:             c.App,
		Interval:          interval,
		DeleteLeavers:     c.Leavers == "delete",
		MaxLeaversPercent: c.maxLeaversPercent(),
	}
	if c.Kind == "sql" {
		other, err = openSQL(*c, timeout)
		return job, other, err
	}
	directory, err := c.findDirectory(directories)
	if err != nil {
		return job, nil, err
	}
	if directory != nil {
		job.Directory = directory.Name
		c.Mapping = mappingOf(directory)
	}
	other, err = openLDAP(*c, timeout)
	return job, other, err
}

func (c *Config) durations() (timeout, interval time.Duration, err error) {
	interval, err = setting.ParseLimit(cmp.Or(c.Interval, "1h"))
	if err != nil {
		return 0, 0, err
	}
	timeout, err = setting.ParseDuration(cmp.Or(c.Timeout, "30s"))
	return timeout, interval, err
}

func (c *Config) maxLeaversPercent() int {
	if c.MaxLeaversPercent == nil {
		return 20
	}
	return *c.MaxLeaversPercent
}

// check refuses a bad value in the keys that every kind of job has.
func (c *Config) check() error {
	percent := c.maxLeaversPercent()
	switch {
	case !namePattern.MatchString(c.Name):
		return errors.New("name must be ASCII letters, digits, dashes and underscores")
	case !c.pushes() && c.Direction != "pull":
		return errors.New(`direction must be "push" or "pull"`)
	case c.pushes() && c.App == "":
		return errors.New("a push needs app")
	case !slices.Contains([]string{"", "disable", "delete"}, c.Leavers) || percent < 0 || percent > 100:
		return errors.New(`leavers must be "disable" or "delete", and max_leavers_percent from 0 to 100`)
	case !slices.Contains([]string{"ldap", "ad", "sql"}, c.Kind):
		return errors.New(`kind must be "ldap", "ad" or "sql"`)
	}
	return nil
}

// findDirectory returns the directory that a pull's people sign in against, or nil. It is the one
// that the block names, or else one that has the same server and entries.
func (c *Config) findDirectory(directories []ldapauth.Config) (*ldapauth.Config, error) {
	if c.pushes() || c.Directory == identity.LocalSource {
		return nil, nil
	}
	for _, d := range directories {
		chosen := d.Name == c.Directory || c.Directory == "" && c.readsFrom(d)
		if !chosen {
			continue
		}
		if len(c.Mapping) > 0 {
			const remedy = `drop mapping, or set directory = "local"`
			return nil, fmt.Errorf("the people come from the directory %s, whose attributes count; %s", d.Name, remedy)
		}
		return &d, nil
	}
	if c.Directory != "" {
		return nil, fmt.Errorf("there is no [[directory]] named %q", c.Directory)
	}
	return nil, nil
}

func (c *Config) readsFrom(d ldapauth.Config) bool {
	sameServer := slices.ContainsFunc(d.URLs, func(u string) bool { return slices.Contains(c.URLs, u) })
	return sameServer && ldapconn.IsUnder(c.BaseDN, d.BaseDN)
}

// mappingOf makes a pull know people by the same attributes as the directory does.
func mappingOf(d *ldapauth.Config) map[string]string {
	fields := map[string]string{}
	if d.IDAttribute != "" {
		fields[d.IDAttribute] = "id"
	}
	if d.LoginAttribute != "" {
		fields[d.LoginAttribute] = "login"
	}
	return fields
}
