package client

import (
	"context"
	"errors"
	"time"

	"github.com/signhub/signhub/generated/sso"
)

// renewalShared is how long a renewal also serves the requests that were sent with the same old cookie.
const renewalShared = 10 * time.Second

// Renew is [Client.Poll], but trades a Sign that has lapsed for a new one if its session lives on. Keep the
// Sign that it returns in place of the old one.
func (c *Client) Renew(ctx context.Context, sign string, from Origin, idle time.Duration) (Session, error) {
	if err := checkSign(sign); err != nil {
		return Session{}, err
	}
	if err := from.check(); err != nil {
		return Session{}, err
	}
	request := &sso.RenewSignRequest{Sign: sign, Client: from.clientInfo(idle)}
	reply, err := call(ctx, c, 0, (*sso.Client).RenewSign, request)
	if err != nil {
		return Session{}, err
	}
	renewed := reply.RenewSignResult
	if _, err := liveUser(renewed.Status); err != nil {
		return Session{}, err
	}
	return newSession(sso.IssuedSign{Sign: renewed.Sign, User: *renewed.Status.User})
}

// A renewal is one call of RenewSign.
type renewal struct {
	address string
	done    chan struct{}
	// These are set under the cache's lock, before done is closed.
	answered time.Time
	session  Session
	err      error
}

func (r *renewal) serves(address string) bool {
	if r == nil || r.address != address {
		return false
	}
	return r.answered.IsZero() || !isTemporary(r.err) && !hasPassed(r.answered.Add(renewalShared))
}

// renew asks the hub about a cookie whose Sign has lapsed, or which comes from a new address.
func (s *signCache) renew(ctx context.Context, held *sessionCookie, from Origin, seen visit) (Session, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sign := s.sign(held.userKey)
	sign.note(seen)
	if sign.final {
		return Session{}, notLive(sign.ended)
	}
	if !sign.renewal.serves(from.IP) {
		sign.renewal = &renewal{address: from.IP, done: make(chan struct{})}
		go s.sendRenewal(sign, sign.renewal, held.sign(), from, time.Since(sign.active))
	}
	asked := sign.renewal
	if err := s.await(ctx, asked.done, s.patience(false)); err != nil {
		return Session{}, err
	}
	return asked.session, asked.err
}

func (s *signCache) sendRenewal(sign *knownSign, asked *renewal, text string, from Origin, idle time.Duration) {
	session, err := s.hub.Renew(s.ctx, text, from, idle)
	reason, refused := errors.AsType[Reason](err)
	if err != nil && !refused {
		s.log.Warn("renewing a Sign failed", "error", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// A cookie that had no room for its Sign is refused without a call, and is still good where it was given.
	if refused && reason != ReasonClientMismatch && text != "" {
		sign.end(reason)
		sign.final = true
	}
	// The Sign itself is live after all: another node had heard a poll, or the lifetime was lengthened again.
	if err == nil && session.User.Key == sign.key && !sign.final {
		sign.ended = ""
		sign.user.ExpiresAt = session.User.ExpiresAt
	}
	asked.answered = time.Now()
	asked.session = session
	asked.err = err
	close(asked.done)
}
