// Package audit keeps the record of who did what, written in the same transaction as the change itself.
//
// Each entry's MAC covers the one before it, and a head record's MAC covers both ends of the chain.
package audit

import (
	"crypto/hmac"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// These are the events that other packages look for.
const (
	SignIn        = "sign_in"
	SignInFailure = "sign_in.failure"
)

const maxTextBytes = 2000

// An Entry is one event. No field ever holds a secret.
type Entry struct {
	Number uint64    `json:"number"`
	At     time.Time `json:"at"`
	Event  string    `json:"event"`
	// Actor is the administrator or user who acted, and Subject the user or thing acted on.
	Actor string `json:"actor,omitempty"`
	// ActorID outlasts a change of login. It is empty for the hub's own actors, such as (local).
	ActorID string `json:"actor_id,omitempty"`
	// TokenID is set if the actor used an admin token.
	TokenID string `json:"token_id,omitempty"`
	Subject string `json:"subject,omitempty"`
	// UserID is the subject's, if that is a user.
	UserID string     `json:"user_id,omitempty"`
	App    string     `json:"app,omitempty"`
	IP     netip.Addr `json:"ip,omitzero"`
	Detail string     `json:"detail,omitempty"`
	// Method is the way of signing in that was tried.
	Method string `json:"method,omitempty"`
	// Surplus means that the entry came after its day's share of audit.max_entries, and does not count towards that.
	Surplus bool   `json:"surplus,omitempty"`
	MAC     []byte `json:"mac,omitempty"`

	// Relay is the authenticated application that passed the request on, if one did. It is not stored,
	// and only chooses whose allowance pays for a refusal.
	Relay string `json:"-"`
}

// By returns the entry for something that an administrator did.
func By(by actor.Actor, event, subject, detail string) Entry {
	return Entry{
		Event:   event,
		Actor:   by.Login,
		ActorID: by.UserID,
		TokenID: by.TokenID,
		IP:      by.IP,
		Subject: subject,
		Detail:  detail,
	}
}

// A head says which entries there must be: those after Pruned, up to Last.
type head struct {
	Pruned    uint64 `json:"pruned"`
	PrunedMAC []byte `json:"pruned_mac"`
	Last      uint64 `json:"last"`
	LastMAC   []byte `json:"last_mac"`
	// Damage keeps the first sign of tampering, which pruning or a new MAC would otherwise erase.
	Damage string `json:"damage,omitempty"`
	// Surplus counts the kept entries that are marked so, and CountedToday the others of the latest Day.
	Surplus      uint64    `json:"surplus,omitempty"`
	Day          time.Time `json:"day,omitzero"`
	CountedToday int       `json:"counted_today,omitempty"`
	Loss         Loss      `json:"loss,omitzero"`
	// FullAt is when an entry last said that the log is above its limit.
	FullAt time.Time `json:"full_at,omitzero"`
	MAC    []byte    `json:"mac,omitempty"`
}

func (h *head) kept() uint64 { return h.Last - h.Pruned }

const headKey = "head"

var (
	heads   = store.Declare("audit_head", func(*head) string { return headKey })
	entries = store.Declare("audit", func(e *Entry) string { return entryKey(e.Number) })
	// The number is inverted in signInsByUser, so that a scan meets a user's newest entry first.
	signInsByUser = entries.Index("sign_ins", func(e *Entry) []string {
		if e.UserID == "" || (e.Event != SignIn && e.Event != SignInFailure) {
			return nil
		}
		return []string{e.UserID + "/" + entryKey(^e.Number)}
	})
)

func entryKey(number uint64) string { return fmt.Sprintf("%016x", number) }

// A Log is the hub's audit trail.
type Log struct {
	DB     *store.Store
	Policy *policy.Live
	Key    seal.Keys
	Now    func() time.Time
	Logger *slog.Logger
	// Collector is nil unless the log is streamed.
	Collector Collector

	allowance allowance
	// damage is what this node last found wrong with the chain. A walk that finds all of it whole forgets that.
	damage atomic.Pointer[string]
}

// Begin starts the chain of a new store. Anywhere else, a missing head is damage.
func (l *Log) Begin(tx *store.Tx) {
	l.save(tx, &head{})
	l.Record(tx, Entry{Event: "hub.create"})
}

// Record appends the entries, and gives each its Number, At and MAC.
func (l *Log) Record(tx *store.Tx, events ...Entry) {
	if len(events) == 0 {
		return
	}
	h := l.head(tx)
	now := l.now()
	for _, e := range events {
		h.Last++
		e.Number = h.Last
		e.At = now
		e.Actor = storable(e.Actor)
		e.Subject = storable(e.Subject)
		e.App = storable(e.App)
		e.Detail = storable(e.Detail)
		l.weigh(h, &e)
		e.MAC = mac(l.Key, entryText(h.LastMAC, e))
		h.LastMAC = e.MAC
		entries.Put(tx, &e)
	}
	l.save(tx, h)
}

func (l *Log) now() time.Time { return l.Now().UTC().Truncate(time.Millisecond) }

// storable cuts a text short and mends bad UTF-8. JSON would otherwise mend it on the way to the store,
// and the MAC would no longer match.
func storable(text string) string {
	return strings.ToValidUTF8(text[:min(len(text), maxTextBytes)], "?")
}

// Note records an event in a transaction of its own. Use it when nothing else in the store changes.
func (l *Log) Note(e Entry) error {
	return l.DB.Update(func(tx *store.Tx) error {
		l.Record(tx, e)
		return nil
	})
}

// head reads the head. It marks a forged one as damaged, so that the next save cannot make it look genuine.
func (l *Log) head(tx *store.Tx) *head {
	h := heads.Get(tx, headKey)
	if h == nil {
		return &head{Damage: "the head of the chain was removed"}
	}
	if !l.genuine(h.MAC, headText(*h)) {
		h.Damage = "the head of the chain was altered"
	}
	return h
}

func (l *Log) save(tx *store.Tx, h *head) {
	h.MAC = mac(l.Key, headText(*h))
	heads.Put(tx, h)
}

func headText(h head) string {
	h.MAC = nil
	return covered("head", h)
}

// entryText has the entry's JSON, so a field that is added later must be left out when it is empty.
func entryText(previous []byte, e Entry) string {
	e.MAC = previous
	return covered("entry", e)
}

func covered(kind string, record any) string {
	text, _ := json.Marshal(record) // A head and an Entry always marshal.
	return kind + string(text)
}

func mac(key seal.Keys, text string) []byte {
	sum := key.Derive(text)
	return sum[:]
}

// genuine accepts an earlier key, since entries are not rewritten when the key is replaced. Whoever has that key
// still cannot alter the chain, whose head is a record that only the present key authenticates.
func (l *Log) genuine(given []byte, text string) bool {
	return slices.ContainsFunc(l.Key.All(), func(key seal.Key) bool { return hmac.Equal(given, mac(key, text)) })
}
