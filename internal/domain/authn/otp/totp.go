package otp

import (
	"crypto/rand"
	"encoding/base32"
	"slices"
	"strings"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

const (
	stepSeconds   = 30
	recoveryCodes = 10
	// recoveryLength gives 120 bits, so that a quick hash keeps a code as well as a slow one would.
	recoveryLength = 24
)

func (s *Service) beginApp(tx *store.Tx, userID string) (seed string) {
	random := seal.NewKey()
	seed = base32.StdEncoding.EncodeToString(random[:20])
	f := factorsOf(tx, userID)
	f.SealedPendingSeed = s.cfg.Key.Seal([]byte(seed), userID)
	records.Put(tx, f)
	return seed
}

// pendingSeed returns what beginApp did, or "".
func (s *Service) pendingSeed(tx *store.Tx, userID string) string {
	seed, _ := s.cfg.Key.Open(factorsOf(tx, userID).SealedPendingSeed, userID) // A missing seed does not open.
	return string(seed)
}

// confirmApp returns the recovery codes, or nil if the code is wrong.
func (s *Service) confirmApp(tx *store.Tx, userID, code string) (recovery []string) {
	old := factorsOf(tx, userID)
	f := &factors{
		UserID:     userID,
		SealedSeed: old.SealedPendingSeed,
		AppID:      rand.Text(),
		Phone:      old.Phone,
		SinceReset: old.SinceReset,
		Withdrawn:  old.Withdrawn,
	}
	if !s.spendTOTP(f, f.SealedSeed, code) {
		return nil
	}
	for range recoveryCodes {
		text := rand.Text()[:recoveryLength]
		recovery = append(recovery, inGroups(text))
		f.Recovery = append(f.Recovery, s.hash(userID, text))
	}
	records.Put(tx, f)
	return recovery
}

func inGroups(text string) string {
	var groups []string
	for group := range slices.Chunk([]byte(text), 4) {
		groups = append(groups, string(group))
	}
	return strings.Join(groups, "-")
}

// spendTOTP allows one step of drift either way, and no step twice.
func (s *Service) spendTOTP(f *factors, sealedSeed []byte, code string) bool {
	seed, err := s.cfg.Key.Open(sealedSeed, f.UserID)
	if err != nil {
		return false
	}
	now := s.cfg.Now().Unix() / stepSeconds
	for step := max(now-1, f.LastStep+1); step <= now+1; step++ {
		want, err := totp.GenerateCode(string(seed), time.Unix(step*stepSeconds, 0))
		if err == nil && same(want, tidy(code)) {
			f.LastStep = step
			return true
		}
	}
	return false
}

func (s *Service) spendRecovery(f *factors, code string) bool {
	before := len(f.Recovery)
	// A code may be older than the present key, and its hash cannot be made again.
	for _, key := range s.cfg.Key.All() {
		given := hashWith(key, f.UserID, tidy(code))
		f.Recovery = slices.DeleteFunc(f.Recovery, func(hash string) bool { return same(hash, given) })
	}
	return len(f.Recovery) < before
}
