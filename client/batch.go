package client

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/wire/heartbeat"
)

const (
	maxBatch = 1000
	// batchDelay is how long a heartbeat waits for others to share its call. A request for a page does not wait.
	batchDelay = 250 * time.Millisecond
)

// A batch is one call of PollSigns.
type batch struct {
	signs []*knownSign
	due   time.Time
	asked time.Time
	done  chan struct{}
	err   error // read it after done
}

// enqueue returns the batch that will ask about the Sign. A Sign never joins a call that has begun,
// whose answer may be out of date. The caller must hold s.mu.
func (s *signCache) enqueue(sign *knownSign, urgent bool) *batch {
	if sign.queued == nil {
		if len(s.queue) == 0 || len(s.queue[len(s.queue)-1].signs) == maxBatch {
			s.queue = append(s.queue, &batch{due: time.Now().Add(batchDelay), done: make(chan struct{})})
		}
		sign.queued = s.queue[len(s.queue)-1]
		sign.queued.signs = append(sign.queued.signs, sign)
	}
	if urgent || len(sign.queued.signs) == maxBatch {
		sign.queued.due = time.Time{}
		select {
		case s.hurry <- struct{}{}:
		default:
		}
	}
	if !s.working {
		s.working = true
		go s.work()
	}
	return sign.queued
}

// work sends one batch at a time, so answers cannot overtake each other. It ends when the queue is empty.
func (s *signCache) work() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.queue) > 0 {
		b := s.queue[0]
		if wait := time.Until(b.due); wait > 0 {
			s.mu.Unlock()
			select {
			case <-time.After(wait):
			case <-s.hurry:
			}
			s.mu.Lock()
			continue
		}
		s.queue = slices.Delete(s.queue, 0, 1)
		s.sending = b
		b.err = s.send(b)
		s.sending = nil
		s.failing = isTemporary(b.err)
		close(b.done)
	}
	s.working = false
}

// send asks the hub and records its answer. The caller must hold s.mu, which is released during the call.
func (s *signCache) send(b *batch) error {
	b.asked = time.Now()
	request := &sso.PollSignsRequest{Poll: make([]sso.SignPoll, len(b.signs))}
	for i, sign := range b.signs {
		sign.queued = nil
		request.Poll[i] = sso.SignPoll{
			UserKey:     sign.key,
			Revision:    sign.revision,
			IdleSeconds: idleSeconds(b.asked.Sub(sign.active)),
			Proved:      sign.proved,
			Hold:        !sign.beating,
			Warn:        true,
		}
		sign.onHold = !sign.beating
		sign.proved = false
	}
	s.mu.Unlock()
	reply, err := call(s.ctx, s.hub, 0, (*sso.Client).PollSigns, request)
	s.mu.Lock()
	if err == nil {
		err = s.record(b, reply.PollSignsResult)
	}
	if err != nil {
		s.log.Warn("polling the hub failed", "signs", len(b.signs), "error", err)
		for _, sign := range b.signs {
			sign.onHold = false
		}
	}
	return err
}

// record updates every Sign that it can, even if the answer about another is unusable.
// The caller must hold s.mu.
func (s *signCache) record(b *batch, result sso.SignChanges) (failure error) {
	changes := make(map[string]sso.SignChange, len(result.Change))
	for _, change := range result.Change {
		changes[change.UserKey] = change
	}
	for _, sign := range b.signs {
		sign.idleAt = time.Time{}
		if change, listed := changes[sign.key]; listed {
			user, err := liveUser(change.Status)
			if reason, ended := errors.AsType[Reason](err); ended {
				sign.end(reason)
				continue
			}
			if err != nil {
				failure = err
				continue
			}
			sign.idleAt = takeIdleWarning(user, b.asked)
			sign.user = user
			sign.revision = change.Revision
		} else if sign.asked.IsZero() {
			failure = unreachable(errors.New("the answer leaves out a Sign that was new to us"))
			continue
		}
		sign.asked = b.asked
		sign.user.PollInterval = pollInterval(result.PollSeconds)
	}
	return failure
}

// takeIdleWarning removes the hub's warning from the claims, and returns the time that it names, if any.
func takeIdleWarning(user User, asked time.Time) time.Time {
	seconds, err := strconv.Atoi(cmp.Or(user.Claims[heartbeat.IdleClaim]...))
	if err != nil {
		return time.Time{}
	}
	delete(user.Claims, heartbeat.IdleClaim)
	return asked.Add(time.Duration(seconds) * time.Second)
}
