package admintoken

import (
	"context"
	"crypto/subtle"
	"net/netip"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// auditUseEvery is how often a token that stays at one address gets a new entry for a sign-in.
const auditUseEvery = time.Hour

// ErrWrong answers a text that is no token of this hub's, or no longer one.
var ErrWrong = fault.New(fault.Unauthenticated, "the admin token is wrong, or has been revoked")

// A Use says when and where a token was last used. At is right to the minute.
type Use struct {
	At        time.Time  `json:"at"`
	IP        netip.Addr `json:"ip,omitzero"`
	AuditedAt time.Time  `json:"audited_at"`
}

// Authenticate returns who acts with a token of either kind. It audits a refusal.
func (s *Service) Authenticate(ctx context.Context, secret string, from netip.Addr) (actor.Actor, error) {
	authenticate := s.authenticateScript
	if strings.HasPrefix(secret, sessionPrefix) {
		authenticate = s.authenticateSession
	}
	by, err := authenticate(ctx, secret, from)
	if err == nil {
		return by, nil
	}
	if fault.From(err).Ours() {
		return actor.Actor{}, err
	}
	refused := audit.By(by, audit.SignInFailure, by.Login, "admin token: "+err.Error())
	refused.IP = from
	if auditErr := s.cfg.Audit.NoteRefusal(refused); auditErr != nil {
		return actor.Actor{}, auditErr
	}
	return actor.Actor{}, audit.Recorded(err)
}

// authenticateScript returns the actor with a refusal too, if the secret was right.
func (s *Service) authenticateScript(ctx context.Context, secret string, from netip.Addr) (actor.Actor, error) {
	t, err := s.lookUp(secret)
	if err != nil {
		return actor.Actor{}, err
	}
	// The UserID is never empty, since only whoever holds the data folder has none.
	by := actor.Actor{UserID: "token:" + t.ID, Login: "(token " + t.Name + ")", Roles: t.Roles, IP: from, TokenID: t.ID}
	if !s.cfg.Now().Before(t.ExpiresAt) {
		return by, fault.New(fault.Unauthenticated, "the admin token expired at %s", t.ExpiresAt.Format(time.RFC3339))
	}
	if t.MakerID != "" {
		by.UserID = t.MakerID
		maker, err := s.checkMaker(ctx, t)
		if err != nil {
			return by, err
		}
		by.Login = maker.Login
		by.Roles = common(t.Roles, maker.AdminRoles)
	}
	return by, s.noteUse(t, by)
}

func (s *Service) lookUp(secret string) (t *Token, err error) {
	rest, ok := strings.CutPrefix(secret, scriptPrefix)
	if !ok || len(rest) < idLength {
		return nil, ErrWrong
	}
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		t = tokens.Get(tx, rest[:idLength])
		if t == nil || subtle.ConstantTimeCompare(t.Hash, hashOf(secret)) != 1 {
			return ErrWrong
		}
		return nil
	})
	return t, err
}

// checkMaker refuses a token whose maker could not now get in as they did when they made it.
func (s *Service) checkMaker(ctx context.Context, t *Token) (*identity.User, error) {
	maker, err := s.cfg.Identity.Find(t.MakerID)
	if err != nil {
		return nil, err
	}
	if maker != nil && maker.SourceKey != "" {
		if err := s.cfg.Directories.Refresh(ctx, maker); err != nil {
			return nil, err
		}
		if maker, err = s.cfg.Identity.Find(t.MakerID); err != nil {
			return nil, err
		}
	}
	if !maker.Active(s.cfg.Now()) {
		return nil, fault.New(fault.Unauthenticated, "the admin token's maker, %s, is disabled", t.Maker)
	}
	err = s.cfg.SignIn.MayAdminister(maker, t.MadeBy)
	if fault.Is(err, fault.StrongerAuthRequired) {
		return nil, fault.New(fault.StrongerAuthRequired,
			"%s made the admin token with a sign-in by %s, which is no longer enough; make a new token",
			maker.Login, t.MadeBy.Method)
	}
	return maker, err
}

// noteUse writes at most once a minute for a token that stays at one address.
func (s *Service) noteUse(seen *Token, by actor.Actor) error {
	now := s.cfg.Now().UTC()
	if seen.LastUse.IP == by.IP && now.Sub(seen.LastUse.At) < time.Minute {
		return nil
	}
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		t := tokens.Get(tx, seen.ID)
		if t == nil {
			return ErrWrong
		}
		if t.LastUse.IP != by.IP || now.Sub(t.LastUse.AuditedAt) >= auditUseEvery {
			entry := audit.By(by, audit.SignIn, by.Login, "admin token "+t.Name)
			entry.UserID = t.MakerID
			s.cfg.Audit.RecordSignIn(tx, entry)
			t.LastUse.AuditedAt = now
		}
		t.LastUse.At = now
		t.LastUse.IP = by.IP
		tokens.Put(tx, t)
		return nil
	})
}
