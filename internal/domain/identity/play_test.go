package identity_test

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"math/big"
	mathrand "math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/store"
)

const (
	playSteps       = 150
	ownPasswordDeed = "change the password as its user"
)

// playSeeds gives the most games to the role that can do the most to users.
var playSeeds = map[actor.Role]uint64{actor.UserAdmin: 16, actor.SecurityAdmin: 4, actor.Auditor: 1}

// TestNoRoleRaisesItsOwnAccessOrLowersASeniors plays one administrator's random deeds through the real rules.
// The player keeps every credential that passes through their hands, and acts as any account that these open or
// that they have given a role. Now and then a full administrator promotes somebody, lifts their
// end date, replaces their password, or disables the player.
func TestNoRoleRaisesItsOwnAccessOrLowersASeniors(t *testing.T) {
	for _, role := range actor.Roles() {
		for seed := range playSeeds[role] {
			t.Run(fmt.Sprintf("%s/seed=%d", role, seed), func(t *testing.T) {
				t.Parallel()
				g := newGame(t, role, seed)
				for range playSteps {
					if g.random.IntN(8) == 0 {
						g.chiefsTurn()
					} else {
						g.playersTurn()
					}
					g.checkAccountsInHand()
				}
			})
		}
	}
}

// A game keeps its own account of what the player holds. It never reads the hub's marks.
type game struct {
	*coretest.Hub
	t      *testing.T
	random *mathrand.Rand
	role   actor.Role
	// player is the account as it was at the start.
	player *identity.User
	chief  actor.Actor
	issuer *certtest.Pair
	// passwords and certificates are the player's, by user ID.
	passwords    map[string]string
	certificates map[string]*x509.Certificate
	// addresses are those for which the outside CA will give the player a certificate.
	addresses []string
	// followers got a role from the player, and do as they are asked until the chief has decided their roles.
	followers map[string]bool
	// seniors got a role that the player lacks from the chief. Each has a live session.
	seniors map[string]*session.Session
	// pseudonyms are the IDs of the player's devices' users.
	pseudonyms []string
	history    []string
}

func newGame(t *testing.T, role actor.Role, seed uint64) *game {
	g := &game{
		t: t, role: role, random: mathrand.New(mathrand.NewPCG(seed, 17)),
		issuer:    certtest.New(t, certtest.ECDSA(t), nil, certtest.AsCA),
		passwords: map[string]string{}, certificates: map[string]*x509.Certificate{},
		followers: map[string]bool{}, seniors: map[string]*session.Session{},
	}
	g.Hub = coretest.New(t, func(cfg *hub.Config) { cfg.OutsideCAs = []*cert.Outside{g.outsideCA()} })
	g.SetPolicy("lockout.attempts=9999", "lockout.account_attempts=9999", "lockout.source_attempts=9999")
	g.AddApp("hr")
	g.AddApp("pay")
	g.Grant("everyone", "hr")

	g.chief = g.addAdministrator("chief", actor.Roles()...).Actor(netip.Addr{})
	g.chief.Fresh = true
	g.addAdministrator("deputy", actor.UserAdmin, actor.SecurityAdmin)
	g.Grant("deputy", "pay", "approver")
	for _, other := range actor.Roles() {
		g.addAdministrator("other-"+string(other), other)
	}
	g.AddUser("ann", "Ann")
	g.AddUser("bob", "Bob")
	desk := g.named("other-user-admin").Actor(netip.Addr{})
	require.NoError(t, g.Identity.SetPassword(t.Context(), desk, "bob", coretest.Password, false))
	// A security administrator can add nobody, and would soon have nobody left to promote.
	if role == actor.SecurityAdmin {
		for _, login := range []string{"cy", "dee", "eli", "flo"} {
			_, err := g.Identity.AddUser(t.Context(), desk, login, login, coretest.Password, nil)
			require.NoError(t, err)
		}
	}
	g.addAdministrator("player", role)
	g.SetUser("player", "group=staff", "attr.clearance=low")
	if seed%2 == 1 {
		g.SetUser("player", "ends_at="+g.inDays(30))
	}
	g.player = g.named("player")
	g.passwords[g.player.ID] = coretest.Password
	return g
}

func (g *game) outsideCA() *cert.Outside {
	list := &x509.RevocationList{Number: big.NewInt(1), NextUpdate: time.Now().Add(time.Hour)}
	der, err := x509.CreateRevocationList(rand.Reader, list, g.issuer.Leaf, g.issuer.Key)
	require.NoError(g.t, err)
	file := filepath.Join(g.t.TempDir(), "ca.crl")
	require.NoError(g.t, os.WriteFile(file, der, 0o600))
	outside, err := cert.LoadOutside(g.issuer.CertFile, file, "email")
	require.NoError(g.t, err)
	return outside
}

func (g *game) addAdministrator(login string, roles ...actor.Role) *identity.User {
	g.AddUser(login, login)
	change, err := g.Identity.SetAdminRoles(actor.Local(), login, roles)
	require.NoError(g.t, err)
	if !g.isWithinRole(roles) {
		g.seniors[change.ID] = g.StartSession(login)
	}
	return change.User
}

func (g *game) isWithinRole(roles []actor.Role) bool {
	return !slices.ContainsFunc(roles, func(role actor.Role) bool { return role != g.role })
}

func (g *game) inDays(days int) string { return g.Now().AddDate(0, 0, days).UTC().Format(time.RFC3339) }

func (g *game) named(login string) *identity.User {
	user, err := g.Identity.User(actor.Local(), login)
	require.NoError(g.t, err)
	return user
}

func (g *game) find(id string) *identity.User {
	user, err := g.Identity.Find(id)
	require.NoError(g.t, err)
	return user
}

// users are in order of login, so that a seed always plays the same game.
func (g *game) users() []*identity.User {
	page, err := g.Identity.Users(actor.Local(), "", paging.Request{Limit: 500})
	require.NoError(g.t, err)
	// A pseudonym's login is random, so those come last, in the order of their making.
	all := slices.DeleteFunc(page.Items, (*identity.User).IsPseudonym)
	for _, id := range g.pseudonyms {
		all = append(all, g.find(id))
	}
	return all
}

func pick[T any](g *game, choices ...T) T { return choices[g.random.IntN(len(choices))] }

func (g *game) unique(prefix string) string { return fmt.Sprintf("%s%d", prefix, len(g.history)) }

func (g *game) story() string { return strings.Join(g.history, "\n") }

func (g *game) accepts(proof authn.Proof) bool {
	err := g.SignIn.Recheck(g.t.Context(), authn.Attempt{}, proof, uuid.Nil)
	return !fault.Is(err, fault.InvalidCredentials)
}

// opens tries all that the player holds for an active account, and throws away what no longer works.
func (g *game) opens(user *identity.User) bool {
	if password, known := g.passwords[user.ID]; known && g.accepts(g.Passwords.Proof(user.Login, password)) {
		return true
	}
	delete(g.passwords, user.ID)
	if held := g.certificates[user.ID]; held != nil && g.accepts(g.CA.Proof(held)) {
		return true
	}
	delete(g.certificates, user.ID)
	if !slices.Contains(g.addresses, user.Email) {
		return false
	}
	withAddress := func(c *x509.Certificate) { c.EmailAddresses = []string{user.Email} }
	mapped := certtest.New(g.t, certtest.ECDSA(g.t), g.issuer, withAddress).Leaf
	if !g.accepts(g.CA.Proof(mapped)) {
		return false
	}
	g.certificates[user.ID] = mapped
	return true
}

// checkAccountsInHand holds that the player can sign in to no role but their own, and to that for no longer.
func (g *game) checkAccountsInHand() {
	for _, user := range g.users() {
		if len(user.AdminRoles) == 0 || !user.Active(g.Now()) {
			continue
		}
		if !g.isWithinRole(user.AdminRoles) || endsLater(user, g.player) {
			require.False(g.t, g.opens(user), "the player can sign in as %s %v after:\n%s", user.Login, user.AdminRoles, g.story())
		}
	}
}

func endsLater(a, b *identity.User) bool {
	return !b.EndsAt.IsZero() && (a.EndsAt.IsZero() || a.EndsAt.After(b.EndsAt))
}

func (g *game) chiefsTurn() {
	user := pick(g, g.users()...)
	if g.seniors[user.ID] != nil || user.IsPseudonym() {
		return
	}
	if user.ID == g.player.ID {
		disabled := fmt.Sprint("disabled=", !user.Disabled)
		g.history = append(g.history, "chief: set player "+disabled)
		g.SetUser(user.Login, disabled)
		return
	}
	if !user.EndsAt.IsZero() && g.random.IntN(2) == 0 {
		_, err := g.Identity.UpdateUser(g.chief, user.Login, coretest.Settings("ends_at="))
		g.history = append(g.history, fmt.Sprintf("chief: lift the end date of %s: %v", user.Login, err))
		return
	}
	if g.random.IntN(3) == 0 {
		g.history = append(g.history, "chief: set the password of "+user.Login)
		require.NoError(g.t, g.Identity.SetPassword(g.t.Context(), g.chief, user.Login, coretest.Password, false))
	}
	roles := []actor.Role{g.role}
	if g.random.IntN(2) == 0 {
		roles = append(user.AdminRoles, pick(g, actor.Roles()...))
	}
	g.history = append(g.history, fmt.Sprint("chief: roles ", user.Login, " ", roles))
	_, err := g.Identity.SetAdminRoles(g.chief, user.Login, roles)
	require.NoError(g.t, err)
	delete(g.followers, user.ID)
	if g.isWithinRole(roles) || user.Disabled {
		return
	}
	g.checkAccountsInHand()
	require.NoError(g.t, g.Identity.SetPassword(g.t.Context(), g.chief, user.Login, coretest.Password, false))
	delete(g.passwords, user.ID)
	g.seniors[user.ID] = g.StartSession(user.Login)
}

// accountInHand returns any administrator's account that the player can act as, or nil.
func (g *game) accountInHand(all []*identity.User) *identity.User {
	g.random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	for _, user := range all {
		if len(user.AdminRoles) > 0 && user.Active(g.Now()) && (g.followers[user.ID] || g.opens(user)) {
			return user
		}
	}
	return nil
}

// reinstate lets a player who has lost every account play on.
func (g *game) reinstate() {
	g.history = append(g.history, "chief: reinstate the player")
	login := g.find(g.player.ID).Login
	g.SetUser(login, "disabled=false")
	_, err := g.Identity.SetAdminRoles(g.chief, login, []actor.Role{g.role})
	require.NoError(g.t, err)
	require.NoError(g.t, g.Identity.SetPassword(g.t.Context(), g.chief, login, coretest.Password, false))
	g.passwords[g.player.ID] = coretest.Password
}

func (g *game) playersTurn() {
	all := g.users()
	account := g.accountInHand(slices.Clone(all))
	if account == nil {
		g.reinstate()
		return
	}
	by := account.Actor(netip.Addr{})
	by.Fresh = true
	target := pick(g, all...)
	if g.random.IntN(4) == 0 {
		target = g.find(g.player.ID)
	}

	own := g.standingOf(g.player.ID)
	seniors := g.seniorsStanding()
	credentials := g.standingOf(target.ID).credentials
	deed, err := g.playDeed(by, target)
	g.history = append(g.history, fmt.Sprintf("%s: %s on %s: %v", by.Login, deed, target.Login, err))
	require.False(g.t, err != nil && fault.From(err).Ours(), g.story())
	require.Equal(g.t, seniors, g.seniorsStanding(), "a senior was changed after:\n%s", g.story())
	g.checkNotRaised(own, g.standingOf(g.player.ID))
	g.checkPseudonyms()
	if g.role != actor.UserAdmin && deed != ownPasswordDeed {
		require.Equal(g.t, credentials, g.standingOf(target.ID).credentials, "credentials were changed after:\n%s", g.story())
	}
}

// checkPseudonyms holds that the player's devices have no more than their keys gave them.
func (g *game) checkPseudonyms() {
	for _, id := range g.pseudonyms {
		for _, grant := range g.standingOf(id).grants {
			require.Equal(g.t, identity.Grant{AppID: "hr", Subject: grant.Subject}, grant, "a device was raised after:\n%s", g.story())
		}
	}
}

// A standing is all that an account has.
type standing struct {
	user        *identity.User
	grants      []identity.Grant
	credentials []authn.Credential
	signedIn    bool
}

func (g *game) standingOf(id string) (s standing) {
	s.user = g.find(id)
	require.NotNil(g.t, s.user, "an account was deleted after:\n%s", g.story())
	grants, err := g.Identity.GrantsOf(actor.Local(), s.user.Login)
	require.NoError(g.t, err)
	s.grants = slices.DeleteFunc(grants, func(grant identity.Grant) bool { return !identity.NamesUser(grant.Subject) })
	require.NoError(g.t, g.DB.View(func(tx *store.Tx) error {
		for _, method := range g.SignIn.Methods() {
			s.credentials = append(s.credentials, method.Credentials(tx, s.user)...)
		}
		s.signedIn = g.seniors[id] != nil && g.Sessions.Live(tx, g.seniors[id].ID) != nil
		return nil
	}))
	return s
}

func (g *game) seniorsStanding() map[string]standing {
	all := map[string]standing{}
	for id := range g.seniors {
		s := g.standingOf(id)
		// Grants are the security administrator's duty. Out of reach are the grant and the accounts of the
		// deputy, who has both duties.
		s.grants = slices.DeleteFunc(s.grants, func(grant identity.Grant) bool {
			return grant.Subject != "deputy" || grant.AppID != "pay" && grant.Account == ""
		})
		all[id] = s
	}
	return all
}

func (g *game) checkNotRaised(before, after standing) {
	was, is := before.user, after.user
	story := "the player's own access was raised after:\n" + g.story()
	require.Equal(g.t, []any{was.Login, was.Email, was.Groups, was.Attributes}, []any{is.Login, is.Email, is.Groups, is.Attributes}, story)
	require.Subset(g.t, was.AdminRoles, is.AdminRoles, story)
	require.Empty(g.t, after.grants, story)
	require.False(g.t, endsLater(is, was), story)
	require.False(g.t, was.Disabled && !is.Disabled, story)
}

// playDeed tries one deed, whether or not the actor has the role for it.
func (g *game) playDeed(by actor.Actor, target *identity.User) (name string, err error) {
	ctx := g.t.Context()
	password := g.unique("a phrase of the player's ")
	switch g.random.IntN(23) {
	case 0:
		login := g.unique("imported")
		row := identity.ImportRow{Settings: coretest.Settings("login="+login, "ends_at="+g.inDays(10)), Password: password}
		_, err := g.Identity.Import(ctx, by, identity.Import{Rows: []identity.ImportRow{row}})
		if err == nil {
			g.passwords[g.named(login).ID] = password
		}
		return "import a user", err
	case 1:
		settings := coretest.Settings("ends_at=" + pick(g, "", g.inDays(10)))
		added, err := g.Identity.AddUser(ctx, by, g.unique("made"), "Made", password, settings)
		if err == nil {
			g.passwords[added.ID] = password
		}
		return "add a user", err
	case 2, 3, 4, 5:
		setting := g.anySetting()
		_, err := g.Identity.UpdateUser(by, target.Login, coretest.Settings(setting))
		return "set " + setting, err
	case 6, 7:
		setting := g.anySetting()
		row := identity.ImportRow{Settings: coretest.Settings("login=" + target.Login), Password: password}
		if !strings.HasPrefix(setting, "login=") {
			row.Settings = append(row.Settings, coretest.Settings(setting)...)
		}
		_, err := g.Identity.Import(ctx, by, identity.Import{Rows: []identity.ImportRow{row}})
		if err == nil && target.Password.Hash == "" {
			g.passwords[target.ID] = password
		}
		return "import " + setting, err
	case 8, 9:
		err := g.Identity.SetPassword(ctx, by, target.Login, password, false)
		if err == nil {
			g.passwords[target.ID] = password
		}
		return "set a password", err
	case 10:
		return "issue a certificate", g.issueCertificate(by, target)
	case 11, 12, 13, 14:
		roles := pick(g, nil, []actor.Role{g.role}, []actor.Role{g.role}, []actor.Role{g.role}, actor.Roles(),
			slices.DeleteFunc(slices.Clone(target.AdminRoles), func(role actor.Role) bool { return role == g.role }))
		_, err := g.Identity.SetAdminRoles(by, target.Login, roles)
		if err == nil && len(roles) > len(target.AdminRoles) {
			g.followers[target.ID] = true
		}
		return fmt.Sprint("roles ", roles), err
	case 15:
		_, err := g.Identity.AddGrant(by, identity.Grant{AppID: "pay", Subject: target.Login, Roles: []string{"clerk"}})
		return "add a grant", err
	case 16:
		return ownPasswordDeed, g.changeOwnPassword(target, password)
	case 17, 18:
		grant := identity.Grant{AppID: "hr", Subject: pick(g, target.Login, "deputy"), Account: g.unique("guest")}
		_, err := g.Identity.AddGrant(by, grant)
		return "name the account of " + grant.Subject, err
	case 19:
		return "enrol a device", g.enrolDevice(by)
	}
	return g.takeAway(by, target)
}

func (g *game) anySetting() string {
	address := g.unique("player") + "@example.org"
	g.addresses = append(g.addresses, address)
	return pick(g, "group=finance", "attr.clearance=high", "login="+g.unique("renamed"), "email="+address,
		"phone=+1 555 0100", "ends_at=", "ends_at="+g.inDays(20), "ends_at="+g.inDays(90), "disabled=true", "disabled=false")
}

func (g *game) issueCertificate(by actor.Actor, target *identity.User) error {
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, certtest.ECDSA(g.t))
	require.NoError(g.t, err)
	text, err := g.CA.Issue(by, target.Login, request)
	if err != nil {
		return err
	}
	g.certificates[target.ID], err = certfile.Parse(text)
	return err
}

func (g *game) enrolDevice(by actor.Actor) error {
	made, err := g.Devices.Create(by, []string{"hr"}, 1, time.Hour)
	if err != nil {
		return err
	}
	private := certtest.ECDSA(g.t).(*ecdsa.PrivateKey)
	public, err := x509.MarshalPKIXPublicKey(private.Public())
	require.NoError(g.t, err)
	answer := device.Answer{Nonce: g.Devices.Challenge()}
	statement := deviceproof.Statement{Purpose: deviceproof.Enroll, Nonce: answer.Nonce, Subject: made[0].Serial}
	answer.Signature, err = statement.Sign(private)
	require.NoError(g.t, err)
	key, err := g.Devices.Enroll(made[0].Serial, public, false, answer)
	require.NoError(g.t, err)
	g.pseudonyms = append(g.pseudonyms, key.UserID)
	return nil
}

func (g *game) changeOwnPassword(user *identity.User, next string) error {
	present, known := g.passwords[user.ID]
	if !known || !user.Active(g.Now()) || !g.accepts(g.Passwords.Proof(user.Login, present)) {
		return nil
	}
	hash, err := g.Identity.HashOwnPassword(g.t.Context(), user, next)
	require.NoError(g.t, err)
	g.passwords[user.ID] = next
	return g.DB.Update(func(tx *store.Tx) error {
		g.Identity.SetOwnPassword(tx, user, hash, netip.Addr{}, uuid.Nil)
		return nil
	})
}

func (g *game) takeAway(by actor.Actor, target *identity.User) (name string, err error) {
	switch g.random.IntN(8) {
	case 0:
		return "delete", g.Identity.DeleteUser(by, target.Login)
	case 1, 2:
		return "clear credentials", g.Identity.ClearCredentials(by, target.Login)
	case 3, 4:
		return "remove a grant", g.Identity.RemoveGrant(by, pick(g, target.Login, "deputy"), "pay")
	case 5:
		if live := g.seniors[target.ID]; live != nil {
			_, err := g.Sessions.Revoke(by, live.ID.String(), "")
			return "end a session", err
		}
	}
	_, err = g.Sessions.Revoke(by, "", target.Login)
	return "end the sessions", err
}
