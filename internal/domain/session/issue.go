package session

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/store"
)

// A Sign is issued in two steps, because write transactions run one at a time and an RSA signature
// takes a millisecond. Draft reads and signs with no lock held. Issue then judges again within a write
// transaction, and stores the Sign if its text is still true.

const (
	// MaxDrafts is how many times a caller should draft a Sign before it gives up on ErrStaleDraft.
	MaxDrafts = 3
	// maxSignsPerApp bounds what a browser caught in a redirect loop can make one session hold.
	maxSignsPerApp = 32
	// requestMemory is how long the ID of an answered authentication request is remembered.
	requestMemory = 2 * time.Hour
)

var (
	// ErrStaleDraft means that a fact in a Draft's text changed while it was being signed. Draft again.
	ErrStaleDraft = fault.New(fault.Unavailable, "the user kept changing while a Sign was being made; try again")
	// ErrAnswered means that an Entry's RequestID has been given a Sign before.
	ErrAnswered = errors.New("the request has already been answered")
)

// Facts are what the text of a Sign states.
type Facts struct {
	Key                 uuid.UUID
	UserID, Login, Name string
	AppID, Account      string
	Level               int
	IssuedAt, ExpiresAt Instant
}

// A Signer writes the signed text of a Sign. The rules know nothing of its format.
type Signer interface {
	Sign(Facts) (string, error)
}

func (s *Sign) facts() Facts {
	return Facts{
		Key:       s.Key,
		UserID:    s.UserID,
		Login:     s.Login,
		Name:      s.Name,
		AppID:     s.AppID,
		Account:   s.Account,
		Level:     s.Level,
		IssuedAt:  s.IssuedAt,
		ExpiresAt: s.ExpiresAt,
	}
}

// An Entry is a request for a Sign.
type Entry struct {
	SessionID uuid.UUID
	AppID     string
	From      origin.Origin
	// Held is for an application that cannot poll.
	Held bool
	// Participant is set by a door that must be told when the Sign ends.
	Participant *Participant
	// RequestID, if the Participant's protocol has one, keeps an authentication request from being answered twice.
	RequestID string

	// ticket is the key of the ticket that pays for the entry, if one does.
	ticket string
	// door is the one whose own ticket that is, if it is one's.
	door string
	// exchanged is the Sign that another application offers for this one, if it does.
	exchanged *Sign
	// renewed are the terms of the lapsed Sign that this one replaces, if it does.
	// Its user has then done nothing for idle.
	renewed *RenewalTerms
	idle    time.Duration
}

// A Draft is a Sign that has been signed and is not yet live.
type Draft struct {
	entry Entry
	facts Facts
	text  string
}

// Issued is a new Sign. It is live once its transaction has committed.
type Issued struct {
	Text string
	Status
}

// Enter issues a Sign under a live session, if its user has access to the application.
func (c *Cache) Enter(entry Entry) (Issued, error) {
	for range MaxDrafts {
		draft, err := c.Draft(entry, nil)
		if err != nil {
			return Issued{}, err
		}
		var issued Issued
		err = c.cfg.DB.Update(func(tx *store.Tx) (err error) {
			issued, err = c.Issue(tx, draft)
			return err
		})
		if errors.Is(err, ErrStaleDraft) {
			continue
		}
		if err != nil {
			return Issued{}, err
		}
		return issued, nil
	}
	return Issued{}, ErrStaleDraft
}

// Draft judges an entry and signs its Sign. If the session is yet to be started, the caller passes it as
// pending. The caller must not be within a transaction.
func (c *Cache) Draft(entry Entry, pending *Session) (*Draft, error) {
	var sign *Sign
	err := c.cfg.DB.View(func(tx *store.Tx) (err error) {
		session := pending
		if session == nil {
			session = c.Live(tx, entry.SessionID)
		}
		sign, err = c.newSign(tx, session, entry)
		return err
	})
	if err != nil {
		return nil, err
	}
	sign.Key = uuid.New()
	sign.IssuedAt = c.now()
	text, err := c.cfg.Signer.Sign(sign.facts())
	if err != nil {
		return nil, err
	}
	return &Draft{entry: entry, facts: sign.facts(), text: text}, nil
}

// Issue makes a Draft live. After an error, the caller must roll the transaction back.
func (c *Cache) Issue(tx *store.Tx, draft *Draft) (Issued, error) {
	entry := draft.entry
	sign, err := c.newSign(tx, c.Live(tx, entry.SessionID), entry)
	if err != nil {
		return Issued{}, err
	}
	sign.Key = draft.facts.Key
	sign.IssuedAt = draft.facts.IssuedAt
	sign.Hash = digestOf(draft.text)
	if sign.facts() != draft.facts {
		return Issued{}, ErrStaleDraft
	}
	if err := c.spend(tx, entry); err != nil {
		return Issued{}, err
	}
	c.makeRoom(tx, sign)
	signs.Put(tx, sign)
	event := "session.enter"
	if entry.renewed != nil {
		event = "session.renew"
	}
	c.cfg.Audit.Record(tx, audit.Entry{
		Event:   event,
		Actor:   sign.Actor,
		Subject: sign.Login,
		UserID:  sign.UserID,
		App:     sign.AppID,
		IP:      sign.IP,
		Detail:  "as " + sign.Account,
	})
	clocks := c.Clocks(sign.AppID)
	status := Status{
		Sign:        sign,
		ExpiresAt:   sign.ExpiresAt.Time(),
		PollSeconds: clocks.PollSeconds(),
		ProofWithin: clocks.CacheTimeout,
	}
	return Issued{Text: draft.text, Status: status}, nil
}

// newSign judges an entry, and returns the record of its Sign without the key, the hash and the time of issue.
func (c *Cache) newSign(tx *store.Tx, session *Session, entry Entry) (*Sign, error) {
	if entry.exchanged != nil {
		if err := c.checkExchange(tx, entry.exchanged, entry.AppID); err != nil {
			return nil, err
		}
	}
	access, err := c.authorize(tx, session, entry.AppID)
	if err != nil {
		return nil, err
	}
	door := entry.door
	if entry.Participant != nil {
		door = entry.Participant.Door
	}
	if err := requireOpenDoor(tx, entry.AppID, door); err != nil {
		return nil, err
	}
	signIn := c.signInFor(session, entry.AppID)
	if door != "" {
		signIn = c.statedSignIn(tx, session, entry.AppID)
		signIn.at = max(session.StartedAt, signIn.at)
	}
	sign := &Sign{
		SessionID:      session.ID,
		AppID:          entry.AppID,
		UserID:         session.UserID,
		Access:         access,
		Authentication: Authentication{Method: signIn.Method, Level: signIn.Level},
		Held:           entry.Held,
		Participant:    entry.Participant,
		IdleFor:        entry.idle,
		SignedInAt:     signIn.at,
		ExpiresAt:      signIn.end,
	}
	if session.Constraints == nil || !session.Constraints.Anonymous {
		sign.Binding = entry.From.Bind()
	}
	if entry.exchanged != nil {
		sign.Actor = entry.exchanged.AppID
		sign.Authentication = entry.exchanged.Authentication
	} else if session.KeyBound() {
		sign.KeyBound = true
		sign.Held = false
	}
	if entry.renewed != nil {
		if err := c.inherit(tx, sign, session, entry.renewed); err != nil {
			return nil, err
		}
	}
	return sign, nil
}

// spend uses up whatever in the entry works only once.
func (c *Cache) spend(tx *store.Tx, entry Entry) error {
	if entry.ticket != "" {
		t := tickets.Get(tx, entry.ticket)
		if t == nil || c.now() >= t.ExpiresAt {
			return errTicket
		}
		tickets.Delete(tx, entry.ticket)
	}
	if entry.RequestID != "" {
		scope := entry.Participant.Door + " " + entry.AppID
		if !replay.Spend(tx, scope, []byte(entry.RequestID), c.cfg.Now().Add(requestMemory)) {
			return ErrAnswered
		}
	}
	return nil
}

// makeRoom ends the oldest Sign like the new one, if the session has its fill of them.
func (c *Cache) makeRoom(tx *store.Tx, sign *Sign) {
	var alike []*Sign
	for other := range signs.Scan(tx, signPrefix(sign.SessionID), "") {
		if other.AppID == sign.AppID && other.Actor == sign.Actor {
			alike = append(alike, other)
		}
	}
	if len(alike) >= maxSignsPerApp {
		oldest := slices.MinFunc(alike, func(a, b *Sign) int { return cmp.Compare(a.IssuedAt, b.IssuedAt) })
		c.endSign(tx, oldest, Expired)
	}
}
