package authn

import (
	"context"
	"net/netip"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// CheckAdministrator authenticates one call of an administrator's program. A one-time code would serve
// only that call, so someone who needs one is told to use StartAdminSession, and is sent none.
func (s *Service) CheckAdministrator(ctx context.Context, attempt Attempt, proof Proof) (actor.Actor, error) {
	in := &signIn{goal: checkAdministrator, administers: true, attempt: attempt, proof: proof}
	if err := s.finish(ctx, in); err != nil {
		return actor.Actor{}, err
	}
	return s.actorOf(in.user, in.authentication, s.cfg.Now(), attempt.From.IP)
}

// StartAdminSession signs an administrator's program in, for calls that then need neither password nor code.
func (s *Service) StartAdminSession(ctx context.Context, attempt Attempt, proof Proof) (*session.Session, error) {
	in := &signIn{goal: startSession, administers: true, attempt: attempt, proof: proof}
	if err := s.finish(ctx, in); err != nil {
		return nil, err
	}
	return in.session, nil
}

// MayAdminister refuses a user who has no administrator's role, or who signed in too weakly to use one.
// The fault is StrongerAuthRequired if a stronger sign-in would do.
func (s *Service) MayAdminister(user *identity.User, authentication session.Authentication) error {
	return s.cfg.DB.View(func(tx *store.Tx) error { return s.mayAdminister(tx, user, authentication) })
}

func (s *Service) mayAdminister(tx *store.Tx, user *identity.User, authentication session.Authentication) error {
	if err := user.Actor(netip.Addr{}).RequireAny(); err != nil {
		return err
	}
	if s.traitsOf(authentication.Method).AppsOnly {
		return fault.New(fault.AccessDenied, "a sign-in by %s is for applications only", authentication.Method)
	}
	if err := s.Admit(tx, user, authentication); err != nil {
		return err
	}
	if least := s.cfg.Policy.Current().Levels.Console; authentication.Level < least {
		return levelOutOfReach(least)
	}
	return nil
}

// ActorIn returns a session's user as the maker of requests. The caller must have asked MayAdminister.
func (s *Service) ActorIn(live *session.Session, user *identity.User, ip netip.Addr) (actor.Actor, error) {
	latest := live.Latest()
	return s.actorOf(user, latest.Authentication(), latest.At.Time(), ip)
}

func (s *Service) actorOf(
	user *identity.User, authentication session.Authentication, at time.Time, ip netip.Addr,
) (actor.Actor, error) {
	by := user.Actor(ip)
	by.Method = authentication.Method
	by.Level = authentication.Level
	err := s.cfg.DB.View(func(tx *store.Tx) error {
		by.Fresh = s.isFresh(tx, user, authentication, at)
		return nil
	})
	return by, err
}
