// Package ldapauth makes OpenLDAP and Active Directory a source of the hub's users: it searches
// with a service account, and then binds as the person. The server builds one from each
// [[directory]] block.
//
// A program outside this module can use [Config], and [Open] to check one. To give a hub a
// directory, write the block in its configuration file.
package ldapauth

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/directory"
)

// An ldapDirectory is the servers of one block.
type ldapDirectory struct {
	config  Config
	timeout time.Duration
	recheck time.Duration
	home    *server
	// referred are the servers of follow_referrals, by host name.
	referred map[string]*server
}

// A server checks passwords on connections of their own, so that no search runs as a user.
type server struct{ reader, binder *ldapconn.Pool }

// Open checks the configuration. It does not connect, so a hub starts while its directory is down.
// The returned function closes the idle connections.
//
// The directory is for the hub's own use. Its type is internal, so a program outside this module
// cannot name it, and server.Options cannot take it.
func Open(config Config) (directory.Directory, func(), error) {
	d := &ldapDirectory{config: config, referred: map[string]*server{}}
	if err := d.configure(); err != nil {
		return nil, nil, fmt.Errorf("directory %q: %w", config.Name, err)
	}
	return d, d.close, nil
}

func (d *ldapDirectory) close() {
	d.home.close()
	for _, s := range d.referred {
		s.close()
	}
}

func (d *ldapDirectory) configure() (err error) {
	c := &d.config
	if err := c.complete(); err != nil {
		return err
	}
	d.timeout, err = duration("timeout", c.Timeout, "3s")
	if err != nil {
		return err
	}
	d.recheck, err = duration("recheck_interval", c.RecheckInterval, "2m")
	if err != nil {
		return err
	}
	for _, text := range c.FollowReferrals {
		s, err := d.newServer(text)
		if err != nil {
			return fmt.Errorf("follow_referrals: %w", err)
		}
		u, _ := url.Parse(strings.TrimSpace(text)) // newServer has parsed it.
		d.referred[strings.ToLower(u.Hostname())] = s
	}
	d.home, err = d.newServer(c.URLs...)
	return err
}

func (d *ldapDirectory) newServer(urls ...string) (*server, error) {
	options := d.config.connection()
	options.URLs = urls
	reader, err := ldapconn.NewPool(options, d.timeout)
	if err != nil {
		return nil, err
	}
	options.BindDN, options.BindPassword = "", ""
	binder, err := ldapconn.NewPool(options, d.timeout)
	if err != nil {
		return nil, err
	}
	return &server{reader: reader, binder: binder}, nil
}

func (s *server) close() {
	s.reader.Close()
	s.binder.Close()
}

func (s *server) search(ctx context.Context, q ldapconn.Query) (found []entry, referrals []string, err error) {
	entries, referrals, err := s.reader.Search(ctx, q)
	if err != nil {
		return nil, nil, err
	}
	for _, e := range entries {
		found = append(found, entry{e, s})
	}
	return found, referrals, nil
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
func (d *ldapDirectory) search(ctx context.Context, q ldapconn.Query) ([]entry, error) {
	found, referrals, err := d.home.search(ctx, q)
	if err != nil {
		return nil, err
	}
	for _, referral := range referrals {
		u, err := url.Parse(referral)
		if err != nil {
			continue
		}
		referred, listed := d.referred[strings.ToLower(u.Hostname())]
		if !listed {
			continue
		}
		q.Base = cmp.Or(strings.TrimPrefix(u.Path, "/"), q.Base)
		more, _, err := referred.search(ctx, q)
		if err != nil {
			return nil, err
		}
		found = append(found, more...)
	}
	return found, nil
}
