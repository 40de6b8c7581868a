package otp

import (
	"context"
	"crypto/rand"
	"fmt"
	"math/big"
	"strings"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

const (
	sentLife        = 5 * time.Minute
	senders         = 4
	maxRequestBytes = 1024
)

type sentCode struct {
	// Hash covers the phone number too, so changing that voids the code.
	Hash  string    `json:"hash"`
	Until time.Time `json:"until"`
	Tries int       `json:"tries"`
}

// A request asks for a code to be sent.
type request struct {
	Login string
	// Digits must be the last four of the user's number, unless Known says that they have already signed in.
	Digits string
	Known  bool
	// Source is who asks, as the throttle names them.
	Source string
}

// GatewayHealth counts the messages since the start. Problem is empty if the latest went.
type GatewayHealth struct {
	Sent, Failed int
	Problem      string
}

// CanText reports whether there is a gateway.
func (s *Service) CanText() bool { return s.cfg.Gateway != nil }

// Health says how the gateway has done since the start.
func (s *Service) Health() GatewayHealth {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.health
}

// SendCode has a code sent to the user with that name, if the digits are the last four of their number.
func (s *Service) SendCode(attempt authn.Attempt, login, digits string) error {
	return s.queue(request{Login: login, Digits: digits, Source: attempt.Source()})
}

// SendCodeTo has a code sent to a user who has already shown their first factor.
func (s *Service) SendCodeTo(attempt authn.Attempt, user *identity.User) error {
	return s.queue(request{Login: user.Login, Known: true, Source: attempt.Source()})
}

// queue looks nothing up, so neither its answer nor its time shows whether anything matched.
func (s *Service) queue(r request) error {
	if !s.CanText() {
		return fault.New(fault.InvalidRequest, "this hub has no [sms] gateway")
	}
	if len(r.Login)+len(r.Digits) > maxRequestBytes {
		return fault.New(fault.InvalidRequest, "the login name or the digits are too long")
	}
	select {
	case s.requests <- r:
		return nil
	default:
		return fault.New(fault.Throttled, "too many text messages are waiting; try again in a moment")
	}
}

// Run sends the messages until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var workers sync.WaitGroup
	for range senders {
		workers.Go(func() {
			for {
				select {
				case <-ctx.Done():
					return
				case r := <-s.requests:
					s.send(ctx, r)
				}
			}
		})
	}
	workers.Wait()
}

func (s *Service) send(ctx context.Context, r request) {
	code := newCode()
	var to string
	err := s.cfg.DB.Update(func(tx *store.Tx) error {
		user := s.recipient(tx, r)
		if user == nil {
			return nil
		}
		to = user.Phone
		f := factorsOf(tx, user.ID)
		f.Sent = &sentCode{Hash: s.hash(user.ID, user.Phone, code), Until: s.cfg.Now().Add(sentLife)}
		records.Put(tx, f)
		return nil
	})
	if err != nil {
		s.noteOutcome(err)
		return
	}
	if to != "" {
		text := code + " is your Signhub sign-in code. It works for five minutes. Give it to nobody."
		s.noteOutcome(s.cfg.Gateway(ctx, to, text))
	}
}

func newCode() string {
	number, _ := rand.Int(rand.Reader, big.NewInt(1_000_000)) // The system's generator never fails.
	return fmt.Sprintf("%06d", number)
}

func (s *Service) noteOutcome(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		s.cfg.Logger.Error("a text message was not sent", "error", err)
		s.health.Failed++
		s.health.Problem = err.Error()
		return
	}
	s.health.Sent++
	s.health.Problem = ""
}

// recipient counts every request against its source, and only those that match against the user.
func (s *Service) recipient(tx *store.Tx, r request) *identity.User {
	limits := s.cfg.Policy.Current().SMS
	allow := s.cfg.Throttle.Allow
	if !allow(tx, "sms source", r.Source, limits.PerSource) {
		return nil
	}
	user := identity.UserByLogin(tx, r.Login)
	if !user.Active(s.cfg.Now()) {
		return nil
	}
	digits := digitsOf(user.Phone)
	if len(digits) < 4 {
		return nil
	}
	if !r.Known && !same(digits[len(digits)-4:], tidy(r.Digits)) {
		return nil
	}
	if !allow(tx, "sms user", user.ID, limits.PerUser) {
		return nil
	}
	if !allow(tx, "sms", "", limits.Overall) {
		s.cfg.Logger.Warn("a text message was held back by sms.overall")
		return nil
	}
	return user
}

func digitsOf(phone string) string {
	return strings.Map(func(c rune) rune {
		if c < '0' || c > '9' {
			return -1
		}
		return c
	}, phone)
}

// spendSent spends a try at the code that was sent. The caller must commit either way.
func (s *Service) spendSent(tx *store.Tx, user *identity.User, code string) bool {
	f := factorsOf(tx, user.ID)
	if f.Sent == nil {
		return false
	}
	right := s.cfg.Now().Before(f.Sent.Until) && same(f.Sent.Hash, s.hash(user.ID, user.Phone, tidy(code)))
	f.Sent.Tries++
	if right || f.Sent.Tries >= maxTries {
		f.Sent = nil
	}
	records.Put(tx, f)
	return right
}
