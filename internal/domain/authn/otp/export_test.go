package otp

import "context"

// SendWaiting does what Run does, until no request is left, so that a test can tell that nothing was sent.
func (s *Service) SendWaiting(ctx context.Context) {
	for len(s.requests) > 0 {
		s.consider(<-s.requests)
	}
	for len(s.messages) > 0 {
		s.deliver(ctx, <-s.messages)
	}
}
