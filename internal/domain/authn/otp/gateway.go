package otp

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/panics"
)

const (
	senders = 4
	// maxWaiting is how many text messages may wait to be sent, and how many strangers' requests to be looked at.
	maxWaiting = 256
)

var errBusy = fault.New(fault.Throttled, "too many text messages are waiting; try again in a moment")

// A message waits for the gateway.
type message struct{ to, text string }

// GatewayHealth counts the messages since the start. Problem is empty if the latest went.
type GatewayHealth struct {
	// Withheld counts those that a limit kept from the gateway.
	Sent, Failed, Withheld int
	Problem                string
}

// CanText reports whether there is a gateway.
func (s *Service) CanText() bool { return s.cfg.Gateway != nil }

// Health says how the gateway has done since the start.
func (s *Service) Health() GatewayHealth {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.health
}

// Run sends the messages until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var workers sync.WaitGroup
	workers.Go(func() { drain(ctx, s.cfg.Logger, s.requests, s.consider) })
	for range senders {
		workers.Go(func() { drain(ctx, s.cfg.Logger, s.messages, func(m message) { s.deliver(ctx, m) }) })
	}
	workers.Wait()
}

func drain[T any](ctx context.Context, logger *slog.Logger, queue <-chan T, handle func(T)) {
	for {
		select {
		case <-ctx.Done():
			return
		case item := <-queue:
			panics.Survive(logger, func() { handle(item) })
		}
	}
}

func (s *Service) deliver(ctx context.Context, m message) {
	s.noteOutcome(s.cfg.Gateway(ctx, m.to, m.text))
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

// noteWithheld logs at most once a minute, since strangers can bring it about.
func (s *Service) noteWithheld(limit string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.health.Withheld++
	s.lastLimit = limit
	s.lastWithheld = s.cfg.Now()
	if s.lastWithheld.Sub(s.lastWarned) >= time.Minute {
		s.lastWarned = s.lastWithheld
		s.cfg.Logger.Warn("a text message was withheld", "limit", limit, "since_start", s.health.Withheld)
	}
}

// Examine is a doctor.Examination. Its settings matter only on a hub that has a gateway.
func (s *Service) Examine(context.Context) (found []doctor.Finding, err error) {
	if !s.CanText() {
		return nil, nil
	}
	warn := func(check, detail, advice string) {
		found = append(found, doctor.Finding{Check: check, Severity: doctor.Warning, Detail: detail, Advice: advice})
	}
	rules := s.cfg.Policy.Current().SMS
	if rules.SignIn {
		warn("sms.sign_in", "sms.sign_in=true: whoever gets a user's text messages enters their applications",
			"signhub policy set sms.sign_in=false")
	}
	if !rules.ConfirmNumbers {
		warn("sms.confirm_numbers", "sms.confirm_numbers=false: a number gets codes although its user never confirmed it",
			"have users confirm theirs at /account/credentials, since the others will get no code; "+
				"then: signhub policy set sms.confirm_numbers=true")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cfg.Now().Sub(s.lastWithheld) < time.Hour {
		warn("sms.withheld", fmt.Sprintf("in the last hour a text message was withheld by %s", s.lastLimit),
			"see for whom with: signhub audit search --event "+withheldEvent+"; signhub user unlock LOGIN lifts sms.per_user")
	}
	return found, nil
}
