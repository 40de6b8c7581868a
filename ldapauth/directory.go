// Package ldapauth makes OpenLDAP and Active Directory a source of the hub's users: it searches
// with a service account, and then binds as the person. The server builds one from each
// [[directory]] block.
package ldapauth

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/directory"
)

// A directory is the servers of one block.
type ldapDirectory struct {
	config  Config
	access  ldapconn.Config
	recheck time.Duration
	home    *server
	// referred are the servers of follow_referrals, by host name.
	referred map[string]*server
}

// A server checks passwords on connections of their own, so that no search runs as a user.
type server struct{ reader, binder *ldapconn.Pool }

// Open checks the configuration. It does not connect, so a hub starts while its directory is down.
// The returned function closes the idle connections.
func Open(config Config) (directory.Directory, func(), error) {
	d := &ldapDirectory{config: config, referred: map[string]*server{}}
	if err := d.configure(); err != nil {
		return nil, nil, fmt.Errorf("directory %q: %w", config.Name, err)
	}
	return d, func() {
		for _, s := range append(slices.Collect(maps.Values(d.referred)), d.home) {
			s.reader.Close()
			s.binder.Close()
		}
	}, nil
}

func (d *ldapDirectory) configure() (err error) {
	c := &d.config
	if err := c.complete(); err != nil {
		return err
	}
	d.access = ldapconn.Config{
		URLs: c.URLs, StartTLS: c.StartTLS, CAFile: c.CAFile, InsecurePlainText: c.InsecurePlainText, BindDN: c.BindDN, BindPassword: c.BindPassword,
	}
	if d.access.Timeout, err = duration("timeout", c.Timeout, "3s"); err != nil {
		return err
	}
	if d.recheck, err = duration("recheck_interval", c.RecheckInterval, "2m"); err != nil {
		return err
	}
	for _, text := range c.FollowReferrals {
		s, err := newServer(d.access, text)
		if err != nil {
			return fmt.Errorf("follow_referrals: %w", err)
		}
		u, _ := url.Parse(strings.TrimSpace(text)) // newServer has parsed it
		d.referred[strings.ToLower(u.Hostname())] = s
	}
	d.home, err = newServer(d.access, c.URLs...)
	return err
}

func newServer(access ldapconn.Config, urls ...string) (s *server, err error) {
	s, access.URLs = &server{}, urls
	if s.reader, err = ldapconn.NewPool(access); err != nil {
		return nil, err
	}
	access.BindDN, access.BindPassword = "", ""
	s.binder, err = ldapconn.NewPool(access)
	return s, err
}

func (d *ldapDirectory) Name() string { return d.config.Name }

func (d *ldapDirectory) RecheckInterval() time.Duration { return d.recheck }

// An entry knows the server that has it.
type entry struct {
	*ldap.Entry
	server *server
}

func (e entry) value(attribute string) string { return ldapconn.Value(e.Entry, attribute) }

// search follows a referral one step, and only to a listed server: it is sent the service account's password.
func (d *ldapDirectory) search(ctx context.Context, q ldapconn.Query) (found []entry, err error) {
	ask := func(s *server, q ldapconn.Query) ([]string, error) {
		entries, referrals, err := s.reader.Search(ctx, q)
		for _, e := range entries {
			found = append(found, entry{e, s})
		}
		return referrals, err
	}
	referrals, err := ask(d.home, q)
	for _, referral := range referrals {
		if u, bad := url.Parse(referral); err == nil && bad == nil && d.referred[strings.ToLower(u.Hostname())] != nil {
			q.Base = cmp.Or(strings.TrimPrefix(u.Path, "/"), q.Base)
			_, err = ask(d.referred[strings.ToLower(u.Hostname())], q)
		}
	}
	return found, err
}
