package authn

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

var errInactive = Refuse("the user is disabled")

// A signIn is one sign-in on its way through finish.
type signIn struct {
	goal    goal
	attempt Attempt
	proof   Proof
	// earlier is the session that the browser had, or uuid.Nil.
	earlier uuid.UUID
	// administers means that the sign-in is to the Admin service.
	administers bool

	// These are filled in as the proof is checked.
	traits         Traits
	minLevel       int
	claimant       *Claimant
	user           *identity.User
	authentication session.Authentication

	// These are the results, of which each goal fills in its own.
	session *session.Session
	issued  session.Issued
	access  identity.Access
}

// newHash returns that of the password which the sign-in is to put in use, or "".
func (in *signIn) newHash() string {
	if change, ok := in.proof.(PasswordChange); ok {
		return change.NewHash()
	}
	return ""
}

// finish is the one way in which a sign-in ends, whatever its method and its door.
func (s *Service) finish(ctx context.Context, in *signIn) error {
	in.traits = in.proof.Method().Traits()
	err := s.run(ctx, in)
	if err != nil {
		err = s.reportFailure(ctx, in, err)
	}
	if err != nil || in.goal != precheck {
		s.count(err)
	}
	return err
}

func (s *Service) run(ctx context.Context, in *signIn) error {
	if !slices.Contains(s.methods, in.proof.Method()) {
		return fmt.Errorf("the sign-in method %q is not registered", in.traits.Name)
	}
	if err := s.readRequirements(in); err != nil {
		return err
	}
	claimant, err := in.proof.Claimant(ctx)
	if err != nil {
		return err
	}
	if claimant.Release != nil {
		defer claimant.Release()
	}
	if claimant.Anonymous {
		in.attempt.From = origin.Origin{}
	}
	in.claimant = &claimant
	if err := s.authenticate(ctx, in); err != nil {
		return err
	}
	if in.goal == precheck {
		return nil
	}
	if err := s.askDirectory(ctx, in); err != nil {
		return err
	}
	return s.letIn(in)
}

// readRequirements finds the level that the sign-in must reach. It also applies refuse_login,
// before the application can learn anything about a password that it should never have had.
func (s *Service) readRequirements(in *signIn) error {
	if in.administers {
		in.minLevel = s.cfg.Policy.Current().Levels.Console
		return nil
	}
	app := s.cfg.Apps.Live(in.attempt.AppID)
	if app == nil {
		return nil
	}
	if app.NoLogin && in.traits.Guessable {
		return fault.New(fault.AccessDenied,
			"the application %s may not take passwords or codes (refuse_login); send its users to the hub's sign-in page",
			app.ID)
	}
	in.minLevel = app.MinLevel
	return nil
}

// authenticate checks the proof and any one-time code, under the lock-out.
func (s *Service) authenticate(ctx context.Context, in *signIn) error {
	guess := in.guess()
	if in.traits.Guessable {
		done, err := s.cfg.Throttle.Begin(ctx, guess)
		if err != nil {
			return err
		}
		defer done()
	}
	if err := s.foreseeRefusal(in); err != nil {
		return err
	}
	userID, verdict := in.proof.Verify(ctx)
	// Of the proofs that fail here, only a wrong guess has anything to write.
	wrongGuess := in.traits.Guessable && isRefusal(verdict)
	if verdict != nil && !wrongGuess {
		return verdict
	}
	// The verdict does not fail this transaction: a wrong guess must be counted, and a spent code must stay spent.
	err := s.cfg.DB.Update(func(tx *store.Tx) error {
		if verdict == nil {
			verdict = s.spend(tx, in, userID)
		}
		if !in.traits.Guessable {
			return nil
		}
		return s.cfg.Throttle.Settle(tx, guess, !isRefusal(verdict))
	})
	if err != nil {
		return err
	}
	return answerUnderLock(guess, verdict)
}

func (s *Service) spend(tx *store.Tx, in *signIn, userID string) (err error) {
	if err := s.readUser(tx, in, userID); err != nil {
		return err
	}
	if err := s.hideMissingGrant(tx, in); err != nil {
		return err
	}
	if in.authentication, err = in.proof.Spend(tx, in.user); err != nil {
		return err
	}
	if in.authentication.Level < 1 {
		return fmt.Errorf("the sign-in method %q has no level; it needs a key in the policy", in.traits.Name)
	}
	hasCode := in.claimant.NeedsCode || strings.TrimSpace(in.attempt.Code) != ""
	if in.traits.TakesCode && hasCode {
		if err := s.addCode(tx, in); err != nil {
			return err
		}
	}
	if in.administers {
		// Someone who is no administrator is told so, and is not sent a code that would be of no use.
		if err := in.user.Actor(in.attempt.From.IP).RequireAny(); err != nil {
			return err
		}
	}
	return s.requireStrength(tx, in)
}

// readUser must be called in each transaction, because the user may have been disabled since the last.
func (s *Service) readUser(tx *store.Tx, in *signIn, userID string) error {
	in.user = identity.UserByID(tx, userID)
	if in.user == nil {
		return Refuse("no such user")
	}
	if !in.user.Active(s.cfg.Now()) {
		return errInactive
	}
	return nil
}

// askDirectory brings a directory's user up to date, unless the proof has. Someone who has left it
// is withdrawn, and letIn then finds them inactive.
func (s *Service) askDirectory(ctx context.Context, in *signIn) error {
	if in.user.SourceKey == "" || in.claimant.AsksDirectory {
		return nil
	}
	return s.cfg.Directories.Refresh(ctx, in.user)
}
