package cert_test

import (
	"crypto/x509"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func (f fixture) giveRole(login string, role actor.Role) actor.Actor {
	change, err := f.Identity.SetAdminRoles(actor.Local(), login, []actor.Role{role})
	require.NoError(f.t, err)
	return change.Actor(netip.Addr{})
}

func (f fixture) helpDesk() actor.Actor {
	f.AddUser("desk", "Desk")
	return f.giveRole("desk", actor.UserAdmin)
}

func TestACertificateThatTheHelpDeskKeptDoesNotSurvive(t *testing.T) {
	for name, evict := range map[string]func(f fixture){
		"a promotion": func(f fixture) { f.giveRole("ann", actor.SecurityAdmin) },
		"a recovery": func(f fixture) {
			require.NoError(f.t, f.Identity.Recover(f.t.Context(), actor.Local(), "ann", coretest.Password))
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t)
			desk := f.helpDesk()
			text, err := f.CA.Issue(desk, "ann", f.request(certtest.ECDSA(t)))
			require.NoError(t, err)
			kept, err := certfile.Parse(text)
			require.NoError(t, err)
			invitation, err := f.CA.Invite(desk, "ann")
			require.NoError(t, err)
			signedIn, err := f.login(kept)
			require.NoError(t, err)

			evict(f)
			f.requireRefused(kept)
			require.Equal(t, session.Revoked, f.reasonOf(signedIn))
			f.Login("ann", "hr", origin.Origin{})
			_, err = f.CA.IssueOwn(authn.Owner{Session: f.StartSession("ann")}, invitation, f.request(certtest.ECDSA(t)))
			require.ErrorIs(t, err, cert.ErrUninvited)
		})
	}
}

func TestACertificateThatNoLesserAdministratorHandledSurvivesAPromotion(t *testing.T) {
	f := setUp(t)
	issued := f.issue("ann")
	require.NoError(t, f.SignIn.Unlock(f.helpDesk(), "ann"))
	f.giveRole("ann", actor.SecurityAdmin)
	_, err := f.login(issued)
	require.NoError(t, err)
}

func TestTheHelpDesksOwnCertificateIsNotMappedToASenior(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load("email"))
	_, err := f.Identity.UpdateUser(f.helpDesk(), "ann", coretest.Settings("email=desk@example.org"))
	require.NoError(t, err)
	f.giveRole("ann", actor.SecurityAdmin)
	f.requireRefused(ca.issue(func(c *x509.Certificate) { c.EmailAddresses = []string{"desk@example.org"} }))

	own := ca.issue()
	require.NoError(t, f.CA.Register(actor.Local(), "ann", own.Raw))
	_, err = f.login(own)
	require.NoError(t, err)
}

func TestAnAdministratorIssuesTheirOwnCertificateOnlyAfterAFreshSignIn(t *testing.T) {
	f := setUp(t)
	desk := f.helpDesk()
	_, err := f.CA.Issue(desk, "desk", f.request(certtest.ECDSA(t)))
	require.ErrorContains(t, err, "StrongerAuthRequired")
	_, err = f.CA.Invite(desk, "desk")
	require.ErrorContains(t, err, "StrongerAuthRequired")
	require.ErrorContains(t, f.OTP.RemoveApp(desk, "desk"), "StrongerAuthRequired")

	desk.Fresh = true
	_, err = f.CA.Issue(desk, "desk", f.request(certtest.ECDSA(t)))
	require.NoError(t, err)
}
