package otp

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/store"
)

const (
	sentLife      = 5 * time.Minute
	withheldEvent = "text.withheld"
)

// A purpose is what a text message's code is good for, and all that it is good for.
type purpose string

const (
	signInAlone   purpose = "sign_in"
	secondStep    purpose = "second_step"
	confirmNumber purpose = "confirm"
)

// wordings tell the reader what the code does, so that they can tell when someone else has asked for it.
var wordings = map[purpose]string{
	signInAlone:   "is your Signhub sign-in code.",
	secondStep:    "is your Signhub code, to follow the password that was just given.",
	confirmNumber: "is your code to confirm this number with Signhub.",
}

// ErrWithheld is told to someone who has shown their password, and whose text message a limit keeps back.
var ErrWithheld = fault.New(fault.Throttled,
	"no text message was sent, because too many have been; try again later, or ask an administrator")

var errNoGateway = fault.New(fault.InvalidRequest, "this hub has no [sms] gateway")

type sentCode struct {
	// Hash covers the purpose, the attempt, the number and the user's other credentials.
	Hash  string         `json:"hash"`
	From  origin.Binding `json:"from,omitzero"`
	Until time.Time      `json:"until"`
	Tries int            `json:"tries"`
}

// A sending is one code on its way to a user, and back.
type sending struct {
	purpose purpose
	user    *identity.User
	number  string
	attempt authn.Attempt
}

// slot keeps one application from replacing another's code, or using up the messages that are allowed for it.
func (to sending) slot() string { return string(to.purpose) + " " + to.attempt.AppID }

func (s *Service) hashSent(tx *store.Tx, to sending, code string) string {
	stamp := s.cfg.SignIn.Stamp(tx, to.user)
	return s.hash(to.user.ID, string(to.purpose), to.attempt.AppID, to.attempt.ID, to.number, stamp, code)
}

// send replaces the user's code for the purpose, and queues its message. The caller must commit even
// after ErrWithheld, which is audited.
func (s *Service) send(tx *store.Tx, to sending) error {
	if !s.CanText() {
		return errNoGateway
	}
	limits := s.cfg.Policy.Current().SMS
	f := factorsOf(tx, to.user.ID)
	if !s.cfg.Throttle.Allow(tx, "sms "+to.slot(), fmt.Sprint(to.user.ID, " ", f.Unlocks), limits.PerUser) {
		return s.withhold(tx, to, "sms.per_user")
	}
	if !s.cfg.Throttle.Allow(tx, "sms", "", limits.Overall) {
		return s.withhold(tx, to, "sms.overall")
	}
	code := newCode()
	text := fmt.Sprintf("%s %s It works for five minutes. Give it to nobody.", code, wordings[to.purpose])
	select {
	case s.messages <- message{to: to.number, text: text}:
	default:
		return s.withhold(tx, to, "a gateway that is not keeping up")
	}
	if f.Sent == nil {
		f.Sent = map[string]*sentCode{}
	}
	maps.DeleteFunc(f.Sent, func(_ string, sent *sentCode) bool { return s.cfg.Now().After(sent.Until) })
	f.Sent[to.slot()] = &sentCode{
		Hash:  s.hashSent(tx, to, code),
		From:  to.attempt.From.Bind(),
		Until: s.cfg.Now().Add(sentLife),
	}
	records.Put(tx, f)
	return nil
}

func (s *Service) withhold(tx *store.Tx, to sending, limit string) error {
	s.noteWithheld(limit)
	s.cfg.Audit.RecordRefusal(tx, audit.Entry{
		Event:   withheldEvent,
		Subject: to.user.Login,
		UserID:  to.user.ID,
		App:     to.attempt.AppID,
		IP:      to.attempt.From.IP,
		Detail:  "by " + limit,
	})
	return ErrWithheld
}

// A change is made to one user in a transaction.
type change = func(*store.Tx, *identity.User) error

// keepingRefusal commits a change even if it returns ErrWithheld or ErrWrongCode, since both are counted.
func keepingRefusal(commit func(change) error, fn change) error {
	var refusal error
	err := commit(func(tx *store.Tx, user *identity.User) error {
		err := fn(tx, user)
		if errors.Is(err, ErrWithheld) || errors.Is(err, ErrWrongCode) {
			refusal = err
			return nil
		}
		return err
	})
	if err != nil {
		return err
	}
	return refusal
}

func newCode() string {
	number, _ := rand.Int(rand.Reader, big.NewInt(1_000_000)) // The system's generator never fails.
	return fmt.Sprintf("%06d", number)
}

// spendSent spends a try at the code that was sent. The caller must commit either way.
func (s *Service) spendSent(tx *store.Tx, to sending, code string) bool {
	f := factorsOf(tx, to.user.ID)
	sent := f.Sent[to.slot()]
	if sent == nil || to.number == "" || tidy(code) == "" {
		return false
	}
	inTime := s.cfg.Now().Before(sent.Until)
	samePlace := sent.From.Matches(to.attempt.From, s.cfg.Policy.Current().BindIP)
	right := same(sent.Hash, s.hashSent(tx, to, tidy(code))) && inTime && samePlace
	sent.Tries++
	if right || sent.Tries >= maxTries {
		delete(f.Sent, to.slot())
	}
	records.Put(tx, f)
	return right
}
