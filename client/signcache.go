package client

import (
	"container/list"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"
)

const (
	maxCachedSigns = 100_000
	// slowHubWait is how long a slow hub may hold up a user whom the grace would let through.
	slowHubWait = 500 * time.Millisecond
	// noRevision matches none of the hub's, so the answer brings the whole user.
	noRevision = -1
)

// A visit is what one request says of its user.
type visit struct {
	// active is when the user last did anything. It is zero for a page's own background request.
	active time.Time
	// page means that a person is about to see a new page, which may send no heartbeat.
	page bool
	// recheck means that an earlier answer will not do.
	recheck bool
	// A heartbeat always goes to the hub, since it is what keeps the session alive.
	heartbeat bool
	// proved means that it was signed with the browser's own key.
	proved bool
}

// A knownSign is the hub's latest answer about one Sign.
type knownSign struct {
	key      string
	user     User
	revision int32
	// asked is when the call that gave user began, so that a slow answer earns no extra time.
	asked  time.Time
	active time.Time
	// idleAt is when the session ends for being idle, if the hub has warned of that.
	idleAt time.Time
	// beating means that a heartbeat has come since the last page, and onHold that the hub was told of none.
	beating, onHold bool
	// ended never clears, so an answer that was under way cannot undo a logout. It is final unless a
	// renewal is still worth asking for.
	ended   Reason
	final   bool
	renewal *renewal
	queued  *batch
	proved  bool
}

// A signCache validates Signs by recent answers, and asks the hub in batches. It polls only for a request.
type signCache struct {
	ctx   context.Context
	hub   *Client
	log   *slog.Logger
	limit int

	mu     sync.Mutex
	byKey  map[string]*list.Element
	recent list.List // of *knownSign, the latest used first
	// Answers from before feedStart may have been overtaken by endings that the feed will not tell.
	feedStart time.Time
	queue     []*batch
	sending   *batch
	working   bool
	// failing means that the hub did not answer the last poll.
	failing bool
	hurry   chan struct{}
}

func newSignCache(ctx context.Context, hub *Client, log *slog.Logger) *signCache {
	return &signCache{
		ctx:   ctx,
		hub:   hub,
		log:   log,
		limit: maxCachedSigns,
		byKey: map[string]*list.Element{},
		hurry: make(chan struct{}, 1),
	}
}

// validate returns the user of a live Sign. It asks the hub unless a recent answer will do.
func (s *signCache) validate(ctx context.Context, key string, seen visit) (User, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sign := s.sign(key)
	sign.note(seen)
	if sign.ended != "" {
		return sign.result()
	}
	fresh := sign.isWithin(0) && !sign.asked.Before(s.feedStart)
	if fresh && !seen.heartbeat && !seen.recheck {
		if seen.page && !sign.onHold {
			s.enqueue(sign, false)
		}
		return sign.result()
	}
	b := s.enqueue(sign, !seen.heartbeat)
	err := s.await(ctx, b.done, s.patience(sign.isWithin(s.hub.grace-slowHubWait)))
	if err == nil {
		err = b.err
	}
	inGrace := isTemporary(err) && sign.isWithin(s.hub.grace)
	if err == nil || sign.ended != "" || inGrace {
		return sign.result()
	}
	return User{}, err
}

// patience returns what ends a request's wait for the hub, or nil if only the call's own timeout does.
// A hub that hangs holds up only the requests that come in its first moments. The caller must hold s.mu.
func (s *signCache) patience(inGrace bool) <-chan time.Time {
	switch {
	case inGrace && s.failing:
		return time.After(0)
	case inGrace && s.sending != nil:
		return time.After(time.Until(s.sending.asked.Add(slowHubWait)))
	case inGrace || s.failing:
		return time.After(slowHubWait)
	}
	return nil
}

// await waits for a call to be done. The caller must hold s.mu, which is released meanwhile.
func (s *signCache) await(ctx context.Context, done <-chan struct{}, gaveUp <-chan time.Time) error {
	s.mu.Unlock()
	defer s.mu.Lock()
	select {
	case <-done:
		return nil
	case <-gaveUp:
		return unreachable(errors.New("no answer yet"))
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *signCache) idleAt(key string) time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sign(key).idleAt
}

// sign finds or adds an entry. The caller must hold s.mu.
func (s *signCache) sign(key string) *knownSign {
	element := s.byKey[key]
	if element == nil {
		element = s.recent.PushFront(&knownSign{key: key, revision: noRevision})
		s.byKey[key] = element
	}
	s.recent.MoveToFront(element)
	if len(s.byKey) > s.limit {
		oldest := s.recent.Remove(s.recent.Back()).(*knownSign)
		delete(s.byKey, oldest.key)
	}
	return element.Value.(*knownSign)
}

// end leaves a record even of a Sign that is not known here.
func (s *signCache) end(key string, reason Reason) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sign(key).end(reason)
}

// endIfKnown records an ending that the hub reported. A Sign that is not cached needs no record,
// because the hub is asked about it at its first use.
func (s *signCache) endIfKnown(key string, reason Reason) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if element := s.byKey[key]; element != nil {
		element.Value.(*knownSign).end(reason)
	}
}

func (s *signCache) noteFeedStart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.feedStart = time.Now()
}

func (k *knownSign) note(seen visit) {
	if seen.active.After(k.active) {
		k.active = seen.active
	}
	k.proved = k.proved || seen.proved
	if seen.page || seen.heartbeat {
		k.beating = seen.heartbeat
	}
}

// end records why the Sign is not live. Only one that has expired may yet be renewed.
func (k *knownSign) end(reason Reason) {
	if !k.final {
		k.ended = reason
		k.final = reason != ReasonExpired
	}
}

// isWithin reports whether there is an answer no older than the poll interval and the extra time.
func (k *knownSign) isWithin(extra time.Duration) bool {
	if k.asked.IsZero() {
		return false
	}
	return !hasPassed(k.asked.Add(k.user.PollInterval).Add(extra))
}

// hasPassed asks the wall clock too, because the monotonic clock stops while a machine sleeps.
func hasPassed(deadline time.Time) bool {
	now := time.Now()
	return !now.Before(deadline) || !now.Round(0).Before(deadline)
}

func (k *knownSign) result() (User, error) {
	switch {
	case k.ended != "":
		return User{}, notLive(k.ended)
	case !time.Now().Before(k.user.ExpiresAt):
		return User{}, notLive(ReasonExpired)
	}
	return k.user.clone(), nil
}
