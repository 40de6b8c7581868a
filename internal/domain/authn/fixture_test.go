package authn_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/x509"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

const right = coretest.Password

// fakeDirectory has whoever is in people, and takes the right password from any of them.
type fakeDirectory struct {
	mu     sync.Mutex
	people map[string]identity.ExternalUser
	outage error
}

func (*fakeDirectory) Name() string                                       { return "corp" }
func (*fakeDirectory) Login(typed string) string                          { return typed }
func (*fakeDirectory) AddGroups(context.Context, *directory.Person) error { return nil }
func (*fakeDirectory) Diagnose(context.Context, string) []directory.Step  { return nil }
func (*fakeDirectory) RecheckInterval() time.Duration                     { return time.Hour }

func (d *fakeDirectory) Find(ctx context.Context, typed string) (*directory.Person, error) {
	return d.Lookup(ctx, typed)
}

func (d *fakeDirectory) Lookup(_ context.Context, key string) (*directory.Person, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	person, found := d.people[key]
	if !found || d.outage != nil {
		return nil, d.outage
	}
	return &directory.Person{Outsider: person}, nil
}

func (*fakeDirectory) Verify(_ context.Context, _ *directory.Person, password string) error {
	if password != right {
		return directory.ErrRefused
	}
	return nil
}

// A world is a hub with the application hr, and the directory's user wei, who has a grant for it.
type world struct {
	*coretest.Hub
	t         *testing.T
	directory *fakeDirectory
	texts     chan string
	wei       *identity.User
}

func newWorld(t *testing.T) *world {
	wei := identity.ExternalUser{Key: "wei", Login: "wei", Name: "Wei", Phone: "+86 138 0000 1234"}
	w := &world{
		t:         t,
		directory: &fakeDirectory{people: map[string]identity.ExternalUser{"wei": wei}},
		texts:     make(chan string, 10),
	}
	w.Hub = coretest.New(t, func(cfg *hub.Config) {
		cfg.UserDirectories = []directory.Directory{w.directory}
		cfg.SMSGateway = func(_ context.Context, _, text string) error {
			w.texts <- text[:6]
			return nil
		}
	})
	ctx, stop := context.WithCancel(t.Context())
	var sender sync.WaitGroup
	sender.Go(func() { w.OTP.Run(ctx) })
	t.Cleanup(func() {
		stop()
		sender.Wait()
	})
	var err error
	w.wei, err = w.Directories.Fetch(t.Context(), "wei")
	require.NoError(t, err)
	w.AddApp("hr")
	w.Grant("wei", "hr")
	// The number that the directory gives counts at once, so that wei begins with a second factor.
	w.SetPolicy("sms.confirm_numbers=false", "sms.sign_in=true")
	return w
}

func (w *world) setApp(settings ...string) {
	_, err := w.Apps.Update(actor.Local(), "hr", coretest.Settings(settings...))
	require.NoError(w.t, err)
}

func (w *world) login(attempt authn.Attempt, proof authn.Proof) (session.Issued, error) {
	attempt.AppID = "hr"
	return w.SignIn.Login(w.t.Context(), attempt, proof)
}

// signInEntries returns the audit log's sign-ins and failures for wei, the newest first.
func (w *world) signInEntries() []*audit.Entry {
	entries, err := w.SignIn.History(w.wei.ID, 100)
	require.NoError(w.t, err)
	return entries
}

// owner signs wei in with a password and a text message's code.
func (w *world) owner() authn.Owner {
	require.NoError(w.t, w.OTP.SendCodeTo(authn.Attempt{}, w.wei))
	signedIn, err := w.SignIn.StartSession(w.t.Context(), authn.Attempt{Code: <-w.texts}, w.Passwords.Proof("wei", right), uuid.Nil)
	require.NoError(w.t, err)
	return authn.Owner{Session: signedIn.Session}
}

func (w *world) addAuthenticator() (seed string) {
	owner := w.owner()
	seed, err := w.OTP.BeginApp(owner, "")
	require.NoError(w.t, err)
	_, err = w.OTP.ConfirmApp(owner, w.codeOf(seed))
	require.NoError(w.t, err)
	w.Clock.Advance(30 * time.Second)
	return seed
}

func (w *world) codeOf(seed string) string {
	code, err := totp.GenerateCode(seed, w.Clock.Now())
	require.NoError(w.t, err)
	return code
}

func (w *world) addCertificate() *x509.Certificate {
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, certtest.ECDSA(w.t))
	require.NoError(w.t, err)
	text, err := w.CA.Issue(actor.Local(), "wei", request)
	require.NoError(w.t, err)
	issued, err := certfile.Parse(text)
	require.NoError(w.t, err)
	return issued
}

// addDevice links a device to wei, and returns a function that makes its answers.
func (w *world) addDevice(inBrowser bool) (answer func(purpose, subject string) device.Answer) {
	key := certtest.ECDSA(w.t).(*ecdsa.PrivateKey)
	var id string
	answer = func(purpose, subject string) device.Answer {
		nonce := w.Devices.Challenge()
		signature, err := deviceproof.Statement{Purpose: purpose, Nonce: nonce, Subject: subject}.Sign(key)
		require.NoError(w.t, err)
		return device.Answer{DeviceID: id, Nonce: nonce, Signature: signature}
	}
	made, err := w.Devices.Create(actor.Local(), []string{"hr"}, 1, 24*time.Hour)
	require.NoError(w.t, err)
	id = made[0].ID
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	require.NoError(w.t, err)
	_, err = w.Devices.Enroll(made[0].Serial, public, inBrowser, answer(deviceproof.Enroll, made[0].Serial))
	require.NoError(w.t, err)
	code, err := w.Devices.Invite(w.owner())
	require.NoError(w.t, err)
	_, err = w.Devices.Link(answer(deviceproof.Link, code), code)
	require.NoError(w.t, err)
	return answer
}

func codeOf(err error) fault.Code {
	if err == nil {
		return ""
	}
	return fault.From(err).Code
}
