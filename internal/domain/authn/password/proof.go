package password

import (
	"context"
	"errors"
	"net/netip"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// Proof returns the proof of a login name and a password, as they were typed.
func (s *Service) Proof(login, password string) authn.Proof {
	return &proof{Service: s, login: login, password: password}
}

// A Change replaces the password in the sign-in that shows the present one, and ends the user's other sessions.
type Change struct {
	// NewPassword is empty for no change.
	NewPassword string
	From        netip.Addr
	// KeepSession is the one in which the user makes the change, if they have one.
	KeepSession uuid.UUID
}

// ProofWithChange is Proof for a user who also chooses a new password.
func (s *Service) ProofWithChange(login, password string, change Change) authn.Proof {
	return &proof{Service: s, login: login, password: password, change: change}
}

type proof struct {
	*Service
	login, password string
	change          Change

	// user is the record whose password is checked. It is empty if the hub has nobody of that name.
	user identity.User
	// dearest is the highest cost of any user's hash.
	dearest passhash.Cost
	// refusalExpected means that even the right password will be answered as a wrong one.
	refusalExpected bool
	// match is nil unless a directory keeps the password.
	match *directory.Match
	// newHash, unless it is empty, is to replace the user's.
	newHash string
	// unusable says why a password that is right cannot be used. It is told only to someone who gave that password.
	unusable error
}

func (p *proof) Method() authn.Method { return p.Service }

func (p *proof) Claimant(ctx context.Context) (authn.Claimant, error) {
	if len(p.login) > maxLoginBytes || max(len(p.password), len(p.change.NewPassword)) > passhash.MaxBytes {
		return authn.Claimant{}, fault.New(fault.InvalidRequest,
			"a login name may have %d bytes, and a password %d", maxLoginBytes, passhash.MaxBytes)
	}
	err := p.cfg.DB.View(func(tx *store.Tx) error {
		if found := identity.UserByLogin(tx, p.login); found != nil {
			p.user = *found
		}
		p.dearest = identity.DearestHashCost(tx)
		return nil
	})
	if err != nil {
		return authn.Claimant{}, err
	}
	claimant := authn.Claimant{Account: p.login, UserID: p.user.ID, Login: p.user.Login}
	// A local user's name is never put to a directory.
	unknown := p.user.ID == ""
	if p.user.SourceKey != "" || unknown && len(p.cfg.Directories.Directories) > 0 {
		return p.findInDirectory(ctx, claimant)
	}
	claimant.Release, err = join(p.localQueue)
	return claimant, err
}

// findInDirectory finds the person before guesses are counted, so that all spellings of a name share a counter.
func (p *proof) findInDirectory(ctx context.Context, claimant authn.Claimant) (authn.Claimant, error) {
	leave, err := join(p.directoryQueue)
	if err != nil {
		return authn.Claimant{}, err
	}
	match, err := p.cfg.Directories.Find(ctx, p.login, p.user.Source)
	if err != nil {
		leave()
		return authn.Claimant{}, err
	}
	p.match = &match
	claimant.Account = match.Login
	if match.Person != nil {
		claimant.Login = match.Login
	}
	claimant.AsksDirectory = true
	claimant.Release = leave
	return claimant, nil
}

// join takes a place in a queue, or refuses at once if it is full.
func join(queue chan struct{}) (leave func(), err error) {
	select {
	case queue <- struct{}{}:
		return func() { <-queue }, nil
	default:
		return nil, errBusy
	}
}

// ExpectRefusal is part of authn.Paced.
func (p *proof) ExpectRefusal() { p.refusalExpected = true }

func (p *proof) Verify(ctx context.Context) (string, error) {
	verify := p.verifyHash
	if p.match != nil {
		verify = p.verifyInDirectory
	}
	if err := verify(ctx); err != nil {
		return "", err
	}
	// A disabled user is refused next, and a second hash would show that their password was right.
	if p.user.Active(p.cfg.Now()) {
		p.newHash, p.unusable = p.rehash(ctx)
	}
	return p.user.ID, nil
}

// verifyHash hashes even for a name that nobody has, so that its time does not show whether the name exists.
func (p *proof) verifyHash(ctx context.Context) error {
	pace := passhash.Pace{Dearest: p.dearest, EvenIfRight: p.refusalExpected || !p.user.Active(p.cfg.Now())}
	matches, err := p.cfg.Hasher.MatchesAt(ctx, p.password, p.user.Password.Hash, pace)
	if err != nil {
		return err
	}
	if !matches {
		return authn.Refuse("wrong name or password")
	}
	return nil
}

func (p *proof) verifyInDirectory(ctx context.Context) error {
	user, err := p.cfg.Directories.Verify(ctx, *p.match, p.password)
	refusal := &authn.Refusal{}
	switch {
	case errors.Is(err, directory.ErrPasswordExpired):
		// It counts as a wrong guess: it may be a namesake's password, and must not clear this name's counter.
		refusal.Cause = err.Error()
		refusal.Answer = errExpired
	case errors.Is(err, directory.ErrRefused):
		refusal.Cause = err.Error()
	case err != nil:
		return err
	case !user.Active(p.cfg.Now()):
		refusal.Cause = "the user is disabled"
	default:
		p.user = *user
		return nil
	}
	// A refusal costs one hash here too, so that its time does not show whether the name is a local one.
	if _, err := p.cfg.Hasher.MatchesAt(ctx, p.password, "", passhash.Pace{Dearest: p.dearest}); err != nil {
		return err
	}
	return refusal
}

// rehash returns the hash that is to replace the user's, or "" if theirs stays.
func (p *proof) rehash(ctx context.Context) (string, error) {
	switch {
	case p.change.NewPassword != "":
		return p.cfg.Identity.HashOwnPassword(ctx, &p.user, p.change.NewPassword)
	case p.cfg.Identity.InitialPasswordExpired(&p.user):
		return "", identity.ErrInitialPasswordExpired
	case p.cfg.Identity.PasswordExpired(&p.user):
		return "", ErrMustChange
	case p.cfg.Hasher.IsOutdated(p.user.Password.Hash) && !p.refusalExpected:
		return p.cfg.Hasher.Hash(ctx, p.password)
	}
	return "", nil
}

// NewHash is part of authn.PasswordChange.
func (p *proof) NewHash() string {
	if p.change.NewPassword == "" {
		return ""
	}
	return p.newHash
}

func (p *proof) Spend(tx *store.Tx, user *identity.User) (session.Authentication, error) {
	if err := p.checkUnchanged(user); err != nil {
		return session.Authentication{}, err
	}
	if p.unusable != nil {
		return session.Authentication{}, p.unusable
	}
	// This cannot wait for Confirm, which is never reached if a one-time code follows in a second step.
	if p.change.NewPassword == "" && p.newHash != "" {
		identity.UpgradeHash(tx, user, p.newHash)
	}
	return p.authentication(), nil
}

func (p *proof) Confirm(tx *store.Tx, user *identity.User) error {
	if err := p.checkUnchanged(user); err != nil {
		return err
	}
	if p.change.NewPassword != "" {
		p.cfg.Identity.SetOwnPassword(tx, user, p.newHash, p.change.From, p.change.KeepSession)
	}
	return nil
}

// checkUnchanged keeps a password from outliving its reset by the time that a hash takes.
func (p *proof) checkUnchanged(user *identity.User) error {
	if user.Password.Serial != p.user.Password.Serial {
		return authn.Refuse("the password was changed while it was being checked")
	}
	return nil
}
