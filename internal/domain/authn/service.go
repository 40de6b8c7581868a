package authn

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/store"
)

// Config is what a Service needs.
type Config struct {
	DB          *store.Store
	Policy      *policy.Live
	Identity    *identity.Registry
	Apps        *apps.Registry
	Directories *directory.Set
	Throttle    *throttle.Throttle
	Sessions    *session.Cache
	Audit       *audit.Log
	Now         func() time.Time
	Logger      *slog.Logger
}

// A Service signs people in. It is safe for concurrent use.
type Service struct {
	cfg          Config
	methods      []Method
	secondFactor SecondFactor
	// outcomes maps OK or an error code to an *atomic.Uint64.
	outcomes sync.Map
}

// New returns a Service. The caller must call Register before the hub serves.
func New(cfg Config) *Service { return &Service{cfg: cfg} }

// Register names the second factor and every Method. A Proof of any other method is refused, so none
// can be used while its credentials are overlooked by ChangeCredentials and Reconcile.
func (s *Service) Register(secondFactor SecondFactor, methods ...Method) {
	s.secondFactor = secondFactor
	s.methods = methods
}

// Methods returns those that are registered.
func (s *Service) Methods() []Method { return slices.Clone(s.methods) }

// An Attempt is what the door knows about a sign-in, besides the Proof.
type Attempt struct {
	From origin.Origin
	// AppID is the application that is to be entered, if there is one.
	AppID string
	// Direct means that the application did not pass the attempt on, so its allowance in the audit log does not pay.
	Direct bool
	// Code is a one-time code, if the person gave one as a second factor.
	Code string
	// ID tells this attempt from the user's others, if the door can carry it from a prompt to its answer.
	// A text message's code works only with the same AppID and ID, and from the same place.
	ID string
	// CannotPrompt is for a door that has no way to ask for a code.
	CannotPrompt bool
}

// Source names whoever makes the attempt, as the lock-out does.
func (a Attempt) Source() string { return throttle.Source(a.From.IP, a.AppID) }

// Login starts a session, and issues a Sign for the attempt's application.
func (s *Service) Login(ctx context.Context, attempt Attempt, proof Proof) (session.Issued, error) {
	in := &signIn{goal: issueSign, attempt: attempt, proof: proof}
	if err := s.finish(ctx, in); err != nil {
		return session.Issued{}, err
	}
	return in.issued, nil
}

// CheckAccess is Login for a door that keeps no session. It only says who the user is to the application.
func (s *Service) CheckAccess(ctx context.Context, attempt Attempt, proof Proof) (identity.Member, error) {
	in := &signIn{goal: checkAccess, attempt: attempt, proof: proof}
	if err := s.finish(ctx, in); err != nil {
		return identity.Member{}, err
	}
	return identity.Member{UserID: in.user.ID, Access: in.access}, nil
}

// SignedIn is a browser's session, with its user.
type SignedIn struct {
	Session *session.Session
	User    *identity.User
}

// StartSession signs a browser in to the hub. It enters applications later, by tickets.
// The browser's earlier session, or uuid.Nil, goes on if it is the same user's, and otherwise ends.
func (s *Service) StartSession(ctx context.Context, attempt Attempt, proof Proof, earlier uuid.UUID) (SignedIn, error) {
	in := &signIn{goal: startSession, attempt: attempt, proof: proof, earlier: earlier}
	if err := s.finish(ctx, in); err != nil {
		return SignedIn{}, err
	}
	return SignedIn{Session: in.session, User: in.user}, nil
}

// StepUp adds the attempt's one-time code to the latest sign-in of a session.
func (s *Service) StepUp(ctx context.Context, attempt Attempt, proof Proof, sessionID uuid.UUID) (SignedIn, error) {
	in := &signIn{goal: stepUp, attempt: attempt, proof: proof, earlier: sessionID}
	if err := s.finish(ctx, in); err != nil {
		return SignedIn{}, err
	}
	return SignedIn{Session: in.session, User: in.user}, nil
}

// Recheck checks a proof that a signed-in user gives to change their credentials, such as their present password.
// It starts no session, and only a failure is audited.
func (s *Service) Recheck(ctx context.Context, attempt Attempt, proof Proof, sessionID uuid.UUID) error {
	return s.finish(ctx, &signIn{goal: recheck, attempt: attempt, proof: proof, earlier: sessionID})
}

// Precheck is for a method that is verified at one address and signs in at another. It lets nobody in.
// A refusal is audited and counted here; a success is, when the sign-in is finished.
func (s *Service) Precheck(ctx context.Context, attempt Attempt, proof Proof) error {
	return s.finish(ctx, &signIn{goal: precheck, attempt: attempt, proof: proof})
}

// Unlock forgets a user's wrong passwords and codes.
func (s *Service) Unlock(by actor.Actor, login string) error {
	return s.cfg.Identity.ManageRemoval(by, login, "user.unlock", func(tx *store.Tx, user *identity.User) error {
		s.cfg.Throttle.Unlock(tx, identity.Fold(user.Login))
		s.secondFactor.Unlock(tx, user.ID)
		return nil
	})
}
