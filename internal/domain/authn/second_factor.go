package authn

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// A SecondFactor checks the one-time codes that can be added to a Method with TakesCode.
type SecondFactor interface {
	// Enrolled reports whether the user has any way to get a code.
	Enrolled(tx *store.Tx, user *identity.User) bool
	// Prompt sends the user a code, if that is how they get one. It must not wait for another system.
	Prompt(tx *store.Tx, user *identity.User, attempt Attempt) error
	// Check spends a try at the attempt's code, and returns the kind of that code, or "" if it is wrong.
	Check(tx *store.Tx, user *identity.User, attempt Attempt) (kind string)
	// Unlock forgets the user's wrong codes.
	Unlock(tx *store.Tx, userID string)
}

// A FirstFactor says whose password has been accepted, while a one-time code is awaited.
// A door may seal it into a token, so its field names are kept.
type FirstFactor struct {
	UserID string
	// Stamp is that of the user's credentials then.
	Stamp string
	// NewHash, unless it is empty, is that of the password which the code is to put in use.
	NewHash string `json:",omitempty"`
}

// CodeRequired is the fault OneTimeCodeRequired: the first factor was right, and a code would let the user in.
type CodeRequired struct{ First FirstFactor }

func (e *CodeRequired) Error() string { return e.Unwrap().Error() }

func (*CodeRequired) Unwrap() error {
	return fault.New(fault.OneTimeCodeRequired, "give the password again, with a one-time code")
}

var (
	// ErrMustEnrol refuses someone who has let the policy's date pass, or whose only second factor has
	// stopped working. They may still enrol, with an invitation.
	ErrMustEnrol = fault.New(fault.StrongerAuthRequired,
		"the user must first set up a second factor, at the hub's page /account/credentials, with an invitation")

	errSecondFactor = fault.New(fault.StrongerAuthRequired,
		"the user must give their second factor, and this sign-in has none")
	errWrongCode = Refuse("the one-time code is wrong, used or late")
)

// Stamp returns a text that changes whenever the user's credentials do. A code or challenge is tied to it.
func (s *Service) Stamp(tx *store.Tx, user *identity.User) string {
	var lines []string
	for _, method := range s.methods {
		for _, credential := range method.Credentials(tx, user) {
			lines = append(lines, fmt.Sprintf("%q %q", credential.Kind, credential.ID))
		}
	}
	slices.Sort(lines)
	sum := sha256.Sum256([]byte(strings.Join(lines, "\n")))
	return base64.RawURLEncoding.EncodeToString(sum[:16])
}

// Enrolled reports whether the user has a second factor, or a credential that needs none.
func (s *Service) Enrolled(tx *store.Tx, user *identity.User) bool {
	if s.secondFactor.Enrolled(tx, user) {
		return true
	}
	return slices.ContainsFunc(s.methods, func(method Method) bool {
		return method.Traits().Strong && len(method.Credentials(tx, user)) > 0
	})
}

func appliesTo(who string, user *identity.User) bool {
	// A pseudonym has only its devices' keys, and no page on which to enrol.
	if user.IsPseudonym() {
		return false
	}
	return who == policy.Everyone || who == policy.Administrators && len(user.AdminRoles) > 0
}

func (s *Service) pastEnrolmentDate(user *identity.User) bool {
	rules := s.cfg.Policy.Current().SecondFactor
	return rules.DatePassed(s.cfg.Now()) && appliesTo(rules.EnrolWho, user)
}

// Admit refuses a sign-in by one factor where the policy asks the user for two. It is asked at each sign-in, and
// again whenever a session enters an application, since the user may have enrolled or been promoted meanwhile.
func (s *Service) Admit(tx *store.Tx, user *identity.User, authentication session.Authentication) error {
	if !s.pastEnrolmentDate(user) && !appliesTo(s.cfg.Policy.Current().SecondFactor.Ask, user) {
		return nil
	}
	switch {
	case s.hasTwoFactors(authentication):
		return nil
	case s.Enrolled(tx, user):
		return errSecondFactor
	case s.mustEnrol(tx, user):
		return ErrMustEnrol
	}
	return nil
}

// hasTwoFactors believes the policy about what a key is worth, but never about a password or a code alone.
func (s *Service) hasTwoFactors(authentication session.Authentication) bool {
	traits := s.traitsOf(authentication.Method)
	if traits.Strong || authentication.Method != baseMethod(authentication.Method) {
		return true
	}
	return !traits.Guessable && authentication.Level >= max(2, s.cfg.Policy.Current().Levels.PasswordAndCode)
}

func (s *Service) addCode(tx *store.Tx, in *signIn) error {
	kind := s.secondFactor.Check(tx, in.user, in.attempt)
	if kind == "" {
		return errWrongCode
	}
	in.authentication.Method += "+" + kind
	in.authentication.Level = max(in.authentication.Level, s.cfg.Policy.Current().Levels.PasswordAndCode)
	return nil
}

// requireStrength returns the fault for a proof that is right, and too weak.
func (s *Service) requireStrength(tx *store.Tx, in *signIn) error {
	if in.goal == recheck {
		return s.requireOwner(tx, in)
	}
	weakness := s.Admit(tx, in.user, in.authentication)
	if errors.Is(weakness, ErrMustEnrol) && s.signsInToEnrol(in) {
		weakness = nil
	}
	if s.leavesCodeOut(tx, in) {
		weakness = errSecondFactor
	}
	needed := in.minLevel
	if in.newHash() != "" && !s.isStrongest(tx, in.user, in.authentication) {
		needed = max(needed, s.highestLevel(tx, in.user))
		weakness = &SignInAgain{Level: needed}
	}
	if weakness == nil && in.traits.TakesCode && in.authentication.Level < needed {
		weakness = levelOutOfReach(needed)
	}
	if weakness == nil {
		return nil
	}
	// Someone with no grant is told so, and is not sent a code that would be of no use.
	if in.attempt.AppID != "" {
		if _, err := identity.AccessOf(tx, in.user, in.attempt.AppID); err != nil {
			return err
		}
	}
	if !s.codeWouldDo(tx, in, needed) {
		return weakness
	}
	if in.goal == checkAdministrator {
		// That call takes no code, so none is sent yet.
		return fault.New(fault.OneTimeCodeRequired,
			"%s must give a one-time code: call StartSession with it, or use an admin token", in.user.Login)
	}
	if err := s.secondFactor.Prompt(tx, in.user, in.attempt); err != nil {
		return err
	}
	return &CodeRequired{First: FirstFactor{UserID: in.user.ID, Stamp: s.Stamp(tx, in.user), NewHash: in.newHash()}}
}

// signsInToEnrol reports whether the sign-in starts the session that an enrolment needs. Admit keeps that session
// from everything else. The password may change on the way only if it must.
func (s *Service) signsInToEnrol(in *signIn) bool {
	if in.goal != startSession || !in.traits.TakesCode {
		return false
	}
	return in.newHash() == "" || s.cfg.Identity.PasswordExpired(in.user)
}

// leavesCodeOut is for an administrator's program that starts a session, which it does in order to be fresh.
func (s *Service) leavesCodeOut(tx *store.Tx, in *signIn) bool {
	if !in.administers || in.goal != startSession {
		return false
	}
	return !s.hasTwoFactors(in.authentication) && s.secondFactor.Enrolled(tx, in.user)
}

func (s *Service) codeWouldDo(tx *store.Tx, in *signIn, needed int) bool {
	if !in.traits.TakesCode || in.attempt.CannotPrompt {
		return false
	}
	return s.cfg.Policy.Current().Levels.PasswordAndCode >= needed && s.secondFactor.Enrolled(tx, in.user)
}

func levelOutOfReach(level int) error {
	return fault.New(fault.StrongerAuthRequired, "this needs AuthLevel %d, which the user cannot reach here", level)
}
