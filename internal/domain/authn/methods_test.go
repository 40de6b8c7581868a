package authn_test

import (
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"os"
	"path"
	"reflect"
	"regexp"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/store"
)

// An offer is one good sign-in for wei, which has not been made yet.
type offer struct {
	attempt authn.Attempt
	proof   authn.Proof
}

// methods has a row for each kind of Proof. A new method needs one here, or TestEveryMethodIsInTheTable fails.
var methods = []struct {
	name       string
	authMethod string
	// prepare gives wei the credential.
	prepare func(w *world) offer
}{
	{"password", "password", func(w *world) offer {
		return offer{proof: w.Passwords.Proof("wei", right)}
	}},
	{"password with a code", "password+totp", func(w *world) offer {
		return offer{authn.Attempt{Code: w.codeOf(w.addAuthenticator())}, w.Passwords.Proof("wei", right)}
	}},
	{"code after a password", "password+totp", func(w *world) offer {
		return offer{authn.Attempt{Code: w.codeOf(w.addAuthenticator())}, w.Passwords.GivenInSession(w.wei)}
	}},
	{"text message", "sms", func(w *world) offer {
		require.NoError(w.t, w.OTP.SendCode(authn.Attempt{}, "wei", "1234"))
		return offer{proof: w.OTP.Proof(authn.Attempt{}, "wei", <-w.texts)}
	}},
	{"certificate", "certificate", func(w *world) offer {
		return offer{proof: w.CA.Proof(w.addCertificate())}
	}},
	{"certificate by voucher", "certificate", func(w *world) offer {
		shown := w.CA.Proof(w.addCertificate())
		require.NoError(w.t, w.SignIn.Precheck(w.t.Context(), authn.Attempt{}, shown))
		return offer{proof: w.CA.ProofByVoucher(cert.Voucher{Holder: shown.Holder(), ID: uuid.New(), Expiry: w.Now().Add(time.Minute)})}
	}},
	{"native device", "device", func(w *world) offer {
		return offer{proof: w.Devices.Proof(w.addDevice(false)(deviceproof.Login, "hr"), "hr")}
	}},
	{"browser's device key", "device", func(w *world) offer {
		return offer{proof: w.Devices.BrowserProof(w.addDevice(true)(deviceproof.Login, ""))}
	}},
}

// refusals are the states of the hub that must stop a good proof.
var refusals = []struct {
	name  string
	cause func(w *world)
	want  fault.Code
	// onlyIfGuessable marks what must not stop a key. A stranger can bring the lock about, and
	// refuse_login is there to keep passwords and codes from an application.
	onlyIfGuessable bool
	// aboutApp marks what does not stop a browser's sign-in to the hub, which names no application.
	aboutApp bool
}{
	{name: "nothing is wrong", cause: func(*world) {}},
	{name: "disabled", want: fault.InvalidCredentials, cause: func(w *world) { w.SetUser("wei", "disabled=true") }},
	{name: "ended", want: fault.InvalidCredentials, cause: func(w *world) {
		w.SetUser("wei", "ends_at="+w.Now().Add(time.Second).Format(time.RFC3339))
		w.Clock.Advance(time.Second)
	}},
	{name: "gone from the directory", want: fault.InvalidCredentials, cause: func(w *world) { delete(w.directory.people, "wei") }},
	{name: "disabled in the directory", want: fault.InvalidCredentials, cause: func(w *world) {
		w.directory.people["wei"] = identity.ExternalUser{Key: "wei", Login: "wei", Disabled: true}
	}},
	{name: "the directory is down", want: fault.Unavailable, cause: func(w *world) { w.directory.outage = errors.New("no route") }},
	{name: "locked", want: fault.Throttled, onlyIfGuessable: true, cause: func(w *world) {
		for range w.Policy.Current().Lockout.Attempts {
			_, err := w.login(authn.Attempt{From: home}, w.Passwords.Proof("wei", "wrong"))
			require.Equal(w.t, fault.InvalidCredentials, codeOf(err))
			// The hub's own doors count apart from an application's.
			err = w.SignIn.Recheck(w.t.Context(), authn.Attempt{From: home}, w.Passwords.Proof("wei", "wrong"), uuid.Nil)
			require.Equal(w.t, fault.InvalidCredentials, codeOf(err))
		}
	}},
	{name: "no grant", want: fault.AccessDenied, aboutApp: true, cause: func(w *world) {
		require.NoError(w.t, w.Identity.RemoveGrant(actor.Local(), "wei", "hr"))
	}},
	{name: "level too low", want: fault.StrongerAuthRequired, aboutApp: true, cause: func(w *world) {
		w.SetPolicy("level.certificate=2")
		w.setApp("min_level=3")
	}},
	{name: "refuse_login", want: fault.AccessDenied, aboutApp: true, onlyIfGuessable: true, cause: func(w *world) {
		w.setApp("refuse_login=true")
	}},
}

var home = origin.Origin{IP: netip.MustParseAddr("192.0.2.1")}

// doors are the kinds of door. Each returns the AuthMethod that it was given, if it is given one.
var doors = []struct {
	name     string
	namesApp bool
	signIn   func(w *world, o offer) (authMethod string, err error)
}{
	{"Login", true, func(w *world, o offer) (string, error) {
		issued, err := w.login(o.attempt, o.proof)
		if err != nil {
			return "", err
		}
		return issued.Sign.Method, nil
	}},
	{"CheckAccess", true, func(w *world, o offer) (string, error) {
		o.attempt.AppID = "hr"
		_, err := w.SignIn.CheckAccess(w.t.Context(), o.attempt, o.proof)
		return "", err
	}},
	{"StartSession", false, func(w *world, o offer) (string, error) {
		signedIn, err := w.SignIn.StartSession(w.t.Context(), o.attempt, o.proof, uuid.Nil)
		if err != nil {
			return "", err
		}
		return signedIn.Session.Method, nil
	}},
}

func TestEveryMethodMeetsEveryRefusalAtEveryDoor(t *testing.T) {
	for _, method := range methods {
		for _, refusal := range refusals {
			for _, door := range doors {
				if refusal.aboutApp && !door.namesApp {
					continue
				}
				t.Run(method.name+"/"+refusal.name+"/"+door.name, func(t *testing.T) {
					t.Parallel()
					w := newWorld(t)
					o := method.prepare(w)
					o.attempt.From = home
					refusal.cause(w)
					want := refusal.want
					if refusal.onlyIfGuessable && !o.proof.Method().Traits().Guessable {
						want = ""
					}
					entriesBefore := len(w.signInEntries())
					sessionsBefore, signsBefore := w.Sessions.Count()
					outcomes := maps.Collect(w.SignIn.Outcomes)

					authMethod, err := door.signIn(w, o)

					require.Equal(t, want, codeOf(err), err)
					outcomes[cmp.Or(string(want), "OK")]++
					assert.Equal(t, outcomes, maps.Collect(w.SignIn.Outcomes), "the metric")
					entries := w.signInEntries()
					entries = entries[:len(entries)-entriesBefore]
					// An outage is the hub's failure, the guesses that led to a lock have their own
					// entries, and refuse_login comes before anyone is looked up.
					if want == fault.Unavailable || want == fault.Throttled || want != "" && refusal.name == "refuse_login" {
						assert.Empty(t, entries)
					} else {
						require.Len(t, entries, 1)
						checkEntry(t, entries[0], want, method.authMethod, door.namesApp)
					}
					if want == "" {
						assert.Contains(t, []string{"", method.authMethod}, authMethod)
						return
					}
					sessions, signs := w.Sessions.Count()
					assert.LessOrEqual(t, sessions, sessionsBefore, "a refusal left a session")
					assert.Equal(t, signsBefore, signs, "a refusal left a Sign")
				})
			}
		}
	}
}

func checkEntry(t *testing.T, entry *audit.Entry, outcome fault.Code, authMethod string, namesApp bool) {
	t.Helper()
	assert.Equal(t, "wei", entry.Subject)
	assert.Equal(t, namesApp, entry.App == "hr")
	assert.Equal(t, authMethod != "device", entry.IP == home.IP, "every method but a device's records the address")
	if outcome == "" {
		assert.Equal(t, audit.SignIn, entry.Event)
		assert.Regexp(t, "^"+regexp.QuoteMeta(authMethod)+"( [-0-9a-f]{36})?$", entry.Detail)
		return
	}
	assert.Equal(t, audit.SignInFailure, entry.Event)
	assert.NotEmpty(t, entry.Detail)
}

func TestEveryMethodIsInTheTable(t *testing.T) {
	tested := map[string]bool{}
	for _, method := range methods {
		tested[packageOf(method.prepare(newWorld(t)).proof.Method())] = true
	}
	for _, method := range newWorld(t).SignIn.Methods() {
		assert.True(t, tested[packageOf(method)], "the registered method %q has no row", method.Traits().Name)
	}
	folders, err := os.ReadDir(".")
	require.NoError(t, err)
	for _, folder := range folders {
		if folder.IsDir() && folder.Name() != "testdata" {
			assert.True(t, tested[folder.Name()], "the package %s has no row", folder.Name())
		}
	}
}

func packageOf(method authn.Method) string { return path.Base(reflect.TypeOf(method).Elem().PkgPath()) }

func TestAForgottenCredentialSignsNobodyIn(t *testing.T) {
	for _, method := range methods {
		if method.name == "password" {
			continue // wei's is the directory's; package password tests a local one.
		}
		t.Run(method.name, func(t *testing.T) {
			w := newWorld(t)
			o := method.prepare(w)
			require.NoError(t, w.DB.Update(func(tx *store.Tx) error {
				assert.NotEmpty(t, o.proof.Method().Credentials(tx, w.wei))
				for _, registered := range w.SignIn.Methods() {
					registered.Forget(tx, w.wei.ID)
				}
				return nil
			}))
			_, err := w.login(o.attempt, o.proof)
			require.Equal(t, fault.InvalidCredentials, codeOf(err))
		})
	}
}

func TestDeletingAUserForgetsEveryCredential(t *testing.T) {
	w := newWorld(t)
	w.addDevice(false)
	w.addAuthenticator()
	w.addCertificate()
	require.NoError(t, w.Identity.DeleteUser(actor.Local(), "wei"))
	require.NoError(t, w.DB.View(func(tx *store.Tx) error {
		for _, method := range w.SignIn.Methods() {
			assert.Empty(t, method.Credentials(tx, &identity.User{ID: w.wei.ID}), method.Traits().Name)
		}
		return nil
	}))
}
