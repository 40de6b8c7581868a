package device

import (
	"bytes"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/store"
)

var errSerial = fault.New(fault.InvalidCredentials, "the activation key is unknown, spent, blocked or expired")

// Enroll spends a serial on the public key that signed the answer. The same key may ask again,
// since the first reply may have been lost.
func (s *Service) Enroll(serial string, publicKey []byte, inBrowser bool, answer Answer) (*Key, error) {
	cleaned, ok := typedcode.Clean(serial, typedcode.SerialLength)
	if !ok {
		return nil, fault.New(fault.InvalidRequest,
			"the serial is mistyped; it has %d letters and digits", typedcode.SerialLength)
	}
	if !s.verify(answer, publicKey, ForEnrolment, serial) {
		return nil, errSerial
	}
	var key *Key
	err := s.cfg.DB.Update(func(tx *store.Tx) error {
		key = keysBySerial.Get(tx, hashCode(cleaned))
		if key == nil || !s.spendNonce(tx, answer) {
			return errSerial
		}
		state := s.stateOf(tx, key)
		if state == StateActive && bytes.Equal(key.PublicKey, publicKey) {
			return nil
		}
		if state != StateUnused {
			return errSerial
		}
		user := s.cfg.Identity.AddPseudonym(tx)
		s.cfg.Identity.GrantPseudonym(tx, user, key.Apps)
		key.Maker.Mark(tx, user)
		key.PublicKey = publicKey
		key.InBrowser = inBrowser
		key.UserID = user.ID
		key.EnrolledAt = s.cfg.Now().UTC()
		keys.Put(tx, key)
		s.cfg.Audit.Record(tx, auditEntry("device.enroll", key, user))
		return nil
	})
	if err != nil {
		return nil, err
	}
	return key, nil
}
