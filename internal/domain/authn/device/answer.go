package device

import (
	"crypto/ecdsa"
	"crypto/hmac"
	"crypto/rand"
	"encoding/hex"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/store"
)

const nonceLife = 2 * time.Minute

var errProof = fault.New(fault.InvalidCredentials,
	"the device is unknown, blocked or expired, or its answer to the challenge is wrong, late or used")

// A Purpose is what a signature between a device and the hub is for. One made for another purpose is refused.
type Purpose int

// The hub signs for the first two purposes, and a device for the rest.
const (
	ForChallenge Purpose = iota
	ForReply
	ForEnrolment
	ForSignIn
	ForLinkCode
	ForLink
	ForHeartbeat
)

// A Statement is what is signed. The Subject depends on the Purpose: an application, a serial or a code.
type Statement struct {
	Purpose        Purpose
	Nonce, Subject string
}

// Signatures makes and checks the signatures of statements. The rules know nothing of their format.
type Signatures interface {
	Sign(statement Statement, key *ecdsa.PrivateKey) ([]byte, error)
	Verify(statement Statement, publicKey, signature []byte) bool
}

// An Answer is a device's signature over a challenge.
type Answer struct {
	DeviceID, Nonce string
	Signature       []byte
}

// Challenge returns a nonce. It is stored only once a device has used it, so strangers cost no writes.
func (s *Service) Challenge() string {
	body := strconv.FormatInt(s.cfg.Now().Add(nonceLife).Unix(), 10) + "." + rand.Text()
	return body + "." + s.nonceTag(body)
}

func (s *Service) nonceTag(body string) string {
	tag := s.cfg.Key.Derive("nonce " + body)
	return hex.EncodeToString(tag[:16])
}

// verify checks an answer's nonce and signature. The caller must still spend the nonce.
func (s *Service) verify(answer Answer, publicKey []byte, purpose Purpose, subject string) bool {
	parts := strings.Split(answer.Nonce, ".")
	if len(parts) != 3 || !hmac.Equal([]byte(parts[2]), []byte(s.nonceTag(parts[0]+"."+parts[1]))) {
		return false
	}
	expiry, err := strconv.ParseInt(parts[0], 10, 64)
	if err != nil || s.cfg.Now().Unix() >= expiry {
		return false
	}
	statement := Statement{Purpose: purpose, Nonce: answer.Nonce, Subject: subject}
	return s.cfg.Signatures.Verify(statement, publicKey, answer.Signature)
}

// spendNonce reports whether a verified answer is being used for the first time.
func (s *Service) spendNonce(tx *store.Tx, answer Answer) bool {
	return replay.Spend(tx, "device", []byte(answer.Nonce), s.cfg.Now().Add(2*nonceLife))
}

// find returns an enrolled device and its user. A stranger gets errProof, and costs no write.
func (s *Service) find(id string) (key *Key, user *identity.User, err error) {
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		if key = keys.Get(tx, id); key != nil {
			user = identity.UserByID(tx, key.UserID)
		}
		if user == nil {
			return errProof
		}
		return nil
	})
	return key, user, err
}

// activeKey reads a device's key again, and returns nil unless it still signs in as the user.
func (s *Service) activeKey(tx *store.Tx, id, userID string) *Key {
	key := keys.Get(tx, id)
	if key == nil || key.UserID != userID || s.stateOf(tx, key) != StateActive {
		return nil
	}
	return key
}

// An action is what a device asks for besides a sign-in. It runs once the device's answer is known to be good.
type action func(tx *store.Tx, key *Key, user *identity.User) error

// act runs an action for a good answer. If the action refuses, its writes are undone but the nonce stays spent.
func (s *Service) act(answer Answer, purpose Purpose, subject string, run action) error {
	key, user, err := s.find(answer.DeviceID)
	if err != nil {
		return err
	}
	verified := s.verify(answer, key.PublicKey, purpose, subject)
	refusal := errProof
	if verified {
		refusal = s.cfg.DB.Update(func(tx *store.Tx) error {
			key := s.activeKey(tx, key.ID, user.ID)
			user := identity.UserByID(tx, user.ID)
			if key == nil || !user.Active(s.cfg.Now()) || !s.spendNonce(tx, answer) {
				return errProof
			}
			return run(tx, key, user)
		})
	}
	if refusal == nil {
		return nil
	}
	if verified {
		err = s.cfg.DB.Update(func(tx *store.Tx) error {
			s.spendNonce(tx, answer)
			return nil
		})
		if err != nil {
			return err
		}
	}
	if err := s.cfg.Audit.NoteRefusal(auditEntry(audit.SignInFailure, key, user)); err != nil {
		return err
	}
	return audit.Recorded(refusal)
}

func auditEntry(event string, key *Key, user *identity.User) audit.Entry {
	return audit.Entry{Event: event, Subject: user.Login, UserID: user.ID, Detail: "device " + key.ID}
}
