// Package connector makes sync jobs of [[sync]] blocks: it speaks LDAP and SQL for package provision.
package connector

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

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

	URLs              []string `toml:"urls"`
	StartTLS          bool     `toml:"start_tls"`
	CAFile            string   `toml:"ca_file"`
	InsecurePlainText bool     `toml:"insecure_plain_text"`
	BindDN            string   `toml:"bind_dn"`
	BindPassword      string   `toml:"bind_password"`
	BindPasswordFile  string   `toml:"bind_password_file"`
	BaseDN            string   `toml:"base_dn"`
	Filter            string   `toml:"filter"`
	ObjectClasses     []string `toml:"object_classes"`
	Directory         string   `toml:"directory"`

	DatabaseURL     string `toml:"database_url"`
	DatabaseURLFile string `toml:"database_url_file"`
	Table           string `toml:"table"`
	Query           string `toml:"query"`
	EmptyAsNull     bool   `toml:"empty_as_null"`
}

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

func (c *Config) pushes() bool { return c.Direction == "push" }

// Open checks a block, and connects to nothing. The returned function closes the idle connections.
func Open(c Config, directories []ldapauth.Config) (job provision.Job, release func(), err error) {
	job = provision.Job{Name: c.Name, AppID: c.App, DeleteLeavers: c.Leavers == "delete", MaxLeaversPercent: *cmp.Or(c.MaxLeaversPercent, new(20))}
	timeout, badTimeout := setting.ParseDuration(cmp.Or(c.Timeout, "30s"))
	job.Interval, err = setting.ParseLimit(cmp.Or(c.Interval, "1h"))
	var end interface {
		provision.Source
		provision.Target
		close()
	}
	switch {
	case err != nil || badTimeout != nil:
		err = fmt.Errorf("interval or timeout: %w", cmp.Or(err, badTimeout))
	case !namePattern.MatchString(c.Name):
		err = errors.New("name must be ASCII letters, digits, dashes and underscores")
	case !c.pushes() && c.Direction != "pull":
		err = errors.New(`direction must be "push" or "pull"`)
	case c.pushes() && c.App == "":
		err = errors.New("a push needs app")
	case !slices.Contains([]string{"", "disable", "delete"}, c.Leavers) || job.MaxLeaversPercent < 0 || job.MaxLeaversPercent > 100:
		err = errors.New(`leavers must be "disable" or "delete", and max_leavers_percent from 0 to 100`)
	case c.Kind == "sql":
		end, err = openSQL(c, timeout)
	case c.Kind == "ldap" || c.Kind == "ad":
		if job.Directory, err = c.findDirectory(directories); err == nil {
			end, err = openLDAP(c, timeout)
		}
	default:
		err = errors.New(`kind must be "ldap", "ad" or "sql"`)
	}
	if err != nil {
		return job, nil, fmt.Errorf("sync %q: %w", c.Name, err)
	}
	if c.pushes() {
		job.Target = end
	} else {
		job.Source = end
	}
	return job, end.close, nil
}

// findDirectory returns the one that a pull's people sign in against: the one named, or else one that has the same server and entries.
func (c *Config) findDirectory(directories []ldapauth.Config) (string, error) {
	if c.pushes() || c.Directory == identity.LocalSource {
		return "", nil
	}
	for _, d := range directories {
		same := slices.ContainsFunc(d.URLs, func(u string) bool { return slices.Contains(c.URLs, u) }) &&
			strings.HasSuffix(","+ldapconn.FoldDN(c.BaseDN), ","+ldapconn.FoldDN(d.BaseDN))
		if d.Name == c.Directory || c.Directory == "" && same {
			if len(c.Mapping) > 0 {
				return "", fmt.Errorf(`the people come from the directory %s, whose attributes count; drop mapping, or set directory = "local"`, d.Name)
			}
			c.Mapping = map[string]string{}
			for attribute, field := range map[string]string{d.IDAttribute: "id", d.LoginAttribute: "login"} {
				if attribute != "" {
					c.Mapping[attribute] = field
				}
			}
			return d.Name, nil
		}
	}
	if c.Directory != "" {
		return "", fmt.Errorf("there is no [[directory]] named %q", c.Directory)
	}
	return "", nil
}
