package admintoken

import (
	"context"
	"net/netip"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
)

const (
	sessionPrefix  = "signhub_session_"
	sessionPurpose = "admin session"
	sessionLife    = time.Hour
)

var errSessionOver = fault.New(fault.Unauthenticated, "the session of this token has ended; sign in again")

// SignIn returns the token of a new session, so that one one-time code serves many calls. It is a session
// like a browser's: it lapses when it is not used, it is listed, and whatever ends those ends it.
func (s *Service) SignIn(ctx context.Context, attempt authn.Attempt, proof authn.Proof) (string, error) {
	live, err := s.cfg.SignIn.StartAdminSession(ctx, attempt, proof)
	if err != nil {
		return "", err
	}
	return sessionPrefix + s.cfg.Sealer.Seal(live.ID, sessionPurpose, sessionLife), nil
}

func (s *Service) authenticateSession(_ context.Context, secret string, from netip.Addr) (actor.Actor, error) {
	var id uuid.UUID
	if !s.cfg.Sealer.Open(strings.TrimPrefix(secret, sessionPrefix), sessionPurpose, &id) {
		return actor.Actor{}, errSessionOver
	}
	live := s.cfg.Sessions.Visit(id, 0)
	if live == nil {
		return actor.Actor{}, errSessionOver
	}
	user, err := s.cfg.Identity.Find(live.UserID)
	if err != nil {
		return actor.Actor{}, err
	}
	if !user.Active(s.cfg.Now()) {
		return actor.Actor{}, errSessionOver
	}
	if err := s.cfg.SignIn.MayAdminister(user, live.Authentication); err != nil {
		return user.Actor(from), err
	}
	return s.cfg.SignIn.ActorIn(live, user, from)
}
