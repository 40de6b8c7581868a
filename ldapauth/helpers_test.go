package ldapauth_test

import (
	"io"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/ldaptest"
	"github.com/signhub/signhub/ldapauth"
)

type fixture struct {
	*coretest.Hub
	t   *testing.T
	log *strings.Builder
}

func startHub(t *testing.T, configs ...ldapauth.Config) fixture {
	log := &strings.Builder{}
	h := coretest.New(t, func(cfg *hub.Config) {
		cfg.Logger = slog.New(slog.NewTextHandler(io.MultiWriter(log, t.Output()), nil))
		for _, config := range configs {
			directory, release, err := ldapauth.Open(config)
			require.NoError(t, err)
			t.Cleanup(release)
			cfg.UserDirectories = append(cfg.UserDirectories, directory)
		}
	})
	h.AddApp("hr")
	h.Grant("everyone", "hr")
	h.SetPolicy("session.cache_timeout=1h", "lockout.source_attempts=1000")
	return fixture{h, t, log}
}

func (h fixture) try(login, password string) (session.Issued, error) {
	return h.SignIn.Login(h.t.Context(), authn.Attempt{AppID: "hr"}, h.Passwords.Proof(login, password))
}

func (h fixture) login(login string) session.Issued {
	h.t.Helper()
	issued, err := h.try(login, ldaptest.Password)
	require.NoError(h.t, err)
	return issued
}

func (h fixture) refuses(login, password string, code fault.Code, logged string) {
	h.t.Helper()
	h.log.Reset()
	_, err := h.try(login, password)
	require.ErrorContains(h.t, err, string(code)+": ", login)
	require.Contains(h.t, h.log.String(), logged)
	require.NotContains(h.t, h.log.String(), ldaptest.Password)
}

// recheck lets a round of the default schedule pass, and then asks about the Sign.
func (h fixture) recheck(issued session.Issued) session.Status {
	h.t.Helper()
	h.Clock.Advance(2 * time.Minute)
	require.NoError(h.t, h.Directories.Recheck(h.t.Context()))
	status, err := h.Sessions.Poll("hr", issued.Text, origin.Origin{}, 0)
	require.NoError(h.t, err)
	return status
}

func openLDAP(s *ldaptest.Server) ldapauth.Config {
	return ldapauth.Config{Name: "corp", Kind: "openldap", URLs: []string{s.URL}, BindDN: s.DN("cn=reader"), BindPassword: ldaptest.Password, BaseDN: s.BaseDN}
}

func addPerson(s *ldaptest.Server, name, uid string, more ...string) string {
	return s.Add("cn="+ldap.EscapeDN(name)+",ou=people", append(more, "objectClass=inetOrgPerson", "sn=x", "uid="+uid, "userPassword="+ldaptest.Password)...)
}

func addGroup(s *ldaptest.Server, name string, attributes ...string) string {
	return s.Add("cn="+ldap.EscapeDN(name)+",ou=groups", append(attributes, "objectClass=groupOfNames")...)
}

// failure returns the step that a diagnosis stops at, with its advice.
func failure(t *testing.T, config ldapauth.Config, login string) string {
	directory, release, err := ldapauth.Open(config)
	require.NoError(t, err)
	defer release()
	steps := directory.Diagnose(t.Context(), login)
	return steps[len(steps)-1].Name + ": " + steps[len(steps)-1].Advice
}
