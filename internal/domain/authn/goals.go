package authn

import (
	"errors"
	"strings"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// A goal is what a door wants from a sign-in. Each has a method of the Service that says more.
type goal int

const (
	issueSign goal = iota
	checkAccess
	startSession
	stepUp
	checkAdministrator
	recheck
	precheck
)

// letIn gives an authenticated user what the door asked for, if their grants and their level allow it.
func (s *Service) letIn(in *signIn) error {
	if in.goal == issueSign {
		return s.issueSign(in)
	}
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		if err := s.confirm(tx, in); err != nil {
			return err
		}
		if in.administers {
			if err := s.mayAdminister(tx, in.user, in.authentication); err != nil {
				return err
			}
		}
		switch in.goal {
		case checkAccess:
			return s.checkAccess(tx, in)
		case startSession:
			s.startSession(tx, in)
		case stepUp:
			return s.stepUp(tx, in)
		case checkAdministrator:
			s.recordSuccess(tx, in)
		}
		return nil
	})
}

// confirm opens the last transaction. The user and the credential may have changed while they were being checked.
func (s *Service) confirm(tx *store.Tx, in *signIn) error {
	if err := s.readUser(tx, in, in.user.ID); err != nil {
		return err
	}
	if err := in.proof.Confirm(tx, in.user); err != nil {
		return err
	}
	if in.traits.Strong {
		// An outside CA's certificate becomes the user's by being used.
		noteEnrolment(tx, in.user.ID)
	}
	return nil
}

// issueSign signs with no transaction open, and then stores the session and its first Sign together.
func (s *Service) issueSign(in *signIn) error {
	for range session.MaxDrafts {
		in.session = s.cfg.Sessions.NewSession(in.user, in.authentication, in.attempt.From)
		entry := session.Entry{SessionID: in.session.ID, AppID: in.attempt.AppID, From: in.attempt.From}
		draft, err := s.cfg.Sessions.Draft(entry, in.session)
		if errors.Is(err, session.ErrEnded) {
			return errInactive
		}
		if err != nil {
			return err
		}
		err = s.cfg.DB.Update(func(tx *store.Tx) (err error) {
			if err := s.confirm(tx, in); err != nil {
				return err
			}
			s.recordSuccess(tx, in)
			s.cfg.Sessions.Start(tx, in.session, in.user)
			in.issued, err = s.cfg.Sessions.Issue(tx, draft)
			return err
		})
		if !errors.Is(err, session.ErrStaleDraft) {
			return err
		}
	}
	return session.ErrStaleDraft
}

func (s *Service) checkAccess(tx *store.Tx, in *signIn) (err error) {
	if in.access, err = session.Access(tx, in.user, in.authentication, in.attempt.AppID); err != nil {
		return err
	}
	s.recordSuccess(tx, in)
	return nil
}

func (s *Service) startSession(tx *store.Tx, in *signIn) {
	sessions := s.cfg.Sessions
	if in.authentication.KeyBound() {
		// Such a browser shows its key on the way to each application. It keeps one session, so one logout ends all.
		in.session = sessions.OfCredential(tx, in.authentication.Constraints.Credential)
	}
	if in.session == nil {
		s.recordSuccess(tx, in)
		in.session = s.reauthenticate(tx, in)
	}
	// Once its cookie is replaced, no logout in this browser could reach the session that it had.
	if in.session == nil || in.session.ID != in.earlier {
		sessions.End(tx, in.earlier, session.LoggedOut)
	}
	if in.session == nil {
		in.session = sessions.NewSession(in.user, in.authentication, in.attempt.From)
		sessions.Start(tx, in.session, in.user)
	}
}

// reauthenticate returns the browser's session if the sign-in could be added to it, and otherwise nil.
func (s *Service) reauthenticate(tx *store.Tx, in *signIn) *session.Session {
	if in.traits.AppsOnly {
		return nil
	}
	live := s.cfg.Sessions.Live(tx, in.earlier)
	if live == nil || !s.cfg.Sessions.Reauthenticate(tx, live, in.user.ID, in.authentication, s.cfg.Now()) {
		return nil
	}
	return live
}

func (s *Service) stepUp(tx *store.Tx, in *signIn) error {
	live := s.cfg.Sessions.Live(tx, in.earlier)
	if live == nil {
		return session.ErrEnded
	}
	first := live.Latest()
	if baseMethod(first.Method) != in.traits.Name {
		return fault.New(fault.InvalidRequest, "a one-time code can be added only to a sign-in by %s", in.traits.Name)
	}
	// The pair is only as fresh as its first factor.
	if !s.cfg.Sessions.Reauthenticate(tx, live, in.user.ID, in.authentication, first.At.Time()) {
		return session.ErrEnded
	}
	in.session = live
	s.recordSuccess(tx, in)
	return nil
}

// baseMethod returns the Method's name in an AuthMethod, without any second factor.
func baseMethod(authMethod string) string {
	name, _, _ := strings.Cut(authMethod, "+")
	return name
}

// traitsOf returns those of the Method behind an AuthMethod. One that is unknown is trusted least.
func (s *Service) traitsOf(authMethod string) Traits {
	for _, method := range s.methods {
		if traits := method.Traits(); traits.Name == baseMethod(authMethod) {
			return traits
		}
	}
	return Traits{AppsOnly: true}
}

// TakesCode reports whether StepUp can add a one-time code to the session's latest sign-in.
func (s *Service) TakesCode(live *session.Session) bool {
	return s.traitsOf(live.Latest().Method).TakesCode
}
