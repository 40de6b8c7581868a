package device

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

var errHubKeyGone = fault.New(fault.InvalidCredentials,
	"the hub no longer has the key that this device's key file names; enrol again with a new activation key")

// A hubKey is one with which the hub proves itself to devices. A key file names one, and its device pins it.
type hubKey struct {
	// The first key has neither of these, since it is derived.
	ID        string `json:"id,omitempty"`
	SealedKey []byte `json:"sealed_key,omitempty"`
	// KeepUntil is when the last device of an earlier key expires. It is zero until they have all been read.
	KeepUntil time.Time `json:"keep_until,omitzero"`
}

// A hubKeyRecord is stored at the first rotation.
type hubKeyRecord struct {
	// InUse begins with the key that new key files name, and ends with the oldest.
	InUse []*hubKey `json:"in_use"`
	// Retiring means that the devices have not all been read since the last rotation.
	Retiring bool `json:"retiring,omitempty"`
}

const hubKeysKey = "keys"

var hubKeys = store.Declare("device_hub_keys", func(*hubKeyRecord) string { return hubKeysKey })

func hubKeysIn(tx *store.Tx) *hubKeyRecord {
	if record := hubKeys.Get(tx, hubKeysKey); record != nil {
		return record
	}
	return &hubKeyRecord{InUse: []*hubKey{{}}}
}

func (s *Service) loadHubKeys() (record *hubKeyRecord, err error) {
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		record = hubKeysIn(tx)
		return nil
	})
	return record, err
}

func (r *hubKeyRecord) present() *hubKey { return r.InUse[0] }

func (r *hubKeyRecord) find(id string) *hubKey {
	at := slices.IndexFunc(r.InUse, func(k *hubKey) bool { return k.ID == id })
	if at < 0 {
		return nil
	}
	return r.InUse[at]
}

// strands reports whether an activation key or its device depends on a key that is gone. A browser pins none.
func (r *hubKeyRecord) strands(key *Key) bool { return !key.InBrowser && r.find(key.HubKeyID) == nil }

func (s *Service) privateKey(k *hubKey) (*ecdsa.PrivateKey, error) {
	if k.ID == "" {
		return s.firstKey, nil
	}
	raw, err := s.cfg.Key.Open(k.SealedKey, k.ID)
	if err != nil {
		return nil, err
	}
	return ecdsa.ParseRawPrivateKey(elliptic.P256(), raw)
}

func (s *Service) publicKey(k *hubKey) ([]byte, error) {
	key, err := s.privateKey(k)
	if err != nil {
		return nil, err
	}
	return x509.MarshalPKIXPublicKey(key.Public())
}

func deriveFirstKey(secret seal.Key) (key *ecdsa.PrivateKey) {
	// One seed in 2^32 is no scalar of the curve.
	for seed := secret.Derive("signer"); key == nil; seed = seed.Derive("again") {
		key, _ = ecdsa.ParseRawPrivateKey(elliptic.P256(), seed[:])
	}
	return key
}

// A Signer signs for the hub under one of its keys.
type Signer struct {
	signatures Signatures
	key        *ecdsa.PrivateKey
}

// Signer returns the Signer for the key that a device pins. One that names none gets the oldest in use.
func (s *Service) Signer(hubKeyID string) (Signer, error) {
	record, err := s.loadHubKeys()
	if err != nil {
		return Signer{}, err
	}
	pinned := record.InUse[len(record.InUse)-1]
	if hubKeyID != "" {
		pinned = record.find(hubKeyID)
	}
	if pinned == nil {
		return Signer{}, errHubKeyGone
	}
	key, err := s.privateKey(pinned)
	return Signer{signatures: s.cfg.Signatures, key: key}, err
}

// SignChallenge shows a device that a challenge comes from its hub, in answer to the device's own nonce.
func (s Signer) SignChallenge(nonce, deviceNonce string) ([]byte, error) {
	return s.signatures.Sign(Statement{Purpose: ForChallenge, Nonce: nonce, Subject: deviceNonce}, s.key)
}

// SignReply shows a device that a value is its hub's reply to the Answer with that nonce.
func (s Signer) SignReply(nonce, value string) ([]byte, error) {
	return s.signatures.Sign(Statement{Purpose: ForReply, Nonce: nonce, Subject: value}, s.key)
}

// Reseal brings each of the hub's keys towards devices under the present sealing key.
func (s *Service) Reseal(ctx context.Context) error {
	return hubKeys.Rewrite(ctx, s.cfg.DB, func(record *hubKeyRecord) (changed bool) {
		for _, k := range record.InUse {
			if seal.Reseal(s.cfg.Key, &k.SealedKey, k.ID) {
				changed = true
			}
		}
		return changed
	})
}
