package radius

import (
	"log/slog"
	"maps"
	"net/netip"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"
	"layeh.com/radius"
	"layeh.com/radius/rfc2865"
	"layeh.com/radius/rfc2869"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

// client is only named as the packets' sender. These tests open no socket.
var client = netip.MustParseAddrPort("192.0.2.7:1000")

// A fixture is a hub at which ann may use the application vpn.
type fixture struct {
	*coretest.Hub
	t      testing.TB
	server *server
	secret string
}

func newFixture(t testing.TB, settings ...string) fixture {
	h := coretest.New(t, func(c *hub.Config) { c.Logger = slog.New(slog.DiscardHandler) })
	cfg := Config{Apps: h.Apps, SignIn: h.SignIn, Passwords: h.Passwords, Tokens: h.Tokens, Limits: h.Limits, Now: h.Now, Logger: h.Logger}
	doortest.Mount(t, h, New(cfg))
	secret := h.AddApp("vpn", append(settings, "radius_client=192.0.2.0/24")...)
	h.AddUser("ann", "Ann")
	h.Grant("ann", "vpn", "staff")
	return fixture{Hub: h, t: t, server: &server{Config: cfg}, secret: secret}
}

func (f fixture) set(settings ...string) error {
	_, err := f.Apps.Update(actor.Local(), "vpn", coretest.Settings(settings...))
	return err
}

func (f fixture) withSecret(secret string) fixture {
	f.secret = secret
	return f
}

func (f fixture) request(login, typed string) *radius.Packet {
	request := radius.New(radius.CodeAccessRequest, []byte(f.secret))
	require.NoError(f.t, rfc2865.UserName_SetString(request, login))
	require.NoError(f.t, rfc2865.UserPassword_SetString(request, typed))
	return request
}

func (f fixture) goodRequest() *radius.Packet { return f.request("ann", coretest.Password) }

func (f fixture) signed(request *radius.Packet) []byte {
	data, err := signAndEncode(request)
	require.NoError(f.t, err)
	return data
}

func (f fixture) unsigned(request *radius.Packet) []byte {
	data, err := request.Encode()
	require.NoError(f.t, err)
	return data
}

func (f fixture) answer(data []byte) []byte { return f.server.answer(f.t.Context(), data, client) }

// exchange sends a signed request, and returns its authentic response.
func (f fixture) exchange(request *radius.Packet) *radius.Packet {
	f.t.Helper()
	data := f.signed(request)
	reply := f.answer(data)
	require.True(f.t, radius.IsAuthenticResponse(reply, data, request.Secret))
	response, err := radius.Parse(reply, request.Secret)
	require.NoError(f.t, err)
	require.Equal(f.t, rfc2869.MessageAuthenticator_Type, response.Attributes[0].Type)
	return response
}

func TestAnAcceptanceHasTheAccountTheRolesAndTheProxyState(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	request := f.goodRequest()
	request.Add(rfc2865.ProxyState_Type, []byte("hop"))
	response := f.exchange(request)
	require.Equal(t, radius.CodeAccessAccept, response.Code)
	require.Equal(t, "ann", rfc2865.UserName_GetString(response))
	require.Equal(t, "staff", rfc2865.Class_GetString(response))
	require.Equal(t, "hop", rfc2865.ProxyState_GetString(response))

	require.NoError(t, f.set("radius_filter_id=true"))
	require.Equal(t, "staff", rfc2865.FilterID_GetString(f.exchange(f.goodRequest())))
}

func TestAWrongPasswordOrAMissingGrantIsRejected(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.AddUser("bob", "Bob")
	require.Equal(t, radius.CodeAccessReject, f.exchange(f.request("ann", "wrong")).Code)
	require.Equal(t, radius.CodeAccessReject, f.exchange(f.request("bob", coretest.Password)).Code)
}

func TestAChallengeIsForOneUserOneSignInAndFiveMinutes(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "min_level=2")
	owner := authn.Owner{Session: f.StartSession("ann")}
	seed, err := f.OTP.BeginApp(owner, "")
	require.NoError(t, err)
	code := func() string {
		text, err := totp.GenerateCode(seed, f.Now())
		require.NoError(t, err)
		return text
	}
	_, err = f.OTP.ConfirmApp(owner, code())
	require.NoError(t, err)
	f.Clock.Advance(time.Minute)

	challenged := f.exchange(f.goodRequest())
	require.Equal(t, radius.CodeAccessChallenge, challenged.Code)
	respond := func(login, typed string) radius.Code {
		request := f.request(login, typed)
		request.Add(rfc2865.State_Type, rfc2865.State_Get(challenged))
		return f.exchange(request).Code
	}
	require.Equal(t, radius.CodeAccessReject, respond("bob", code()))
	require.Equal(t, radius.CodeAccessReject, respond("ann", "wrong"))
	require.Equal(t, radius.CodeAccessAccept, respond("ann", code()))
	f.Clock.Advance(time.Minute)
	require.Equal(t, radius.CodeAccessReject, respond("ann", code()))

	challenged = f.exchange(f.goodRequest())
	f.Clock.Advance(stateLife)
	require.Equal(t, radius.CodeAccessReject, respond("ann", code()))

	challenged = f.exchange(f.goodRequest())
	require.NoError(t, f.Identity.SetPassword(t.Context(), actor.Local(), "ann", "another long passphrase", false))
	require.Equal(t, radius.CodeAccessReject, respond("ann", code()))
}

func TestOnlySomeoneWhosePasswordIsRightIsToldWhyTheyAreRejected(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.SetPolicy("second_factor.enrol_by=2020-01-01")
	require.Contains(t, rfc2865.ReplyMessage_GetString(f.exchange(f.goodRequest())), "set up a second factor")
	require.Empty(t, rfc2865.ReplyMessage_GetString(f.exchange(f.request("ann", "wrong"))))
}

func TestARetransmissionIsNotCheckedAgain(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	data := f.signed(f.goodRequest())
	first := f.answer(data)
	require.EqualValues(t, radius.CodeAccessAccept, first[0])
	require.Equal(t, first, f.answer(data))
	require.Equal(t, map[string]uint64{"OK": 1}, maps.Collect(f.SignIn.Outcomes))
}

func TestWhatIsNotAnAuthenticAccessRequestIsDropped(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	status := f.goodRequest()
	status.Code = radius.CodeStatusServer
	require.Nil(t, f.answer([]byte("no packet")))
	require.Nil(t, f.answer(f.signed(status)))
	require.Nil(t, f.answer(f.unsigned(f.goodRequest())))
	require.Nil(t, f.answer(f.signed(f.withSecret("another").goodRequest())))
	require.Nil(t, f.server.answer(t.Context(), f.signed(f.goodRequest()), netip.MustParseAddrPort("198.51.100.7:1000")))
	require.NoError(t, f.set("door=none"))
	require.Nil(t, f.answer(f.signed(f.goodRequest())))
	require.Empty(t, maps.Collect(f.SignIn.Outcomes))
}

func TestOnlyAListedClientMayLeaveOutTheMessageAuthenticator(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "radius_insecure_unsigned=192.0.2.7")
	require.EqualValues(t, radius.CodeAccessAccept, f.answer(f.unsigned(f.goodRequest()))[0])
	require.Nil(t, f.answer(f.signed(f.withSecret("another").goodRequest())), "one that is sent must be right")
	require.Nil(t, f.server.answer(t.Context(), f.unsigned(f.goodRequest()), netip.MustParseAddrPort("192.0.2.8:1000")))
}

func TestTheNarrowestNetworkChoosesTheApplication(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.AddApp("anywhere", "radius_client=0.0.0.0/0")
	f.AddApp("switch", "radius_client=192.0.2.7")
	for address, want := range map[string]string{"192.0.2.7": "switch", "192.0.2.8": "vpn", "198.51.100.1": "anywhere"} {
		require.Equal(t, want, f.server.appOf(netip.MustParseAddr(address)).ID)
	}
}

func TestAFailingStoreGetsSilenceAndNoRejection(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	require.NoError(t, f.DB.Close())
	data := f.signed(f.goodRequest())
	require.Nil(t, f.answer(data))
	_, seen := f.server.replies.begin(keyOf(client, data), f.Now())
	require.False(t, seen, "a retransmission gets another try")
}

func TestSettingsAreCheckedStoredAndShown(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "radius_insecure_unsigned=::ffff:192.0.2.7", "radius_filter_id=true")
	const stored = `{"clients": ["192.0.2.0/24"], "unsigned": ["192.0.2.7"], "filter_id": true}`
	require.JSONEq(t, stored, string(f.Apps.Live("vpn").DoorSettings["radius"]))

	require.Error(t, f.set("radius_client=switch.example"))
	require.Error(t, f.set("radius_insecure_unsigned=192.0.2.0/24"))
	_, err := f.Apps.Add(actor.Local(), "twin", coretest.Settings("radius_client=192.0.2.0/24"))
	require.True(t, fault.Is(err, fault.Conflict), err)

	declared := new(settings).Fields()
	require.Len(t, form, len(declared))
	for i, field := range declared {
		require.Equal(t, field.Name, form[i].Name)
	}
}

func FuzzAnswer(f *testing.F) {
	stranger := newFixture(f, "radius_insecure_unsigned=192.0.2.7").withSecret("another")
	f.Add(stranger.signed(stranger.goodRequest()))
	f.Add(stranger.unsigned(stranger.goodRequest()))
	f.Fuzz(func(t *testing.T, data []byte) {
		reply := stranger.server.answer(t.Context(), data, client)
		require.True(t, len(reply) == 0 || radius.Code(reply[0]) == radius.CodeAccessReject)
	})
}
