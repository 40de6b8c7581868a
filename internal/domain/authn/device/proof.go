package device

import (
	"context"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

const name = "device"

// Traits is part of authn.Method. A key names the applications that it is for, and the hub's own pages are not one.
func (*Service) Traits() authn.Traits {
	return authn.Traits{Name: name, AppsOnly: true, Refused: errProof}
}

// Credentials is part of authn.Method.
func (s *Service) Credentials(tx *store.Tx, user *identity.User) (all []authn.Credential) {
	for _, key := range s.activeKeys(tx, user.ID) {
		all = append(all, authn.Credential{Kind: name, ID: key.ID})
	}
	return all
}

// Forget is part of authn.Method.
func (s *Service) Forget(tx *store.Tx, userID string) {
	links.Delete(tx, userID)
	for _, key := range s.activeKeys(tx, userID) {
		s.block(tx, key)
	}
}

// Proof returns the proof of a native device, whose answer names the application that it signs in to.
func (s *Service) Proof(answer Answer, appID string) authn.Proof {
	return &proof{Service: s, answer: answer, appID: appID}
}

// BrowserProof returns the proof of a key that is kept in a browser.
func (s *Service) BrowserProof(answer Answer) authn.Proof {
	return &proof{Service: s, answer: answer, inBrowser: true}
}

type proof struct {
	*Service
	answer    Answer
	appID     string
	inBrowser bool
	key       *Key
}

func (p *proof) Method() authn.Method { return p.Service }

func (p *proof) Claimant(context.Context) (authn.Claimant, error) {
	key, user, err := p.find(p.answer.DeviceID)
	if err != nil {
		return authn.Claimant{}, err
	}
	p.key = key
	return authn.Claimant{UserID: user.ID, Login: user.Login, Label: key.ID, Anonymous: true}, nil
}

func (p *proof) Verify(context.Context) (string, error) {
	if !p.verify(p.answer, p.key.PublicKey, ForSignIn, p.appID) {
		return "", authn.Refuse("its answer to the challenge is wrong or late")
	}
	if p.inBrowser && !p.key.InBrowser {
		return "", authn.Refuse("its key is not a browser's")
	}
	return p.key.UserID, nil
}

func (p *proof) Spend(tx *store.Tx, user *identity.User) (session.Authentication, error) {
	if err := p.Confirm(tx, user); err != nil {
		return session.Authentication{}, err
	}
	if !p.spendNonce(tx, p.answer) {
		return session.Authentication{}, authn.Refuse("its answer to the challenge has been used")
	}
	constraints := &session.Constraints{
		Credential: p.key.credential(),
		Apps:       p.key.Apps,
		Until:      p.key.ExpiresAt,
		Anonymous:  true,
		KeyBound:   p.key.InBrowser,
	}
	return session.Authentication{Method: name, Level: p.cfg.Policy.Current().Levels.Device, Constraints: constraints}, nil
}

func (p *proof) Confirm(tx *store.Tx, user *identity.User) error {
	if p.activeKey(tx, p.key.ID, user.ID) == nil {
		return authn.Refuse("its key is blocked, expired or linked to another user")
	}
	return nil
}

// Heartbeat returns the live session of a browser that shows its key again. It never starts one.
func (s *Service) Heartbeat(answer Answer) (signedIn authn.SignedIn, err error) {
	err = s.act(answer, ForHeartbeat, "", func(tx *store.Tx, key *Key, user *identity.User) error {
		if !key.InBrowser {
			return errProof
		}
		signedIn = authn.SignedIn{Session: s.cfg.Sessions.OfCredential(tx, key.credential()), User: user}
		return nil
	})
	if err != nil {
		return authn.SignedIn{}, err
	}
	if signedIn.Session == nil {
		return authn.SignedIn{}, errProof
	}
	return signedIn, nil
}
