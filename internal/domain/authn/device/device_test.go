package device_test

import (
	"crypto/ecdsa"
	"crypto/x509"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

type gadget struct {
	t         *testing.T
	hub       *coretest.Hub
	key       *ecdsa.PrivateKey
	id        string
	inBrowser bool
}

func newGadget(t *testing.T, hub *coretest.Hub) *gadget {
	return &gadget{t: t, hub: hub, key: certtest.ECDSA(t).(*ecdsa.PrivateKey)}
}

func (g *gadget) answer(purpose, subject string) device.Answer {
	nonce := g.hub.Devices.Challenge()
	signature, err := deviceproof.Statement{Purpose: purpose, Nonce: nonce, Subject: subject}.Sign(g.key)
	require.NoError(g.t, err)
	return device.Answer{DeviceID: g.id, Nonce: nonce, Signature: signature}
}

func (g *gadget) enroll(serial string) error {
	return g.enrollWith(serial, g.answer(deviceproof.Enroll, serial))
}

func (g *gadget) enrollWith(serial string, answer device.Answer) error {
	public, _ := x509.MarshalPKIXPublicKey(g.key.Public())
	key, err := g.hub.Devices.Enroll(serial, public, g.inBrowser, answer)
	if err == nil {
		g.id = key.ID
	}
	return err
}

func (g *gadget) login(app string) (session.Issued, error) {
	return g.offer(g.answer(deviceproof.Login, app), app)
}

func (g *gadget) offer(answer device.Answer, app string) (session.Issued, error) {
	return g.hub.SignIn.Login(g.t.Context(), authn.Attempt{AppID: app}, g.hub.Devices.Proof(answer, app))
}

func (g *gadget) askForLinkCode() error {
	_, err := g.hub.Devices.LinkCode(g.answer(deviceproof.NewLinkCode, ""))
	return err
}

func setUp(t *testing.T) (*coretest.Hub, []device.NewKey) {
	hub := coretest.New(t)
	hub.AddApp("notes")
	hub.AddApp("hr")
	hub.Grant("everyone", "hr")
	made, err := hub.Devices.Create(actor.Local(), []string{"notes"}, 2, time.Hour)
	require.NoError(t, err)
	return hub, made
}

func TestOneOfARaceEnrols(t *testing.T) {
	hub, made := setUp(t)
	var winners atomic.Int32
	var racers sync.WaitGroup
	for range 20 {
		racers.Go(func() {
			if g := newGadget(t, hub); errors.Join(g.enroll(made[0].Serial), g.enroll(made[0].Serial)) == nil {
				winners.Add(1)
			}
		})
	}
	racers.Wait()
	require.EqualValues(t, 1, winners.Load())
}

func TestEverySingleTypoInASerialIsSeen(t *testing.T) {
	_, made := setUp(t)
	serial, _ := typedcode.Clean(made[1].Serial, typedcode.SerialLength)
	for i := range serial {
		for _, c := range "0123456789ABCDEFGHJKMNPQRSTVWXYZ" {
			_, ok := typedcode.Clean(serial[:i]+string(c)+serial[i+1:], typedcode.SerialLength)
			require.Equal(t, c == rune(serial[i]), ok)
		}
	}
}

func TestAnExpiredOrBlockedSerialEnrolsNothing(t *testing.T) {
	hub, made := setUp(t)
	require.NoError(t, hub.Devices.Block(actor.Local(), made[0].ID))
	require.ErrorContains(t, newGadget(t, hub).enroll(made[0].Serial), "InvalidCredentials")
	hub.Clock.Advance(time.Hour)
	require.ErrorContains(t, newGadget(t, hub).enroll(made[1].Serial), "expired")
}

func TestAnAnswerWorksOnceForOnePurpose(t *testing.T) {
	hub, made := setUp(t)
	g, other := newGadget(t, hub), newGadget(t, hub)
	require.NoError(t, g.enroll(made[0].Serial))
	used, late, forged := g.answer(deviceproof.Login, "notes"), g.answer(deviceproof.Login, "notes"), g.answer(deviceproof.Login, "notes")
	issued, err := g.offer(used, "notes")
	require.NoError(t, err)
	require.Equal(t, session.Authentication{Method: "device", Level: 1}, issued.Sign.Authentication)
	forged.Nonce = "9" + forged.Nonce
	forged.Signature, _ = deviceproof.Statement{Purpose: deviceproof.Login, Nonce: forged.Nonce, Subject: "notes"}.Sign(g.key)
	other.id = g.id
	hub.Crash()
	for _, a := range []device.Answer{used, forged, other.answer(deviceproof.Login, "notes"), g.answer(deviceproof.Link, "notes"), g.answer(deviceproof.Login, "hr")} {
		_, err = g.offer(a, "notes")
		require.ErrorContains(t, err, "InvalidCredentials")
	}
	hub.Clock.Advance(2 * time.Minute)
	_, err = g.offer(late, "notes")
	require.ErrorContains(t, err, "InvalidCredentials")
}

func signedIn(t *testing.T) (*coretest.Hub, *gadget, session.Issued) {
	hub, made := setUp(t)
	g := newGadget(t, hub)
	require.NoError(t, g.enroll(made[0].Serial))
	issued, err := g.login("notes")
	require.NoError(t, err)
	return hub, g, issued
}

func TestAPseudonymEntersOnlyItsKeysApplicationsAndHasNoName(t *testing.T) {
	hub, g, issued := signedIn(t)
	_, err := g.login("hr")
	require.ErrorContains(t, err, "AccessDenied")
	_, err = hub.Identity.UpdateUser(actor.Local(), issued.Sign.Login, coretest.Settings("name=Wei"))
	require.ErrorContains(t, err, "pseudonym")
}

func TestBlockingTakesARoleOrOwnershipAndEndsSessions(t *testing.T) {
	hub, g, issued := signedIn(t)
	require.ErrorContains(t, hub.Devices.Block(actor.Actor{UserID: "another"}, g.id), "AccessDenied")
	require.NoError(t, hub.Devices.Block(actor.Local(), g.id))
	status, err := hub.Sessions.Validate("notes", issued.Text, origin.Origin{})
	require.NoError(t, err)
	require.Equal(t, session.Revoked, status.Reason)
	_, err = g.login("notes")
	require.ErrorContains(t, err, "InvalidCredentials")
}

func TestALinkToANamedAccountGivesNoMoreThanBothHave(t *testing.T) {
	hub, made := setUp(t)
	g, wei := newGadget(t, hub), hub.AddUser("wei", "Wei")
	require.NoError(t, g.enroll(made[0].Serial))
	link := func(age time.Duration) (code string, err error) {
		code, err = hub.Devices.Invite(authn.Owner{Session: hub.StartSession("wei")})
		require.NoError(t, err)
		hub.Clock.Advance(age)
		_, err = hub.Devices.Link(g.answer(deviceproof.Link, code), code)
		return code, err
	}
	_, err := link(10 * time.Minute)
	require.ErrorContains(t, err, "link code")
	code, err := link(0)
	require.NoError(t, err)
	_, err = hub.Devices.Link(g.answer(deviceproof.Link, code), code)
	require.ErrorContains(t, err, "link code")
	for _, app := range []string{"hr", "notes"} {
		_, err = g.login(app)
		require.ErrorContains(t, err, "AccessDenied")
	}
	hub.Grant("wei", "notes")
	issued, err := g.login("notes")
	require.NoError(t, err)
	require.Equal(t, wei.ID, issued.Sign.UserID)
	_, err = hub.Devices.LinkCode(g.answer(deviceproof.NewLinkCode, ""))
	require.ErrorContains(t, err, "AccessDenied")
}

func TestANativeKeyNeitherSignsABrowserInNorBeats(t *testing.T) {
	hub, g, _ := signedIn(t)
	proof := hub.Devices.BrowserProof(g.answer(deviceproof.Login, ""))
	_, err := hub.SignIn.StartSession(t.Context(), authn.Attempt{}, proof, uuid.Nil)
	require.ErrorContains(t, err, "InvalidCredentials")
	_, err = hub.Devices.Heartbeat(g.answer(deviceproof.Heartbeat, ""))
	require.ErrorContains(t, err, "InvalidCredentials")
}

func TestBlockingADeviceVoidsItsLinkCode(t *testing.T) {
	hub, made := setUp(t)
	first, second := newGadget(t, hub), newGadget(t, hub)
	require.NoError(t, errors.Join(first.enroll(made[0].Serial), second.enroll(made[1].Serial)))
	code, err := hub.Devices.LinkCode(first.answer(deviceproof.NewLinkCode, ""))
	require.NoError(t, err)
	require.NoError(t, hub.Devices.Block(actor.Local(), first.id))
	_, err = hub.Devices.Link(second.answer(deviceproof.Link, code), code)
	require.ErrorContains(t, err, "link code")
}

func TestKeysAreMadeByASecurityAdministratorForRealApplications(t *testing.T) {
	hub, _ := setUp(t)
	_, err := hub.Devices.Create(actor.Actor{Roles: []actor.Role{actor.UserAdmin}}, []string{"notes"}, 1, time.Hour)
	require.ErrorContains(t, err, "AccessDenied")
	_, err = hub.Devices.Create(actor.Local(), []string{"nothing"}, 1, time.Hour)
	require.ErrorContains(t, err, "NotFound")
	_, err = hub.Devices.Create(actor.Local(), nil, 1, time.Hour)
	require.ErrorContains(t, err, "InvalidRequest")
	_, err = hub.Devices.Create(actor.Local(), []string{"notes"}, 1001, time.Hour)
	require.ErrorContains(t, err, "InvalidRequest")
}

func TestAMistypedSerialIsToldFromAnUnknownOne(t *testing.T) {
	hub, made := setUp(t)
	g := newGadget(t, hub)
	require.ErrorContains(t, g.enroll(made[0].Serial[1:]), "the serial is mistyped")
	require.ErrorContains(t, g.enroll(typedcode.New(typedcode.SerialLength)), "the activation key is unknown")
}

func TestEnrollingTakesAFreshAnswerByThatKeyForThatSerial(t *testing.T) {
	hub, made := setUp(t)
	g := newGadget(t, hub)
	serial := made[0].Serial
	late := g.answer(deviceproof.Enroll, serial)
	hub.Clock.Advance(2 * time.Minute)
	for name, answer := range map[string]device.Answer{
		"late":                late,
		"by another key":      newGadget(t, hub).answer(deviceproof.Enroll, serial),
		"for another serial":  g.answer(deviceproof.Enroll, made[1].Serial),
		"for another purpose": g.answer(deviceproof.Login, serial),
	} {
		require.ErrorContains(t, g.enrollWith(serial, answer), "InvalidCredentials", name)
	}
	require.NoError(t, g.enroll(serial))
}

func TestAnAnswerEnrolsOnlyOnce(t *testing.T) {
	hub, made := setUp(t)
	g := newGadget(t, hub)
	serial := made[0].Serial
	answer := g.answer(deviceproof.Enroll, serial)
	require.NoError(t, g.enrollWith(serial, answer))
	require.ErrorContains(t, g.enrollWith(serial, answer), "InvalidCredentials")
	require.NoError(t, g.enroll(serial), "the same key may ask again with a new answer")
}

func TestADeviceThatIsUnknownOrNotEnrolledIsRefused(t *testing.T) {
	hub, made := setUp(t)
	g := newGadget(t, hub)
	for _, id := range []string{"unknown", made[0].ID} {
		g.id = id
		_, err := g.login("notes")
		require.ErrorContains(t, err, "InvalidCredentials", id)
		require.ErrorContains(t, g.askForLinkCode(), "InvalidCredentials", id)
	}
}

func TestABlockedDeviceGetsNoLinkCode(t *testing.T) {
	hub, g, _ := signedIn(t)
	require.NoError(t, g.askForLinkCode())
	require.NoError(t, hub.Devices.Block(actor.Local(), g.id))
	require.ErrorContains(t, g.askForLinkCode(), "InvalidCredentials")
}

func TestAnExpiredDeviceGetsNoLinkCode(t *testing.T) {
	hub, g, _ := signedIn(t)
	require.NoError(t, g.askForLinkCode())
	hub.Clock.Advance(time.Hour)
	require.ErrorContains(t, g.askForLinkCode(), "InvalidCredentials")
}

func TestADisabledUsersDeviceGetsNoLinkCodeUntilTheyAreEnabled(t *testing.T) {
	hub, g, issued := signedIn(t)
	hub.SetUser(issued.Sign.Login, "disabled=true")
	require.ErrorContains(t, g.askForLinkCode(), "InvalidCredentials")
	hub.SetUser(issued.Sign.Login, "disabled=false")
	require.NoError(t, g.askForLinkCode())
}

func TestAnAnswerGetsOnlyOneLinkCode(t *testing.T) {
	hub, g, _ := signedIn(t)
	answer := g.answer(deviceproof.NewLinkCode, "")
	_, err := hub.Devices.LinkCode(answer)
	require.NoError(t, err)
	_, err = hub.Devices.LinkCode(answer)
	require.ErrorContains(t, err, "InvalidCredentials")
}

func TestAHeartbeatNeedsALiveSession(t *testing.T) {
	hub, made := setUp(t)
	g := newGadget(t, hub)
	g.inBrowser = true
	require.NoError(t, g.enroll(made[0].Serial))
	_, err := hub.Devices.Heartbeat(g.answer(deviceproof.Heartbeat, ""))
	require.ErrorContains(t, err, "InvalidCredentials")

	proof := hub.Devices.BrowserProof(g.answer(deviceproof.Login, ""))
	started, err := hub.SignIn.StartSession(t.Context(), authn.Attempt{}, proof, uuid.Nil)
	require.NoError(t, err)
	beat, err := hub.Devices.Heartbeat(g.answer(deviceproof.Heartbeat, ""))
	require.NoError(t, err)
	require.Equal(t, started.Session.ID, beat.Session.ID)
}

func TestOnlyAnAdministratorListsKeys(t *testing.T) {
	hub, made := setUp(t)
	_, err := hub.Devices.List(actor.Actor{UserID: "another"}, "", paging.Request{})
	require.ErrorContains(t, err, "AccessDenied")
	page, err := hub.Devices.List(actor.Actor{Roles: []actor.Role{actor.Auditor}}, "", paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, len(made))
}

func TestKeysAreListedOnlyByAKnownState(t *testing.T) {
	hub, made := setUp(t)
	_, err := hub.Devices.List(actor.Local(), "lost", paging.Request{})
	require.ErrorContains(t, err, "InvalidRequest")
	page, err := hub.Devices.List(actor.Local(), device.StateUnused, paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, len(made))
}

func TestOnlyWhoeverMayBlockAKeyLearnsThatItIsUnknown(t *testing.T) {
	hub, _ := setUp(t)
	require.ErrorContains(t, hub.Devices.Block(actor.Local(), "unknown"), "NotFound")
	require.ErrorContains(t, hub.Devices.Block(actor.Actor{UserID: "another"}, "unknown"), "AccessDenied")
}

func TestAnAdministratorsDeviceIsBlockedOnlyByAFreshPeer(t *testing.T) {
	hub, made := setUp(t)
	hub.AddUser("wei", "Wei")
	g := newGadget(t, hub)
	require.NoError(t, g.enroll(made[0].Serial))
	code, err := hub.Devices.Invite(authn.Owner{Session: hub.StartSession("wei")})
	require.NoError(t, err)
	_, err = hub.Devices.Link(g.answer(deviceproof.Link, code), code)
	require.NoError(t, err)
	roles := []actor.Role{actor.SecurityAdmin}
	_, err = hub.Identity.SetAdminRoles(actor.Local(), "wei", roles)
	require.NoError(t, err)

	junior := actor.Actor{Roles: []actor.Role{actor.UserAdmin}, Fresh: true}
	require.ErrorContains(t, hub.Devices.Block(junior, g.id), "security-admin")
	require.ErrorContains(t, hub.Devices.Block(actor.Actor{Roles: roles}, g.id), "StrongerAuthRequired")
	require.NoError(t, hub.Devices.Block(actor.Actor{Roles: roles, Fresh: true}, g.id))
}

func TestAPseudonymCountsAsTheOwnAccountOfItsKeysMaker(t *testing.T) {
	hub, others := setUp(t)
	administrator := func(login string) actor.Actor {
		return actor.Actor{UserID: hub.AddUser(login, login).ID, Login: login, Roles: []actor.Role{actor.SecurityAdmin}}
	}
	guard := administrator("guard")
	raise := func(by actor.Actor, g *gadget) error {
		issued, err := g.login("notes")
		require.NoError(t, err)
		_, err = hub.Identity.AddGrant(by, identity.Grant{AppID: "hr", Subject: issued.Sign.Login, Roles: []string{"boss"}})
		return err
	}
	made, err := hub.Devices.Create(guard, []string{"notes"}, 1, time.Hour)
	require.NoError(t, err)
	own := newGadget(t, hub)
	require.NoError(t, own.enroll(made[0].Serial))
	require.ErrorContains(t, raise(guard, own), "behind both accounts")
	require.NoError(t, raise(administrator("peer"), own))

	other := newGadget(t, hub)
	require.NoError(t, other.enroll(others[0].Serial))
	require.NoError(t, raise(guard, other))
	code, err := hub.Devices.LinkCode(other.answer(deviceproof.NewLinkCode, ""))
	require.NoError(t, err)
	_, err = hub.Devices.Link(own.answer(deviceproof.Link, code), code)
	require.NoError(t, err)
	require.ErrorContains(t, raise(guard, other), "behind both accounts")
}
