package device

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"encoding/hex"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/store"
)

const nonceLife = 2 * time.Minute

var (
	errProof  = fault.New(fault.InvalidCredentials, "the device is unknown, blocked or expired, or its answer to the challenge is wrong, late or used")
	errSerial = fault.New(fault.InvalidCredentials, "the activation key is unknown, spent, blocked or expired")
)

// An Answer is a device's signature over a challenge.
type Answer struct {
	DeviceID, Nonce string
	Signature       []byte
}

// Challenge returns a nonce. It is stored only once a device has used it, so strangers cost no writes.
func (d *Service) Challenge() string {
	body := strconv.FormatInt(d.cfg.Now().Add(nonceLife).Unix(), 10) + "." + rand.Text()
	return body + "." + d.nonceTag(body)
}

func (d *Service) nonceTag(body string) string {
	tag := d.cfg.Secret.Derive("nonce " + body)
	return hex.EncodeToString(tag[:16])
}

// Vouch signs for the hub.
func (d *Service) Vouch(s deviceproof.Statement) ([]byte, error) { return s.Sign(d.signer) }

// spend checks an answer, and uses its nonce up.
func (d *Service) spend(tx *store.Tx, publicKey []byte, a Answer, purpose, subject string) bool {
	parts := strings.Split(a.Nonce, ".")
	expiry, _ := strconv.ParseInt(parts[0], 10, 64) // zero has passed
	return len(parts) == 3 && hmac.Equal([]byte(parts[2]), []byte(d.nonceTag(parts[0]+"."+parts[1]))) && d.cfg.Now().Unix() < expiry &&
		deviceproof.Statement{Purpose: purpose, Nonce: a.Nonce, Subject: subject}.SignedBy(publicKey, a.Signature) &&
		replay.Spend(tx, "device", []byte(a.Nonce), time.Unix(expiry, 0).Add(nonceLife))
}

// Enroll spends a serial on the public key that signed the answer. The same key may ask again.
func (d *Service) Enroll(serial string, publicKey []byte, inBrowser bool, a Answer) (k *Key, err error) {
	cleaned, ok := typedcode.Clean(serial, typedcode.SerialLength)
	if !ok {
		return nil, fault.New(fault.InvalidRequest, "the serial is mistyped; it has %d letters and digits", typedcode.SerialLength)
	}
	err = d.cfg.DB.Update(func(tx *store.Tx) error {
		k = keysBySerial.Get(tx, hashCode(cleaned))
		if k == nil || !d.spend(tx, publicKey, a, deviceproof.Enroll, serial) {
			return errSerial
		}
		switch state := k.State(d.cfg.Now()); {
		case state == "active" && bytes.Equal(k.PublicKey, publicKey):
			return nil
		case state != "unused":
			return errSerial
		}
		user := d.cfg.Identity.AddPseudonym(tx)
		d.cfg.Identity.GrantPseudonym(tx, user, k.Apps)
		k.PublicKey, k.InBrowser, k.UserID, k.EnrolledAt = publicKey, inBrowser, user.ID, d.cfg.Now().UTC()
		keys.Put(tx, k)
		d.cfg.Audit.Record(tx, entry("device.enroll", k, user))
		return nil
	})
	return k, err
}

func entry(event string, k *Key, user *identity.User) audit.Entry {
	return audit.Entry{Event: event, Subject: user.Login, UserID: user.ID, Detail: "device " + k.ID}
}

// as runs act for a good answer. A refusal by act still uses the nonce up, and undoes the rest.
func (d *Service) as(a Answer, purpose, subject string, act func(*store.Tx, *Key, *identity.User) error) error {
	var known *audit.Entry
	good := false
	err := d.cfg.DB.Update(func(tx *store.Tx) error {
		k := keys.Get(tx, a.DeviceID)
		if k == nil {
			return errProof
		}
		user := identity.UserByID(tx, k.UserID)
		if user != nil {
			known = new(entry(audit.SignInFailure, k, user))
		}
		if good = k.State(d.cfg.Now()) == "active" && user.Active(d.cfg.Now()) && d.spend(tx, k.PublicKey, a, purpose, subject); !good {
			return errProof
		}
		return act(tx, k, user)
	})
	if err == nil || known == nil {
		return err
	}
	return cmp.Or(d.cfg.DB.Update(func(tx *store.Tx) error {
		if good {
			replay.Spend(tx, "device", []byte(a.Nonce), d.cfg.Now().Add(2*nonceLife))
		}
		d.cfg.Audit.RecordSignIn(tx, *known)
		return nil
	}), err)
}

func (d *Service) start(tx *store.Tx, k *Key, user *identity.User, appID string) *session.Session {
	signedIn := entry(audit.SignIn, k, user)
	signedIn.App = appID
	d.cfg.Audit.RecordSignIn(tx, signedIn)
	return d.cfg.Sessions.Start(tx, user, session.Authentication{Method: Method, Level: d.cfg.Policy.Current().Levels.Device, Constraints: &session.Constraints{
		Credential: k.credential(), Apps: k.Apps, Until: k.ExpiresAt, Anonymous: true, KeyBound: k.InBrowser,
	}}, origin.Origin{})
}

// Method is the AuthMethod of a device's sessions.
const Method = "device"

// Login signs a native device in to one application.
func (d *Service) Login(a Answer, appID string) (issued session.Issued, err error) {
	err = d.as(a, deviceproof.Login, appID, func(tx *store.Tx, k *Key, user *identity.User) (err error) {
		issued, err = d.cfg.Sessions.Enter(tx, session.Entry{SessionID: d.start(tx, k, user, appID).ID, AppID: appID})
		return err
	})
	return issued, err
}

// Browse returns a browser's session. That is the one it has, if any, so that one logout ends all.
// A heartbeat starts none.
func (d *Service) Browse(a Answer, heartbeat bool) (s *session.Session, who *identity.User, err error) {
	purpose := map[bool]string{true: deviceproof.Heartbeat, false: deviceproof.Login}[heartbeat]
	err = d.as(a, purpose, "", func(tx *store.Tx, k *Key, user *identity.User) error {
		if !k.InBrowser {
			return errProof
		}
		if s, who = d.cfg.Sessions.OfCredential(tx, k.credential()), user; s == nil && !heartbeat {
			s = d.start(tx, k, user, "")
		}
		return nil
	})
	if err == nil && s == nil {
		err = errProof
	}
	return s, who, err
}
