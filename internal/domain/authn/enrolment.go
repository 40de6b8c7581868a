package authn

import (
	"context"
	"crypto/subtle"
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/store"
)

const invitationLife = 7 * 24 * time.Hour

// An invitation lets a user enrol their first authenticator or phone number.
type invitation struct {
	UserID string    `json:"user"`
	Hash   []byte    `json:"hash"`
	Until  time.Time `json:"until"`
}

var invitations = store.Declare("factor_invitations", func(i *invitation) string { return i.UserID })

// An enrolment remembers that a user has had a second factor or a certificate, and that nobody has taken it away.
// If it stops working by itself, as when it expires, the password alone must not become enough.
type enrolment struct {
	UserID string `json:"user"`
}

var enrolments = store.Declare("enrolments", func(e *enrolment) string { return e.UserID })

func noteEnrolment(tx *store.Tx, userID string) {
	if enrolments.Get(tx, userID) == nil {
		enrolments.Put(tx, &enrolment{UserID: userID})
	}
}

// mustEnrol reports whether the user has no second factor that works, and gets nowhere without one.
func (s *Service) mustEnrol(tx *store.Tx, user *identity.User) bool {
	hadOne := appliesTo(s.cfg.Policy.Current().SecondFactor.Ask, user) && enrolments.Get(tx, user.ID) != nil
	return (hadOne || s.pastEnrolmentDate(user)) && !s.Enrolled(tx, user)
}

// ErrUninvited refuses a first factor.
var ErrUninvited = fault.New(fault.AccessDenied,
	"a first authenticator or phone number takes an administrator's invitation, which works once, within a week")

// Invite returns the one-time code with which a user enrols their first authenticator or phone number.
func (s *Service) Invite(by actor.Actor, login string) (string, error) {
	code := typedcode.New(typedcode.SerialLength)
	err := s.cfg.Identity.Manage(by, login, "second_factor.invite", func(tx *store.Tx, user *identity.User) error {
		until := s.cfg.Now().Add(invitationLife)
		invitations.Put(tx, &invitation{UserID: user.ID, Hash: typedcode.HashSerial(code), Until: until})
		return nil
	})
	if err != nil {
		return "", err
	}
	return code, nil
}

func (s *Service) needsInvitation(tx *store.Tx, user *identity.User) bool {
	if s.cfg.Policy.Current().SecondFactor.Invitation {
		return !s.Enrolled(tx, user)
	}
	return s.mustEnrol(tx, user)
}

// MayAddKey refuses a key of that level to someone who would need an invitation to reach the level otherwise.
func (s *Service) MayAddKey(tx *store.Tx, user *identity.User, level int) error {
	if level > s.cfg.Policy.Current().Levels.Password && s.needsInvitation(tx, user) {
		return ErrMustEnrol
	}
	return nil
}

// CheckInvitation refuses to begin an enrolment that needs an invitation and lacks a good one. It spends nothing,
// so that the user can begin again. It returns what SpendInvitation must be given when the enrolment ends.
func (s *Service) CheckInvitation(tx *store.Tx, user *identity.User, code string) (shown []byte, err error) {
	shown = typedcode.HashSerial(code)
	return shown, s.checkInvitation(tx, user, shown)
}

// SpendInvitation must be called before a second factor is put in use.
func (s *Service) SpendInvitation(tx *store.Tx, user *identity.User, shown []byte) error {
	if err := s.checkInvitation(tx, user, shown); err != nil {
		return err
	}
	invitations.Delete(tx, user.ID)
	return nil
}

func (s *Service) checkInvitation(tx *store.Tx, user *identity.User, shown []byte) error {
	if !s.needsInvitation(tx, user) {
		return nil
	}
	invited := invitations.Get(tx, user.ID)
	if invited == nil || !s.cfg.Now().Before(invited.Until) || subtle.ConstantTimeCompare(invited.Hash, shown) != 1 {
		return ErrUninvited
	}
	return nil
}

// A Standing says what the policy asks of a user who has no second factor.
type Standing struct {
	// EnrolBy is zero if the user has enrolled, or need not.
	EnrolBy                  time.Time
	Overdue, NeedsInvitation bool
}

// StandingOf returns a user's Standing, for that user.
func (s *Service) StandingOf(user *identity.User) (standing Standing, err error) {
	rules := s.cfg.Policy.Current().SecondFactor
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		standing.NeedsInvitation = s.needsInvitation(tx, user)
		if appliesTo(rules.EnrolWho, user) && !s.Enrolled(tx, user) {
			standing.EnrolBy = rules.EnrolBy
		}
		standing.Overdue = s.mustEnrol(tx, user)
		return nil
	})
	return standing, err
}

// Examine is a doctor.Examination. It names each administrator who has no second factor.
func (s *Service) Examine(context.Context) (found []doctor.Finding, err error) {
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		for _, user := range identity.Administrators(tx) {
			if !user.Active(s.cfg.Now()) || s.Enrolled(tx, user) {
				continue
			}
			found = append(found, s.unenrolled(tx, user))
		}
		return nil
	})
	return append(found, s.examineInvitations()...), err
}

func (s *Service) unenrolled(tx *store.Tx, administrator *identity.User) doctor.Finding {
	finding := doctor.Finding{
		Check:    "administrator.second_factor",
		Severity: doctor.Warning,
		Detail:   fmt.Sprintf("the administrator %s has no second factor", administrator.Login),
		Advice:   "have them set up an authenticator at /account/credentials",
	}
	switch {
	case s.needsInvitation(tx, administrator):
		finding.Advice += ", with the invitation from: signhub credential invite LOGIN --second-factor"
	case s.cfg.Policy.Current().SecondFactor.EnrolBy.IsZero():
		finding.Advice += "; to insist on it: " +
			"signhub policy set second_factor.enrol_who=administrators second_factor.enrol_by=DATE"
	}
	if s.mustEnrol(tx, administrator) {
		finding.Severity = doctor.Failure
		finding.Detail += " that works, and cannot get in"
	}
	return finding
}

// examineInvitations finds a level that rests on a second factor which a stolen password could enrol.
func (s *Service) examineInvitations() []doctor.Finding {
	rules := s.cfg.Policy.Current()
	everyoneOverdue := rules.SecondFactor.DatePassed(s.cfg.Now()) && rules.SecondFactor.EnrolWho == policy.Everyone
	if rules.SecondFactor.Invitation || everyoneOverdue {
		return nil
	}
	if max(rules.Levels.Console, s.cfg.Apps.HighestLevel()) <= rules.Levels.Password {
		return nil
	}
	return []doctor.Finding{{
		Check:    "second_factor.invitation",
		Severity: doctor.Warning,
		Detail:   "a second factor is needed somewhere, and a stolen password is enough to enrol a user's first",
		Advice:   "signhub policy set second_factor.invitation=true",
	}}
}
