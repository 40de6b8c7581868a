package session

import (
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// A Participant is what a door keeps with a Sign that it holds for its application.
type Participant struct {
	Door string `json:"door"`
	Data string `json:"data,omitempty"`
	// Rotation counts the uses of a token that is replaced at each.
	Rotation int `json:"turn,omitempty"`
}

// RotateToken spends the token with the given rotation of a live Sign's Participant, and reports whether
// it was the present one. Any other shows that a token has leaked, and ends the Sign.
func (c *Cache) RotateToken(appID string, key uuid.UUID, rotation int) (rotated bool, err error) {
	known, err := c.Peek(appID, key)
	if known == nil {
		return false, err
	}
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		sign := signs.Get(tx, known.recordKey())
		if sign == nil || sign.Participant == nil {
			return nil
		}
		if sign.Participant.Rotation != rotation {
			reused := audit.Entry{Event: "session.token_reused", Subject: sign.Login, UserID: sign.UserID, App: appID}
			c.cfg.Audit.Record(tx, reused)
			c.endSign(tx, sign, Revoked)
			return nil
		}
		sign.Participant.Rotation++
		signs.Put(tx, sign)
		rotated = true
		return nil
	})
	if err != nil {
		return false, err
	}
	return rotated, nil
}

// Attributes returns what a door says of a Sign's user besides the Account.
// It leaves out a claim that would pose as one of the Sign's own facts.
func (s *Sign) Attributes() []identity.Claim {
	all := []identity.Claim{
		{Name: "user_id", Value: s.UserID},
		{Name: "login", Value: s.Login},
		{Name: "name", Value: s.Name},
		{Name: "auth_method", Value: s.Method},
		{Name: "auth_level", Value: strconv.Itoa(s.Level)},
	}
	reserved := []string{"roles"}
	for _, own := range all {
		reserved = append(reserved, own.Name)
	}
	for _, role := range s.Roles {
		all = append(all, identity.Claim{Name: "roles", Value: role})
	}
	for _, claim := range s.Claims {
		if !slices.ContainsFunc(reserved, func(name string) bool { return strings.EqualFold(name, claim.Name) }) {
			all = append(all, claim)
		}
	}
	return all
}
