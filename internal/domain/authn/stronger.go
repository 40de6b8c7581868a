package authn

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/store"
)

// MethodPassword is the AuthMethod of a password alone. With a code, the code's kind follows a plus.
const MethodPassword = "password"

const freshFor = 10 * time.Minute

var (
	errCode        = errors.New("the one-time code is wrong, used or late")
	errNotAccepted = fault.New(fault.InvalidCredentials, "that was not accepted")
)

// CodeRequired is the fault OneTimeCodeRequired. User's password was right.
type CodeRequired struct{ User *identity.User }

func (e *CodeRequired) Error() string { return e.Unwrap().Error() }

func (*CodeRequired) Unwrap() error {
	return fault.New(fault.OneTimeCodeRequired, "give the password again, with a one-time code")
}

// weigh returns what a right password is worth, with the attempt's code if it has one.
func (g *Service) weigh(tx *store.Tx, user *identity.User, attempt Attempt) (proof session.Authentication, refusal, obstacle error) {
	levels, have := g.cfg.Policy.Current().Levels, g.cfg.Factors.Of(tx, user)
	proof = session.Authentication{Method: MethodPassword, Level: levels.Password}
	if strings.TrimSpace(attempt.Code) != "" {
		if proof, refusal = g.withCode(tx, user, attempt.Code); refusal != nil {
			return proof, refusal, nil
		}
	}
	if proof.Level >= attempt.MinLevel {
		return proof, nil, nil
	}
	if _, err := identity.AccessOf(tx, user, attempt.AppID); err != nil && attempt.AppID != "" {
		return proof, nil, err
	}
	if !have.Any() || levels.PasswordAndCode < attempt.MinLevel || attempt.AppID == "" || attempt.CannotPrompt {
		return proof, nil, fault.New(fault.StrongerAuthRequired, "this needs AuthLevel %d, which the user cannot reach here", attempt.MinLevel)
	}
	if !have.App {
		obstacle = g.AskForText(attempt, user.Login, "", true)
	}
	return proof, nil, cmp.Or[error](obstacle, &CodeRequired{user})
}

func (g *Service) withCode(tx *store.Tx, user *identity.User, code string) (session.Authentication, error) {
	kind, levels := g.cfg.Factors.Check(tx, user, code), g.cfg.Policy.Current().Levels
	if kind == "" {
		return session.Authentication{}, errCode
	}
	return session.Authentication{Method: MethodPassword + "+" + kind, Level: max(levels.PasswordAndCode, levels.Password)}, nil
}

// AskForText has a code sent, if the digits end the user's number or the user is already known.
func (g *Service) AskForText(attempt Attempt, login, digits string, known bool) error {
	source := throttle.Guess{IP: attempt.From.IP, Relay: attempt.AppID}.Source()
	return g.cfg.Factors.Ask(otp.Request{Login: login, Digits: digits, Known: known, Source: source})
}

// CheckText is Check for a text message's code alone.
func (g *Service) CheckText(ctx context.Context, attempt Attempt, admit Admit) error {
	c, err := g.claim(attempt.Login)
	if err != nil {
		return err
	}
	return g.settle(ctx, attempt, attempt.Login, c.user.ID, true, admit, func(tx *store.Tx, user *identity.User) (session.Authentication, error) {
		if !g.cfg.Factors.CheckSent(tx, user, attempt.Code) {
			return session.Authentication{}, errCode
		}
		return session.Authentication{Method: otp.SMS, Level: g.cfg.Policy.Current().Levels.SMS}, nil
	})
}

// CheckCode is Check for the second step of a user whose password was right.
func (g *Service) CheckCode(ctx context.Context, attempt Attempt, user *identity.User, admit Admit) error {
	return g.settle(ctx, attempt, user.Login, user.ID, true, admit, func(tx *store.Tx, user *identity.User) (session.Authentication, error) {
		return g.withCode(tx, user, attempt.Code)
	})
}

// Identify says whose a certificate is, and records a refusal.
func (g *Service) Identify(ctx context.Context, attempt Attempt, presented *x509.Certificate) (cert.Holder, error) {
	if presented == nil {
		return cert.Holder{}, fault.New(fault.InvalidCredentials, "the connection has no client certificate; use the hub's [mutual_tls] address")
	}
	holder, refusal, err := g.cfg.CA.Identify(ctx, presented)
	if err != nil || refusal == nil {
		return holder, err
	}
	g.count(errNotAccepted)
	return holder, cmp.Or(g.cfg.DB.Update(func(tx *store.Tx) error {
		g.recordFailure(tx, audit.Entry{App: attempt.AppID, IP: attempt.From.IP}, fmt.Errorf("certificate %.16s: %w", holder.Fingerprint, refusal))
		return nil
	}), errNotAccepted)
}

// CheckHolder is Check for what Identify returned. Nobody can guess a key, so no lock applies.
func (g *Service) CheckHolder(ctx context.Context, attempt Attempt, holder cert.Holder, admit Admit) error {
	return g.settle(ctx, attempt, "", holder.UserID, false, admit, func(tx *store.Tx, _ *identity.User) (session.Authentication, error) {
		if !g.cfg.CA.Stands(tx, holder) {
			return session.Authentication{}, errors.New("the certificate is revoked")
		}
		return session.Authentication{Method: "certificate", Level: g.cfg.Policy.Current().Levels.Certificate, Constraints: &holder.Constraints}, nil
	})
}

// settle is the common end of the sign-ins that need no password. The proof is spent in a
// transaction of its own, so that nothing which fails later can give a try back.
func (g *Service) settle(ctx context.Context, attempt Attempt, login, userID string, guessable bool, admit Admit,
	prove func(*store.Tx, *identity.User) (session.Authentication, error),
) (err error) {
	defer func() { g.count(err) }()
	var user *identity.User
	var proof session.Authentication
	entry, refusal := audit.Entry{Event: audit.SignIn, UserID: userID, App: attempt.AppID, IP: attempt.From.IP}, errDisabled
	err = g.cfg.DB.Update(func(tx *store.Tx) error {
		if user = identity.UserByID(tx, userID); user.Active(g.cfg.Now()) {
			entry.Subject = user.Login
			proof, refusal = prove(tx, user)
		}
		if refusal != nil {
			g.recordFailure(tx, entry, refusal)
		}
		if !guessable {
			return nil
		}
		return g.cfg.Throttle.Settle(tx, throttle.Guess{Account: identity.Fold(login), IP: attempt.From.IP, Relay: attempt.AppID}, refusal == nil)
	})
	if err != nil || refusal != nil {
		return cmp.Or(err, errNotAccepted)
	}
	// No bind has shown that the directory still has them.
	if user.SourceKey != "" {
		if err := g.cfg.Sources.Refresh(ctx, user); err != nil {
			return err
		}
	}
	return g.cfg.DB.Update(func(tx *store.Tx) error {
		user := identity.UserByID(tx, userID)
		if !user.Active(g.cfg.Now()) {
			return errNotAccepted
		}
		if !guessable { // it may have been revoked meanwhile
			if _, refusal := prove(tx, user); refusal != nil {
				return errNotAccepted
			}
		}
		entry.Detail = proof.Method
		g.cfg.Audit.RecordSignIn(tx, entry)
		return admit(tx, user, proof)
	})
}

// HighestLevel is the most that a user can show with the credentials that they have.
func (g *Service) HighestLevel(tx *store.Tx, user *identity.User) int {
	levels, highest := g.cfg.Policy.Current().Levels, 1
	if user.Password.Hash != "" || user.SourceKey != "" {
		if highest = levels.Password; g.cfg.Factors.Of(tx, user).Any() {
			highest = max(highest, levels.PasswordAndCode)
		}
	}
	if g.cfg.CA.HasGood(tx, user.ID) {
		highest = max(highest, levels.Certificate)
	}
	return highest
}

// MayChangeCredentials needs a fresh sign-in at that level, so that a stolen password cannot promote itself.
func (g *Service) MayChangeCredentials(tx *store.Tx, s *session.Session, user *identity.User) bool {
	latest := s.Latest()
	return latest.Method != device.Method && latest.Level >= g.HighestLevel(tx, user) && g.cfg.Now().Sub(latest.At.Time()) < freshFor
}
