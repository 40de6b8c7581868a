// Package otp keeps users' one-time codes: an authenticator app's, recovery codes, and those sent by text message.
// Any of them is a second factor, and the policy can make a text message's code a sign-in method by itself.
package otp

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/base64"
	"log/slog"
	"strings"
	"sync"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// The kinds of code.
const (
	App = "totp"
	SMS = "sms"
)

const maxTries = 5

// factors holds one user's codes. Every check runs in a write transaction, which makes counting safe.
type factors struct {
	UserID string `json:"user"`

	SealedSeed        []byte `json:"sealed_seed,omitempty"`
	SealedPendingSeed []byte `json:"sealed_pending_seed,omitempty"`
	// PendingFor ties the pending seed to the session that asked for it, and to the user's credentials then.
	PendingFor        string `json:"pending_for,omitempty"`
	PendingInvitation []byte `json:"pending_invitation,omitempty"`
	// AppID tells the authenticator from any that it has replaced.
	AppID string `json:"app,omitempty"`
	// LastStep is the 30-second step of the last code that was accepted.
	LastStep int64    `json:"last_step,omitempty"`
	Recovery []string `json:"recovery,omitempty"`
	// The hub's own doors count wrong codes apart from each application, which must lock its user out only at itself.
	codeLock
	Relayed map[string]*codeLock `json:"relayed,omitempty"`
	// Unlocks is part of the name under which text messages are counted, so that an unlock starts the count afresh.
	Unlocks int `json:"unlocks,omitempty"`

	// Phone is the number that the user has confirmed.
	Phone        string         `json:"phone,omitempty"`
	PendingPhone *pendingNumber `json:"pending_phone,omitempty"`
	// SinceReset means that the number has not been used with the password that an administrator last set.
	SinceReset bool `json:"since_reset,omitempty"`
	// Withdrawn has the digits of a number that must get no code, even where the policy asks for no confirmation.
	Withdrawn string `json:"withdrawn,omitempty"`
	// Sent has the latest code for each purpose at each application.
	Sent map[string]*sentCode `json:"sent_for,omitempty"`
}

var records = store.Declare("factors", func(f *factors) string { return f.UserID })

func factorsOf(tx *store.Tx, userID string) *factors {
	return cmp.Or(records.Get(tx, userID), &factors{UserID: userID})
}

// Config is what a Service needs.
type Config struct {
	DB       *store.Store
	Policy   *policy.Live
	Throttle *throttle.Throttle
	SignIn   *authn.Service
	Identity *identity.Registry
	Sessions *session.Cache
	Audit    *audit.Log
	Key      seal.Keys
	// Gateway sends a text message. It is nil if there is none.
	Gateway func(ctx context.Context, to, text string) error
	Now     func() time.Time
	Logger  *slog.Logger
}

// A Service makes and checks codes. It is safe for concurrent use.
type Service struct {
	cfg      Config
	requests chan request
	messages chan message

	mu     sync.Mutex
	health GatewayHealth
	// lastLimit is what withheld the latest message that was withheld.
	lastLimit                string
	lastWithheld, lastWarned time.Time
}

// New returns a Service. It sends no message until Run is called.
func New(cfg Config) *Service {
	return &Service{cfg: cfg, requests: make(chan request, maxWaiting), messages: make(chan message, maxWaiting)}
}

// checkApp spends a try at an authenticator's code or a recovery code. An empty answer is no try.
func (s *Service) checkApp(tx *store.Tx, userID string, attempt authn.Attempt) (kind string) {
	f := factorsOf(tx, userID)
	lock := f.lockAt(attempt.AppID)
	now := s.cfg.Now()
	if now.Before(lock.LockedUntil) || tidy(attempt.Code) == "" {
		return ""
	}
	defer records.Put(tx, f)
	if s.spendTOTP(f, f.SealedSeed, attempt.Code) || s.spendRecovery(f, attempt.Code) {
		lock.Failures = 0
		delete(f.Relayed, attempt.AppID)
		return App
	}
	lock.countWrong(now)
	return ""
}

// hash is keyed, since a code is short enough to be found from a plain one.
func (s *Service) hash(parts ...string) string { return hashWith(s.cfg.Key, parts...) }

func hashWith(key seal.Keys, parts ...string) string {
	sum := key.Derive("code " + strings.Join(parts, "\n"))
	return base64.RawStdEncoding.EncodeToString(sum[:])
}

func same(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

// tidy reads a code as a person types it.
func tidy(code string) string {
	return strings.ToUpper(strings.NewReplacer(" ", "", "-", "").Replace(strings.TrimSpace(norm.NFKC.String(code))))
}
